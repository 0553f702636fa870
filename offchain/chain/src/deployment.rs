//! Where the contracts are: addresses that the agent derives itself, as the pallet does.
//!
//! The code hash at an address would not do. Real code can sit on a false SAP, or on storage that other code planted.

use crate::{
    encoding::{blake2_256, input},
    Error, Result, Version,
};
use rcsp_protocol::{text::parse_hex, AccountId, Digest};
use scale::Encode;
use std::{fmt, str::FromStr};

/// One deployment of the contracts, written `DEPLOYER:0xSALT:v2`. One of version 1 is written `DEPLOYER:0xSALT`.
#[derive(Clone, PartialEq, Eq)]
pub struct Deployment {
    deployer: AccountId,
    salt: Vec<u8>,
    version: Version,
}

/// What it takes to instantiate one of a deployment's contracts.
pub(crate) struct Blueprint {
    pub code: &'static [u8],
    pub constructor: Vec<u8>,
    pub address: AccountId,
}

impl Deployment {
    /// The deployment of version 1 that `deployer` makes under `salt`.
    pub fn new(deployer: AccountId, salt: Vec<u8>) -> Deployment {
        Deployment { deployer, salt, version: Version::V1 }
    }

    /// The deployment of `version` with the same deployer and salt. It shares no contract with another version's.
    pub fn of_version(self, version: Version) -> Deployment {
        Deployment { version, ..self }
    }

    /// The version of its code.
    pub fn version(&self) -> Version {
        self.version
    }

    /// The account that instantiated its contracts.
    pub fn deployer(&self) -> AccountId {
        self.deployer
    }

    /// The salt of its contracts.
    pub fn salt(&self) -> &[u8] {
        &self.salt
    }

    /// The address of the SAP contract.
    pub fn sap(&self) -> AccountId {
        self.sap_blueprint().address
    }

    /// The address of the escrow contract.
    pub fn rcporp(&self) -> AccountId {
        self.rcporp_blueprint().address
    }

    /// The address of the registry. Version 1 has none.
    pub fn registry(&self) -> Option<AccountId> {
        Some(self.registry_blueprint()?.address)
    }

    /// In the order in which they are instantiated.
    pub(crate) fn blueprints(&self) -> Vec<Blueprint> {
        [self.sap_blueprint(), self.rcporp_blueprint()].into_iter().chain(self.registry_blueprint()).collect()
    }

    fn sap_blueprint(&self) -> Blueprint {
        let code = &self.version.code().sap;
        self.blueprint(code.wasm, code.hash, input("new", ()))
    }

    fn rcporp_blueprint(&self) -> Blueprint {
        let code = &self.version.code().rcporp;
        self.blueprint(code.wasm, code.hash, input("new", self.sap()))
    }

    fn registry_blueprint(&self) -> Option<Blueprint> {
        let code = self.version.code().registry.as_ref()?;
        Some(self.blueprint(code.wasm, code.hash, input("new", ())))
    }

    fn blueprint(&self, code: &'static [u8], code_hash: Digest, constructor: Vec<u8>) -> Blueprint {
        let preimage = (b"contract_addr_v1", self.deployer, code_hash, &constructor, &self.salt).encode();
        Blueprint { code, constructor, address: AccountId(blake2_256(&preimage)) }
    }
}

impl fmt::Display for Deployment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:0x{}", self.deployer, hex::encode(&self.salt))?;
        match self.version {
            Version::V1 => Ok(()),
            version => write!(f, ":v{version}"),
        }
    }
}

impl FromStr for Deployment {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let invalid = |why: &dyn fmt::Display| {
            Error::Invalid(format!(
                "a deployment is written DEPLOYER:0xSALT:v2, or DEPLOYER:0xSALT for version 1, as it was printed when \
                 it was made: {why}"
            ))
        };
        let (deployer, rest) = text.split_once(':').ok_or_else(|| invalid(&"the colon is missing"))?;
        let (salt, version) = rest.split_once(':').unwrap_or((rest, "v1"));
        let number = version.trim().strip_prefix(['v', 'V']).and_then(|number| number.parse::<u32>().ok());
        Ok(Deployment {
            deployer: deployer.parse().map_err(|error| invalid(&error))?,
            salt: parse_hex(salt).ok_or_else(|| invalid(&"the salt is not hexadecimal"))?,
            version: number.ok_or_else(|| invalid(&"what follows the salt is not a version"))?.try_into()?,
        })
    }
}

rcsp_protocol::as_text!(Deployment);

#[cfg(test)]
mod tests {
    use super::*;

    const DEPLOYER: AccountId = AccountId([1; 32]);

    #[test]
    fn a_name_says_its_version_and_one_without_means_version_1() {
        let first = Deployment::new(DEPLOYER, vec![7]);
        let second = first.clone().of_version(Version::V2);
        assert_eq!(first.to_string(), format!("{DEPLOYER}:0x07"));
        assert_eq!(second.to_string(), format!("{DEPLOYER}:0x07:v2"));
        for deployment in [&first, &second] {
            assert_eq!(&deployment.to_string().parse::<Deployment>().unwrap(), deployment);
        }
        assert!(first.sap() != second.sap() && first.rcporp() != second.rcporp());
        assert!(first.registry().is_none() && second.registry().is_some());
    }

    #[test]
    fn a_newer_version_is_refused_by_name_and_rubbish_as_such() {
        let refusal =
            |end: &str| format!("{DEPLOYER}:0x07:{end}").parse::<Deployment>().unwrap_err().to_string();
        assert!(refusal("v3").contains("version 3") && refusal("v3").contains("upgrade"));
        for end in ["", "2", "v", "v2:v2", "v-1"] {
            assert!(refusal(end).contains("not a version"), "{end}");
        }
    }
}
