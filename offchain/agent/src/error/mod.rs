//! What can go wrong for an agent.

mod client;
mod deal;
mod local;
mod server;

pub use client::*;
pub use deal::*;
pub use local::*;
pub use server::*;

use std::path::{Path, PathBuf};

/// The result of an agent's operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an agent's operation failed. No message holds a secret, or a control character from a peer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The chain failed, or a contract refused.
    #[error(transparent)]
    Chain(#[from] rcsp_chain::Error),
    /// A file could not be stored, proved or restored.
    #[error(transparent)]
    File(#[from] rcsp_por::Error),
    /// A local file or folder could not be used.
    #[error("{}: {cause}", .path.display())]
    #[non_exhaustive]
    Io {
        /// Which.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
    /// The home's database failed.
    #[error("the database failed: {reason}")]
    #[non_exhaustive]
    Database {
        /// How.
        reason: String,
        /// Whether a full disk may be the cause.
        disk_full: bool,
    },
    /// The server's segments cannot be reached for now. Nothing is taken to be lost.
    #[error("the storage is not available: {0}")]
    StorageUnavailable(String),
    /// A newer release wrote this, and it is left as it is.
    #[error("{what} has format version {found}, and this rcsp reads up to version {known}; upgrade rcsp")]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        what: String,
        /// Its version.
        found: u64,
        /// The newest that this release reads.
        known: u64,
    },
    /// A peer gave no usable answer in time.
    #[error("cannot reach {peer}: {reason}")]
    #[non_exhaustive]
    Unreachable {
        /// Its `HOST:PORT`.
        peer: String,
        /// What happened instead.
        reason: String,
    },
    /// A peer answered with a refusal.
    #[error("{peer} refused: {reason}")]
    #[non_exhaustive]
    PeerRefused {
        /// Its `HOST:PORT`.
        peer: String,
        /// The HTTP status.
        status: u16,
        /// Its own words.
        reason: String,
    },
    /// What answers at an address is not its account's, or is on another chain or deployment.
    #[error("{peer} is not to be trusted, and was sent no secret: {reason}")]
    #[non_exhaustive]
    Untrusted {
        /// Its `HOST:PORT`.
        peer: String,
        /// The check that it failed.
        reason: String,
    },
    /// The order does not fit the server's price list, or the list does not fit the client's policy.
    #[error("the server's terms will not do: {0}")]
    Unacceptable(String),
    /// The account cannot pay. The message gives the sum.
    #[error("{0}")]
    InsufficientFunds(String),
    /// A deal was begun, but has not started. The message says what becomes of the deposit.
    #[error("the deal did not start: {0}")]
    NotStarted(String),
    /// The node shows less than this home has seen. Nothing local is changed.
    #[error("{0}")]
    ChainMismatch(String),
    /// A peer answered with something that the protocol does not allow.
    #[error("{peer} broke the protocol: {what}")]
    #[non_exhaustive]
    PeerMisbehaved {
        /// Its `HOST:PORT`.
        peer: String,
        /// What it did.
        what: &'static str,
    },
    /// The contracts' rules do not allow it. Nothing was sent.
    #[error(transparent)]
    Refused(#[from] rcsp_protocol::Refusal),
    /// A client cannot do what was asked.
    #[error(transparent)]
    Client(#[from] ClientError),
    /// A deal, a promise or an agreement is not what the operation needs.
    #[error(transparent)]
    Deal(#[from] DealError),
    /// A home, a key or a receipt is not what the operation needs.
    #[error(transparent)]
    Local(#[from] LocalError),
    /// A server or an arbiter cannot do what was asked.
    #[error(transparent)]
    Server(#[from] ServerError),
    /// A fault of this program, such as a panic in a worker. It says nothing about any peer or input.
    #[error("internal error: {0}")]
    Internal(String),
    /// A file, a setting or an argument that cannot be used as it is.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    /// For `map_err`: an I/O error about `path`.
    pub fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Error + '_ {
        move |cause| Error::Io { path: path.into(), cause }
    }

    /// Bad input, for a [`Service`](crate::Service) to report too.
    pub fn invalid(reason: impl std::fmt::Display) -> Error {
        Error::Invalid(reason.to_string())
    }

    pub(crate) fn internal(reason: impl std::fmt::Display) -> Error {
        Error::Internal(reason.to_string())
    }

    /// Whether the same operation may well succeed a little later.
    pub fn is_passing(&self) -> bool {
        use rcsp_chain::Error::{Failed, Unavailable, Unconfirmed};
        matches!(
            self,
            Error::Chain(Failed(_) | Unavailable(_) | Unconfirmed(_))
                | Error::Unreachable { .. }
                | Error::PeerRefused { status: 408 | 425 | 429 | 502..=504, .. }
        )
    }
}

/// The server's storage failed, in words that may be a remote store's.
pub(crate) fn unavailable(error: impl ToString) -> Error {
    Error::StorageUnavailable(crate::human::printable(&error.to_string()))
}

#[doc(hidden)]
impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Error {
        use rusqlite::ErrorCode::{DiskFull, SystemIoFailure};
        let disk_full = matches!(error.sqlite_error_code(), Some(DiskFull | SystemIoFailure));
        Error::Database { reason: error.to_string(), disk_full }
    }
}
