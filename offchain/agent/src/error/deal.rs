//! What can go wrong with a deal.

use crate::human;
use rcsp_protocol::{AccountId, DealId, Millis, Party, Timestamp};

/// Why a deal, a promise or an agreement is not what an operation needs.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DealError {
    /// Nobody has ever proposed this deal in this deployment.
    #[error("this deployment has no deal {}", human::short(*.0))]
    Unknown(DealId),
    /// The contract holds no record of the deal.
    #[error("deal {} is not on this chain: it was never opened, or has been cleared", human::short(*.0))]
    NoRecord(DealId),
    /// The deal is from before there was a version 2, and no trusted deployment has it.
    #[error("deal {} is in a version 1 deployment that is not listed, so it is not served", human::short(*.0))]
    OfUnlistedDeployment(DealId),
    /// The deal, the promise or the proposal is another account's.
    #[error("this is a matter for account {expected}, and the key is that of {found}")]
    #[non_exhaustive]
    WrongAccount {
        /// The account that could do it.
        expected: AccountId,
        /// The signer's.
        found: AccountId,
    },
    /// The account is neither the deal's client nor its server.
    #[error("{0} is not a party to this deal")]
    NotAParty(AccountId),
    /// This party has not approved a close by consent in the present cycle.
    #[error("the {0} has no standing proposal; one lapses with its cycle")]
    NoProposal(Party),
    /// The home does not know where the deal's arbiter is.
    #[error("this home has no address of the deal's arbiter")]
    NoArbiterAddress,
    /// What answers at the arbiter's address does not judge the service.
    #[error("{arbiter} is not an arbiter for {service}")]
    #[non_exhaustive]
    NotAnArbiter {
        /// Its account.
        arbiter: AccountId,
        /// The service's name.
        service: String,
    },
    /// The server at this account's address sells nothing.
    #[error("{0} has no price list")]
    NoPriceList(AccountId),
    /// The time that was asked for would be more than doubled by rounding it up to a whole cycle.
    #[error("you asked for {}, which is far shorter than the server's cycle of {}", human::duration(*.asked), human::duration(*.cycle))]
    #[non_exhaustive]
    FarShorterThanACycle {
        /// That time.
        asked: Millis,
        /// The length of a cycle.
        cycle: Millis,
    },
    /// This account has not proposed the statement.
    #[error("{0} has not committed to this statement, byte for byte")]
    NotProposed(AccountId),
    /// A promise's note is of another chain or deployment.
    #[error("the note is for another chain or deployment than yours")]
    NoteOfElsewhere,
    /// A promise's note does not open the agreements of its deal.
    #[error("the note's statements are not the deal's; do not rely on it")]
    FalseNote,
    /// A promise's note was not drafted by this party.
    #[error("the note was not drafted in this home")]
    ForeignNote,
    /// A promise was not opened before this time.
    #[error("the promise was not opened by {}, so it counts as zero", human::time(*.0))]
    PromiseLapsed(Timestamp),
}

impl DealError {
    /// Refuses a signer whose account is not the expected one.
    pub(crate) fn ensure_account(expected: AccountId, found: AccountId) -> Result<(), DealError> {
        if expected == found {
            return Ok(());
        }
        Err(DealError::WrongAccount { expected, found })
    }
}
