//! What can go wrong with a server, an arbiter or a watcher.

use crate::human;
use rcsp_protocol::Cycle;
use std::path::PathBuf;

/// What can go wrong with a server, an arbiter or a watcher.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServerError {
    /// The home has no server settings.
    #[error("{} does not exist", .path.display())]
    #[non_exhaustive]
    NoSettings {
        /// Where they would be.
        path: PathBuf,
    },
    /// No deal could run on the price list.
    #[error("the price list is unusable: {0}")]
    UnusablePriceList(String),
    /// The port is taken, or the address is not this machine's.
    #[error("cannot listen on {address}: {cause}; choose another address")]
    #[non_exhaustive]
    CannotListen {
        /// The `HOST:PORT`.
        address: String,
        /// What the system said.
        cause: std::io::Error,
    },
    /// The storage has no marker although deals have data in it, so it is more likely missing than new.
    #[error(
        "running deals have {} in the storage, so it is not marked anew; mount its volume, or move the data with \
         their marker",
        human::size(*.held_bytes)
    )]
    #[non_exhaustive]
    StorageInUse {
        /// The bytes of those data.
        held_bytes: u64,
    },
    /// The database lacks a response whose root is on chain, and the data no longer give it.
    #[error("the response of cycle {cycle} is lost, and the data no longer give the same one")]
    #[non_exhaustive]
    ResponseLost {
        /// Its cycle.
        cycle: Cycle,
    },
    /// No server has run in the home.
    #[error("{} does not exist, so there is nothing to back up", .path.display())]
    #[non_exhaustive]
    NoDatabase {
        /// Where its database would be.
        path: PathBuf,
    },
    /// The file is not a sound copy of this server's database. Nothing was changed.
    #[error("{} is not a usable backup, and nothing was changed: {reason}", .path.display())]
    #[non_exhaustive]
    NotABackup {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// The home has no watcher settings.
    #[error("{} does not exist", .path.display())]
    #[non_exhaustive]
    NoWatcherSettings {
        /// Where they would be.
        path: PathBuf,
    },
}
