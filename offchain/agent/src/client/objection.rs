//! Why a client does not take an offer.

use crate::{human::duration, Error, Mismatch};
use rcsp_chain::Token;
use rcsp_protocol::{Balance, Millis};

/// One reason not to take a server's offer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objection {
    /// The server would not take the order.
    Mismatch(Mismatch),
    /// An audit has only this many challenges.
    FewChallenges(u32),
    /// A window leaves too little time to act.
    #[non_exhaustive]
    ShortWindow {
        /// The window's name.
        window: &'static str,
        /// Its length.
        length: Millis,
        /// The least that would do.
        needed: Millis,
    },
    /// A window is so short beside the cycle that only a daemon which never stops would meet it.
    #[non_exhaustive]
    EasyToMiss {
        /// The window's name.
        window: &'static str,
        /// Its length.
        length: Millis,
        /// The least that would do.
        needed: Millis,
    },
    /// A window locks the deposit for too long.
    #[non_exhaustive]
    LongWindow {
        /// The window's name.
        window: &'static str,
        /// Its length.
        length: Millis,
    },
    /// All windows together can lock the deposit for too long beyond the cycles that are paid for.
    #[non_exhaustive]
    LongLock {
        /// That time.
        overrun: Millis,
        /// The most that would do.
        allowed: Millis,
    },
    /// The demand fee is so high that the server could gain by withholding pieces.
    #[non_exhaustive]
    HighDemandFee {
        /// The fee.
        fee: Balance,
        /// The most that would do.
        allowed: Balance,
    },
    /// A fault costs the server only this much, which is nothing or next to it.
    LowPenalty(Balance),
    /// The deposit is out of all proportion to the price.
    #[non_exhaustive]
    HighDeposit {
        /// The deposit.
        deposit: Balance,
        /// The most that would do.
        allowed: Balance,
    },
}

impl Objection {
    /// The field of [`Policy`](super::Policy) that would let the offer through, if any would.
    pub fn limit(&self) -> Option<&'static str> {
        Some(match self {
            Objection::Mismatch(_) => return None,
            Objection::FewChallenges(_) => "min_challenges",
            Objection::ShortWindow { .. } => "min_window",
            Objection::EasyToMiss { .. } => "always_on",
            Objection::LongWindow { .. } | Objection::LongLock { .. } => "max_window",
            Objection::HighDemandFee { .. } => "max_demand_fee",
            Objection::LowPenalty(_) => "allow_zero_penalty",
            Objection::HighDeposit { .. } => "max_deposit",
        })
    }

    /// The objection in words that speak of the server as "it", with amounts in this currency.
    pub fn describe(&self, token: &Token) -> String {
        match *self {
            Objection::Mismatch(ref mismatch) => mismatch.to_string(),
            Objection::FewChallenges(challenges) => format!("an audit has only {challenges} challenges"),
            Objection::ShortWindow { window, length, needed } => format!(
                "the {window} window of {} is too short to act in, which takes {}",
                duration(length),
                duration(needed)
            ),
            Objection::EasyToMiss { window, length, needed } => format!(
                "the {window} window of {} is easy to miss, and should last at least {}",
                duration(length),
                duration(needed)
            ),
            Objection::LongWindow { window, length } => {
                format!("the {window} window locks the deposit for {}", duration(length))
            }
            Objection::LongLock { overrun, allowed } => format!(
                "its windows can lock the deposit for {} beyond the cycles, which is more than {}",
                duration(overrun),
                duration(allowed)
            ),
            Objection::HighDemandFee { fee, allowed } => {
                format!(
                    "the demand fee is {}, which is more than {}",
                    token.format(fee),
                    token.format(allowed)
                )
            }
            Objection::LowPenalty(0) => "a fault costs it no penalty".into(),
            Objection::LowPenalty(penalty) => {
                format!("a fault costs it next to no penalty, {}", token.format(penalty))
            }
            Objection::HighDeposit { deposit, allowed } => {
                format!(
                    "the deposit is {}, which is more than {}",
                    token.format(deposit),
                    token.format(allowed)
                )
            }
        }
    }
}

/// Fails with all of `objections`, each followed by the policy's field that it rests on.
pub(super) fn ensure_none(objections: &[Objection], token: &Token) -> Result<(), Error> {
    if objections.is_empty() {
        return Ok(());
    }
    let reason = |objection: &Objection| match objection.limit() {
        Some(limit) => format!("{} (`{limit}`)", objection.describe(token)),
        None => objection.describe(token),
    };
    Err(Error::Unacceptable(objections.iter().map(reason).collect::<Vec<_>>().join("; ")))
}
