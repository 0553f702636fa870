//! What can keep an endpoint from starting.

use rcsp_agent::human::printable;
use std::{io, net::SocketAddr, path::PathBuf};

/// The result of setting up an endpoint.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an endpoint, or its keys, cannot be had. No message holds a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error(transparent)]
    Agent(#[from] rcsp_agent::Error),
    /// The address is malformed, taken, or not this machine's.
    #[error("cannot serve S3 on {}: {cause}", printable(.address))]
    #[non_exhaustive]
    CannotListen {
        /// As it was given.
        address: String,
        /// What the system said.
        cause: io::Error,
    },
    /// Beyond loopback, objects would cross the network in the clear.
    #[error("{0} is not a loopback address, so S3 is served there only with TLS")]
    NeedsTls(SocketAddr),
    /// The certificate or its key cannot be used.
    #[error("{0}")]
    Tls(String),
    /// The file of keys is open to others than its owner.
    #[error("others than its owner may use {}, so its S3 keys are not accepted", .0.display())]
    KeysExposed(PathBuf),
    /// The file of keys is not as it was written.
    #[error("{} does not hold S3 keys", .0.display())]
    KeysDamaged(PathBuf),
    /// A newer release wrote the file of keys, and it is left as it is.
    #[error("{} has format version {found}, and this rcsp reads up to version {known}; upgrade rcsp", .path.display())]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// Its version.
        found: u64,
        /// The newest that this release reads.
        known: u64,
    },
}
