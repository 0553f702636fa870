//! What can go wrong for an agent.

use std::path::{Path, PathBuf};

/// The result of an agent's operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an agent's operation failed. No message holds a secret, or a control character from a peer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    Chain(#[from] rcsp_chain::Error),
    #[error(transparent)]
    File(#[from] rcsp_por::Error),
    #[error("{}: {cause}", .path.display())]
    Io { path: PathBuf, cause: std::io::Error },
    #[error("the database failed: {reason}")]
    Database { reason: String, disk_full: bool },
    /// The server's segments cannot be reached for now. Nothing is taken to be lost.
    #[error("the storage is not available: {0}")]
    StorageUnavailable(String),
    #[error("{what} has format version {found}, and this rcsp reads up to version {known}; upgrade rcsp")]
    NewerFormat { what: String, found: u64, known: u64 },
    #[error("cannot reach {peer}: {reason}")]
    Unreachable { peer: String, reason: String },
    #[error("{peer} refused: {reason}")]
    PeerRefused { peer: String, status: u16, reason: String },
    #[error("{peer} is not to be trusted, and was sent no secret: {reason}")]
    Untrusted { peer: String, reason: String },
    #[error("the server's terms will not do: {0}")]
    Unacceptable(String),
    #[error("{0}")]
    InsufficientFunds(String),
    #[error("the deal did not start: {0}")]
    NotStarted(String),
    /// The node shows less than this home has seen. Nothing local is changed.
    #[error("{0}")]
    ChainMismatch(String),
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
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Error {
        use rusqlite::ErrorCode::{DiskFull, SystemIoFailure};
        let disk_full = matches!(error.sqlite_error_code(), Some(DiskFull | SystemIoFailure));
        Error::Database { reason: error.to_string(), disk_full }
    }
}

impl From<rcsp_protocol::Refusal> for Error {
    fn from(refusal: rcsp_protocol::Refusal) -> Error {
        Error::invalid(refusal)
    }
}
