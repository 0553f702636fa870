//! Where the contracts are: addresses that the agent derives itself, as the pallet does.
//!
//! The code hash at an address would not do. Real code can sit on a false SAP, or on storage that other code planted.

use crate::{
    encoding::{blake2_256, input},
    Error, Result,
};
use rcsp_protocol::{text::parse_hex, AccountId, Digest};
use scale::Encode;
use std::{fmt, str::FromStr, sync::LazyLock};

/// The released SAP contract.
pub const SAP_WASM: &[u8] = include_bytes!("../contracts/sap.wasm");
/// The released escrow contract.
pub const RCPORP_WASM: &[u8] = include_bytes!("../contracts/rcporp.wasm");

static CODE_HASHES: LazyLock<[Digest; 2]> = LazyLock::new(|| [SAP_WASM, RCPORP_WASM].map(blake2_256));

/// One deployment of both contracts, written `DEPLOYER:0xSALT`.
#[derive(Clone, PartialEq, Eq)]
pub struct Deployment {
    // Private, because a release with new contracts adds a field that says which code is meant.
    deployer: AccountId,
    salt: Vec<u8>,
}

impl Deployment {
    /// The deployment that `deployer` makes under `salt`.
    pub fn new(deployer: AccountId, salt: Vec<u8>) -> Deployment {
        Deployment { deployer, salt }
    }

    /// The account that instantiated both contracts.
    pub fn deployer(&self) -> AccountId {
        self.deployer
    }

    /// The salt of both contracts.
    pub fn salt(&self) -> &[u8] {
        &self.salt
    }

    /// The address of the SAP contract.
    pub fn sap(&self) -> AccountId {
        self.address(CODE_HASHES[0], &Self::sap_constructor())
    }

    /// The address of the escrow contract.
    pub fn rcporp(&self) -> AccountId {
        self.address(CODE_HASHES[1], &self.rcporp_constructor())
    }

    pub(crate) fn sap_constructor() -> Vec<u8> {
        input("new", ())
    }

    pub(crate) fn rcporp_constructor(&self) -> Vec<u8> {
        input("new", self.sap())
    }

    fn address(&self, code_hash: Digest, constructor: &[u8]) -> AccountId {
        AccountId(blake2_256(
            &(b"contract_addr_v1", self.deployer, code_hash, constructor, &self.salt).encode(),
        ))
    }
}

impl fmt::Display for Deployment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:0x{}", self.deployer, hex::encode(&self.salt))
    }
}

impl FromStr for Deployment {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let invalid = |why: &dyn fmt::Display| {
            Error::Invalid(format!(
                "a deployment is written DEPLOYER:0xSALT, as it was printed when it was made: {why}"
            ))
        };
        let (deployer, salt) = text.split_once(':').ok_or_else(|| invalid(&"the colon is missing"))?;
        Ok(Deployment {
            deployer: deployer.parse().map_err(|error| invalid(&error))?,
            salt: parse_hex(salt).ok_or_else(|| invalid(&"the salt is not hexadecimal"))?,
        })
    }
}

rcsp_protocol::as_text!(Deployment);

#[cfg(test)]
mod tests {
    use super::*;

    /// Deals on chain are found by these hashes. Once they are released, new code must go beside them, and every
    /// deployment of the old code must still be found.
    #[test]
    fn the_code_is_the_released_code() {
        assert_eq!(
            CODE_HASHES.map(hex::encode),
            [
                "3532d091de30e217c4c1e6aef67bc34da12ea84cbc1ce36663363b8c7982a80a",
                "9defd68f142c340e04e8e6b731b69ba2ae53461943dbff0ab011ba0e02a86fe0",
            ]
        );
    }
}
