//! The one list of conditions.

use serde::{Deserialize, Serialize};

/// How bad a condition is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Level {
    /// It needs a look, and there is time.
    Warning,
    /// Data or money are being lost, or are about to be.
    Critical,
}

impl Level {
    /// Every level.
    pub const ALL: &'static [Level] = &[Level::Warning, Level::Critical];

    /// Its name in JSON and in the metrics.
    pub fn name(self) -> &'static str {
        match self {
            Level::Warning => "warning",
            Level::Critical => "critical",
        }
    }
}

macro_rules! kinds {
    ($($(#[$meaning:meta])+ $kind:ident = $name:literal, $level:ident, $action:literal;)+) => {
        /// A kind of condition.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Kind {
            $($(#[$meaning])+ #[serde(rename = $name)] $kind,)+
        }

        impl Kind {
            /// Every kind.
            pub const ALL: &'static [Kind] = &[$(Kind::$kind),+];

            /// Its name in JSON and in the metrics.
            pub fn name(self) -> &'static str {
                match self { $(Kind::$kind => $name,)+ }
            }

            pub(super) fn level(self) -> Level {
                match self { $(Kind::$kind => Level::$level,)+ }
            }

            pub(super) fn action(self) -> &'static str {
                match self { $(Kind::$kind => $action,)+ }
            }
        }
    };
}

kinds! {
    /// No node answers, or its chain stands still.
    NodeLost = "node_lost", Critical, "bring the node back, or name another, before a window passes";
    /// The home, its database or a server's storage cannot be used.
    DiskLost = "disk_lost", Critical, "mount or mend the disk";
    /// A server's disk lacks the space that it has promised.
    DiskFull = "disk_full", Warning, "free some space, or lower the capacity";
    /// The account cannot pay for what is ahead.
    LowFunds = "low_funds", Critical, "send money to the account";
    /// A vault's repair, renewal or new data do not fit its budget.
    OverBudget = "over_budget", Critical, "raise the vault's budget, or delete what is not needed";
    /// The steps of a deal keep failing.
    Stuck = "stuck", Critical, "mend the cause; the daemon keeps trying";
    /// A server has failed an audit.
    AuditFailed = "audit_failed", Critical, "fetch the file, and store it elsewhere";
    /// A server has not handed over the pieces of an audit.
    Undelivered = "undelivered", Critical, "fetch the file, and keep the client running";
    /// Cycles are over that nobody has audited.
    Unattended = "unattended", Warning, "keep the client running";
    /// A renewal has failed, or would as things stand.
    NotRenewed = "not_renewed", Critical, "renew the deal, or fetch the file";
    /// A deal that was left to its server will never start.
    NotStored = "not_stored", Critical, "keep your copy, and store it again";
    /// The last deal that held a file has ended.
    Gone = "gone", Critical, "if you have a copy, store it again";
    /// A deal's watcher is not at work.
    Unwatched = "unwatched", Warning, "keep the client running, or name another watcher";
    /// Segments on a server's disk are damaged.
    DataDamaged = "data_damaged", Critical, "put the segments back from a backup, and scrub";
    /// A vault has lost shares that are not yet replaced.
    ShareLost = "share_lost", Warning, "keep the vault's daemon running, and see that the repair succeeds";
    /// So many of a vault's servers are silent that it cannot spare another.
    ShareSilent = "share_silent", Critical, "check this machine's link, and keep a copy of what you cannot lose";
    /// A volume has fewer shares that answer than it takes to read it.
    TooFewShares = "too_few_shares", Critical, "check this machine's link, and keep every copy that you have";
    /// A volume's index has not been read.
    IndexMissing = "index_missing", Critical, "keep the vault's daemon running, so that it tries again";
    /// The disk has damaged objects in a vault's spool.
    SpoolDamaged = "spool_damaged", Critical, "check the disk, and put those objects again";
    /// Writes to a vault have been on this machine alone for too long.
    Unplaced = "unplaced", Warning, "flush the vault, and mend what keeps that from succeeding";
    /// The home does not keep its vault.
    NotKeeper = "not_keeper", Critical, "see that another machine keeps the vault, or recover it here";
}

impl Kind {
    /// Whether it often passes within seconds, as when a daemon reconnects or catches up.
    pub(super) fn is_often_brief(self) -> bool {
        matches!(
            self,
            Kind::NodeLost | Kind::Unattended | Kind::Unwatched | Kind::Undelivered | Kind::ShareSilent
        )
    }

    /// Whether it takes a running daemon to find it. A status finds the others in the database.
    pub fn is_found_by_the_daemon(self) -> bool {
        matches!(self, Kind::NodeLost | Kind::DiskLost | Kind::DiskFull | Kind::LowFunds | Kind::Stuck)
    }
}
