//! What became of a transaction, and what it cost.

use rcsp_protocol::{Balance, Timestamp};
use std::{fmt, sync::Arc};

/// A transaction in a finalized block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// False if it passed its dry run and then failed in the block. The fee is paid all the same.
    pub succeeded: bool,
    /// The timestamp of its block.
    pub time: Timestamp,
    /// The weight that it used, in picoseconds: on a node the whole transaction's, else the contract's alone.
    pub ref_time: u64,
    /// The fee paid, tip included.
    pub fee: Balance,
    /// The storage deposit charged, or if negative refunded.
    pub storage_deposit: i128,
    /// The bytes of data in the events that contracts emitted.
    pub event_bytes: u64,
    pub(crate) failure: Option<ErrorName>,
}

impl Outcome {
    /// The runtime's name for the error with which it failed, such as `CallFiltered`.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_ref().map(ErrorName::as_str)
    }
}

/// Told of each transaction that gets into a block after its sender has stopped waiting for it.
pub type Bookkeeper = Arc<dyn Fn(&Outcome) + Send + Sync>;

/// What transactions have cost an account, beside the money that they carried.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Costs {
    /// The fees.
    pub fees: Balance,
    /// The storage deposits charged, less those refunded.
    pub storage_deposit: i128,
}

impl Costs {
    pub(crate) fn of(outcome: &Outcome) -> Costs {
        Costs { fees: outcome.fee, storage_deposit: outcome.storage_deposit }
    }

    pub(crate) fn plus(self, more: Costs) -> Costs {
        Costs {
            fees: self.fees.saturating_add(more.fees),
            storage_deposit: self.storage_deposit.saturating_add(more.storage_deposit),
        }
    }
}

/// The names of the usual pallets' errors are half as long. A longer one is cut.
const NAME_BYTES: usize = 64;

/// The name of a runtime's error. It is held in place, because an [`Outcome`] is `Copy`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ErrorName([u8; NAME_BYTES]);

impl ErrorName {
    /// The name is the node's word and is shown to people, so only printable ASCII is kept.
    pub fn new(name: &str) -> ErrorName {
        let mut bytes = [b' '; NAME_BYTES];
        for (byte, kept) in bytes.iter_mut().zip(name.bytes().filter(|byte| (b' '..=b'~').contains(byte))) {
            *byte = kept;
        }
        ErrorName(bytes)
    }

    fn as_str(&self) -> &str {
        let ErrorName(bytes) = self;
        std::str::from_utf8(bytes).unwrap_or_default().trim_end()
    }
}

impl fmt::Debug for ErrorName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_kept_printable_and_a_long_one_is_cut() {
        assert_eq!(ErrorName::new("CallFiltered").as_str(), "CallFiltered");
        assert_eq!(ErrorName::new("Bad\u{1b}[2JOrigin\né").as_str(), "Bad[2JOrigin");
        assert_eq!(ErrorName::new(&"x".repeat(100)).as_str(), "x".repeat(64));
    }
}
