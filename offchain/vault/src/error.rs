//! What can go wrong with a vault.

use crate::Name;
use rcsp_agent::human::size;
use rcsp_chain::Token;
use rcsp_protocol::{AccountId, Balance};
use std::path::{Path, PathBuf};

/// The result of a vault's operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a vault's operation failed. No message holds a secret, or a control character from a name or a peer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The chain, a server, the disk or the database failed.
    #[error(transparent)]
    Agent(#[from] rcsp_agent::Error),
    /// This home has no vault.
    #[error("there is no vault in {}", .0.display())]
    NoVault(PathBuf),
    /// The chain has no vault of this account.
    #[error("account {0} has no vault in this deployment")]
    NoMap(AccountId),
    /// An account has one vault, and this one has its own already.
    #[error("account {0} has a vault already")]
    AlreadyExists(AccountId),
    /// The home's vault is of another account, deployment or chain. Nothing is changed.
    #[error("the vault in this home is {0}")]
    OtherVault(String),
    /// This home only reads the vault.
    #[error("this home only reads the vault")]
    ReadOnly,
    /// This home kept the vault, and its map is stale.
    #[error(
        "this home's map is stale: another machine has taken the vault over, or the home was put back from a \
         backup. It writes no more, and keeps what its spool holds"
    )]
    Superseded,
    /// The node shows an older map than this home has seen. Nothing is changed.
    #[error(
        "the node is behind: it shows write {found} of the vault's map, and this home has seen write {known}"
    )]
    #[non_exhaustive]
    NodeBehind {
        /// The node's sequence number.
        found: u64,
        /// This home's.
        known: u64,
    },
    /// A newer release wrote this, and it is left as it is.
    #[error("{what} has format version {found}, and this rcsp reads up to version {known}; upgrade rcsp")]
    #[non_exhaustive]
    NewerFormat {
        /// The map, a volume or the database.
        what: &'static str,
        /// Its version.
        found: u32,
        /// The newest that this release reads.
        known: u32,
    },
    /// Something that the vault stored is not as it was written.
    #[error("{0} is damaged")]
    Damaged(&'static str),
    /// A name, a setting or an argument that cannot be used as it is.
    #[error("{0}")]
    Invalid(String),
    /// An object, or the vault, would pass a limit.
    #[error("{0}")]
    TooLarge(String),
    /// No object has this name.
    #[error("the vault has no object {0}")]
    NotFound(Name),
    /// The object of this name is not as a [`Condition`](crate::Condition) asks, or is no longer the one that was read.
    #[error("the object {0} has been written or deleted meanwhile")]
    Changed(Name),
    /// The upload was never begun, or is over.
    #[error("there is no such upload")]
    NoSuchUpload,
    /// The upload has no part of this number with the given contents.
    #[error("the upload has no such part {0}")]
    NoSuchPart(u32),
    /// Nothing more can be written until the spool is under deals, or the disk has room.
    #[error("the spool is full: it holds {}, and its disk has {} free", size(*.bytes), size(*.free))]
    #[non_exhaustive]
    SpoolFull {
        /// What it holds.
        bytes: u64,
        /// What is free on its disk.
        free: u64,
    },
    /// The home's disk has no room for a repair or a merge.
    #[error("this takes {} on the home's disk, which has {} free", size(*.needed), size(*.free))]
    #[non_exhaustive]
    DiskFull {
        /// The bytes.
        needed: u64,
        /// What is free.
        free: u64,
    },
    /// The bytes of these objects were damaged in the spool, so they cannot be placed.
    #[error("{count} object(s) are damaged in the spool, such as {example}")]
    #[non_exhaustive]
    SpoolDamaged {
        /// How many.
        count: u64,
        /// One of them.
        example: Name,
    },
    /// Each share of a volume needs a server of its own.
    #[error("{needed} more server(s) are needed, and {usable} can be used: {why}")]
    #[non_exhaustive]
    TooFewServers {
        /// The shares to place.
        needed: usize,
        /// The servers that could take one.
        usable: usize,
        /// What became of the others, in words for a person.
        why: String,
    },
    /// The step would take the vault past its budget. Nothing was paid.
    #[error("this takes a budget of {} in 30 days, and the vault's is {}", .token.format(*.needed), .token.format(*.budget))]
    #[non_exhaustive]
    OverBudget {
        /// The least budget that would do.
        needed: Balance,
        /// The vault's.
        budget: Balance,
        /// The currency of both.
        token: Token,
    },
    /// The account cannot pay for the step beside its running deals. Nothing was paid.
    #[error("the account lacks {} for deposits and fees; fund {account}", .token.format(*.missing))]
    #[non_exhaustive]
    ShortOfMoney {
        /// What it lacks.
        missing: Balance,
        /// The account.
        account: AccountId,
        /// The currency.
        token: Token,
    },
    /// Too few shares of a volume could be read. That may pass: a server may come back.
    #[error("it takes {need} shares, and {readable} could be read: {why}")]
    #[non_exhaustive]
    Unreadable {
        /// The shares that were read.
        readable: usize,
        /// The shares that it takes.
        need: usize,
        /// What happened to another.
        why: String,
    },
    /// The vault no longer has the object's bytes, or has not yet read the index that tells where they are.
    #[error(
        "its bytes are in no volume that this home knows; it may have been replaced or deleted meanwhile"
    )]
    Misplaced,
    /// The catalogue lacks what these volumes hold.
    #[error(
        "the index of {count} volume(s) cannot be read, so objects may be missing or out of date: {why}"
    )]
    #[non_exhaustive]
    MissingIndexes {
        /// How many.
        count: usize,
        /// What happened to one.
        why: String,
    },
}

impl Error {
    /// Whether data are beyond reach, as opposed to an operation that went wrong.
    pub fn is_loss(&self) -> bool {
        matches!(
            self,
            Error::Unreadable { .. }
                | Error::MissingIndexes { .. }
                | Error::SpoolDamaged { .. }
                | Error::Misplaced
        )
    }

    /// Whether the same operation may well succeed a little later.
    pub fn is_passing(&self) -> bool {
        match self {
            Error::Agent(error) => error.is_passing(),
            Error::NodeBehind { .. } => true,
            _ => false,
        }
    }

    /// The budget that would have done, if that is what was lacking; or else 0.
    pub(crate) fn needed_budget(&self) -> Balance {
        match self {
            Error::OverBudget { needed, .. } => *needed,
            _ => 0,
        }
    }

    /// Whether a server has answered a read, and not with the share's bytes.
    pub(crate) fn shows_damage(&self) -> bool {
        use rcsp_agent::Error::{PeerMisbehaved, PeerRefused};
        matches!(self, Error::Damaged(_) | Error::Agent(PeerMisbehaved { .. } | PeerRefused { .. }))
            && !self.is_passing()
    }

    pub(crate) fn io<E: Into<std::io::Error>>(path: &Path) -> impl FnOnce(E) -> Error + '_ {
        move |cause| rcsp_agent::Error::io(path)(cause.into()).into()
    }

    pub(crate) fn internal(reason: impl ToString) -> Error {
        rcsp_agent::Error::Internal(reason.to_string()).into()
    }
}

impl From<rcsp_chain::Error> for Error {
    fn from(error: rcsp_chain::Error) -> Error {
        Error::Agent(error.into())
    }
}

#[doc(hidden)]
impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Error {
        Error::Agent(error.into())
    }
}
