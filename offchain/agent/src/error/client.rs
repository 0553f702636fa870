//! What can go wrong with a client.

use crate::human::{printable, short};
use rcsp_chain::{Deployment, Token};
use rcsp_protocol::{AccountId, Balance, DealId};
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
    /// The receipt's deals are on this deployment, which is not the client's.
    #[error("the receipt is of another deployment, {0}")]
    OtherDeployment(Deployment),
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
}
