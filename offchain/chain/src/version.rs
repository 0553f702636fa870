//! The released code of the contracts. Deals on chain are found by its hashes, so none of it ever changes.

use crate::{encoding::blake2_256, Error, Result};
use rcsp_protocol::Digest;
use std::{fmt, sync::LazyLock};

/// A version of the contracts. Each is served for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Version {
    /// Deals, disputes, promises and close by consent.
    V1 = 1,
    /// Also a later start, notice, watchers and the registry.
    V2 = 2,
}

/// One contract's code.
pub struct Program {
    pub wasm: &'static [u8],
    pub hash: Digest,
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Program(0x{})", hex::encode(self.hash))
    }
}

/// The code of one version.
#[derive(Debug)]
pub struct Code {
    pub sap: Program,
    pub rcporp: Program,
    pub registry: Option<Program>,
}

fn program(wasm: &'static [u8]) -> Program {
    Program { wasm, hash: blake2_256(wasm) }
}

static VERSION_1: LazyLock<Code> = LazyLock::new(|| Code {
    sap: program(include_bytes!("../contracts/sap.wasm")),
    rcporp: program(include_bytes!("../contracts/rcporp.wasm")),
    registry: None,
});

static VERSION_2: LazyLock<Code> = LazyLock::new(|| Code {
    sap: program(include_bytes!("../contracts/v2/sap.wasm")),
    rcporp: program(include_bytes!("../contracts/v2/rcporp.wasm")),
    registry: Some(program(include_bytes!("../contracts/v2/registry.wasm"))),
});

impl Version {
    /// The newest that this release knows.
    pub const NEWEST: Version = Version::V2;

    /// Its code. This is for the repository's own tests, and may change in any release.
    #[doc(hidden)]
    pub fn code(self) -> &'static Code {
        match self {
            Version::V1 => &VERSION_1,
            Version::V2 => &VERSION_2,
        }
    }
}

impl TryFrom<u32> for Version {
    type Error = Error;

    fn try_from(number: u32) -> Result<Version> {
        match number {
            0 => Err(Error::Invalid("the contracts have no version 0".into())),
            1 => Ok(Version::V1),
            2 => Ok(Version::V2),
            _ => Err(Error::Invalid(format!(
                "these contracts are of version {number}, and this rcsp knows them up to version {}; upgrade rcsp",
                Version::NEWEST
            ))),
        }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", *self as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hashes(version: Version) -> Vec<String> {
        let Code { sap, rcporp, registry } = version.code();
        [sap, rcporp].into_iter().chain(registry).map(|program| hex::encode(program.hash)).collect()
    }

    /// New code must go beside these as another version, or their deployments would no longer be found.
    #[test]
    fn the_code_is_the_released_code() {
        assert_eq!(
            hashes(Version::V1),
            [
                "3532d091de30e217c4c1e6aef67bc34da12ea84cbc1ce36663363b8c7982a80a",
                "9defd68f142c340e04e8e6b731b69ba2ae53461943dbff0ab011ba0e02a86fe0",
            ]
        );
        assert_eq!(
            hashes(Version::V2),
            [
                "76fbe73043ee74eba5c946828b62568b3616aadb24a1cbb13fc1a14739dfb1aa",
                "d51934e6663aee2bc8443f1319d6f9d38535d67f5f82fc54b81c4295fd216369",
                "00fea73247a9cdb06158657d4d88a994d33d272fd4e1ed80214a4b8a9725f202"
            ]
        );
    }
}
