//! What can go wrong with a client.

use crate::{
    human::{printable, short, time},
    Unwatchable,
};
use rcsp_chain::Token;
use rcsp_protocol::{AccountId, Balance, DealId, Timestamp};
use std::path::PathBuf;

/// What can go wrong with a client.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// The home has no client's record of this deal.
    #[error("this home is not the client of deal {}", short(*.0))]
    UnknownDeal(DealId),
    /// The receipt's deals are of this account, which is not the client's.
    #[error("the receipt's deals are of account {0}")]
    OtherAccount(AccountId),
    /// Another program opened the deal with the receipt's secret, and its rates cannot be read.
    #[error("deal {} was not opened by rcsp", short(*.0))]
    ForeignDeal(DealId),
    /// The same source is being stored right now.
    #[error("another process is storing this file")]
    BeingStored,
    /// A receipt was to be written over a file that may be needed.
    #[error("{} exists and is not this file's receipt, so it is left as it is", printable(&.0.to_string_lossy()))]
    ReceiptPathTaken(PathBuf),
    /// The deal is of a service other than storage.
    #[error("only storage can be renewed: another service's metadata are bound to one deal")]
    NotRenewable,
    /// The deal has not started, or has ended.
    #[error("deal {} is not running, so it cannot be renewed, and its data may be gone", short(*.0))]
    NotRunning(DealId),
    /// After one more, the receipt would no longer find its deals on another machine.
    #[error("too many renewals of this file never reached the chain")]
    TooManyLostRenewals,
    /// The server's present terms are worse than the old deal's, so it is not renewed without asking.
    #[error("the server's terms have got worse: {0}")]
    WorseTerms(&'static str),
    /// One more renewal would pass the limit of [`Client::renewing_up_to`](crate::Client::renewing_up_to).
    #[error("renewals would then have cost {}, and the limit is {}", .token.format(*.total), .token.format(*.limit))]
    #[non_exhaustive]
    OverRenewalLimit {
        /// The prices of all automatic renewals, with this one.
        total: Balance,
        /// The limit.
        limit: Balance,
        /// The currency of both.
        token: Token,
    },
    /// The deal is a renewal whose later start is still ahead.
    #[error("deal {} begins only at {}, and cannot be renewed before then", short(*.deal), time(*.starts_at))]
    #[non_exhaustive]
    NotBegun {
        /// The deal.
        deal: DealId,
        /// Its start.
        starts_at: Timestamp,
    },
    /// The server has yet to accept the deal, so there is nothing to give notice of.
    #[error("deal {} is not accepted yet, and notice can be given only once it is", short(*.0))]
    NotAccepted(DealId),
    /// Neither the deal nor any renewal of it runs.
    #[error("deal {} has ended or never started, and no renewal of it runs", short(*.0))]
    Over(DealId),
    /// What answers at this account's address does not watch.
    #[error("{0} is not a watcher")]
    NotAWatcher(AccountId),
    /// The watcher is the deal's own client or server.
    #[error("{0} is a party to the deal, so it cannot watch it")]
    WatcherIsAParty(AccountId),
    /// The watcher does not take a deal on these terms.
    #[error("the watcher will not do: {0}")]
    Unwatchable(Unwatchable),
    /// The watcher asks for more than the policy allows.
    #[error("the watcher's fee is {} a cycle, which is more than {}", .token.format(*.fee), .token.format(*.allowed))]
    #[non_exhaustive]
    HighWatcherFee {
        /// Its fee.
        fee: Balance,
        /// The most that would do.
        allowed: Balance,
        /// The currency of both.
        token: Token,
    },
    /// The watcher asks for more than when the owner agreed to it.
    #[error("the watcher has raised its fee")]
    WatcherFeeRaised,
    /// No cycle is left whose query a watcher could post, and so it would earn nothing.
    #[error("deal {} has no cycle left for a watcher", short(*.0))]
    NoCycleToWatch(DealId),
}
