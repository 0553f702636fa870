//! The rules of recurring contingent service payment, with no I/O and no clock.
//!
//! The contracts and the agents both call this crate, so a client's check and the contract's verdict
//! cannot drift apart. Without the `std` feature it is `no_std`.
//!
//! The types that travel to and from the contracts implement `Encode` and `Decode` of `parity-scale-codec` 3. The
//! released contracts fix their fields and variants, and the [`Phase`]s that follow from them, so those never grow.
//!
//! ```
//! use rcsp_protocol::{merkle, Sha2};
//!
//! let leaves: Vec<_> = (0..5).map(|i| merkle::leaf::<Sha2>(b"a block", i)).collect();
//! let tree = merkle::Tree::new::<Sha2>(leaves.clone());
//! assert_eq!(merkle::root_from_path::<Sha2>(leaves[3], 3, 5, &tree.path(3)), Some(tree.root()));
//! ```
#![cfg_attr(not(feature = "std"), no_std)]
#![warn(missing_docs)]
// `cargo contract build` refuses code that has any of these.
#![cfg_attr(not(test), warn(clippy::arithmetic_side_effects, clippy::cast_possible_truncation))]
#![cfg_attr(not(test), warn(clippy::cast_possible_wrap, clippy::cast_sign_loss))]

extern crate alloc;

/// Gives each type the encoding in which it travels to and from the contracts.
macro_rules! wire {
    ($($item:item)*) => {$(
        #[derive(Clone, PartialEq, Eq, scale::Encode, scale::Decode)]
        #[allow(clippy::cast_possible_truncation, reason = "`Encode` casts a variant's index to a byte")]
        #[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
        $item
    )*};
}

/// Declares each reason of an error once, with the sentence that is both its documentation and its message.
///
/// A reason's position is its code on chain.
macro_rules! reasons {
    ($(#[doc = $doc:literal])* $error:ident { $($name:ident: $reason:literal,)* }) => {
        wire! {
            $(#[doc = $doc])*
            #[derive(Copy, Debug)]
            #[non_exhaustive]
            pub enum $error {
                $(#[doc = $reason] $name,)*
            }
        }

        #[cfg(feature = "std")]
        impl std::fmt::Display for $error {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let reason = match self {
                    $($error::$name => $reason,)*
                };
                write!(f, "{self:?}: {reason}")
            }
        }

        #[cfg(feature = "std")]
        impl std::error::Error for $error {}
    };
}

mod agreement;
mod annex;
pub mod board;
mod cipher;
mod course;
mod deal;
mod error;
mod hash;
mod ids;
pub mod merkle;
mod payout;
pub mod piece;
pub mod registry;
mod schedule;
mod seal;
mod statement;
mod terms;
#[cfg(feature = "std")]
pub mod text;
#[doc(hidden)]
pub mod verdict;
mod watch;

pub use agreement::{Agreement, Opening, SapError};
pub use annex::{Annex, Provisions, Succession};
pub use course::Course;
pub use deal::{Approval, Credit, Deal, Demands, Memo, Phase, Promise, Status, MAX_PROMISES};
pub use error::Refusal;
#[cfg(feature = "std")]
pub use hash::Sha2;
pub use hash::{Digest, Sha256};
pub use ids::{AccountId, AgreementId, Balance, BlockIndex, Cycle, DealId, Party, PerParty, PieceIndex};
#[doc(hidden)]
pub use payout::pay_promises;
pub use payout::{Faults, Payouts};
pub use schedule::{Millis, Schedule, Timestamp, Window};
pub use seal::{Purpose, SealingKey, TAG_LEN};
pub use statement::{AuditStatement, FileStatement, GoAhead, PromiseStatement, Statement};
pub use terms::{
    Delivery, Judge, Rates, Shape, Terms, Windows, MAX_CYCLES, MAX_PAYLOAD, MAX_PIECES, MAX_RESPONSE_BYTES,
    MAX_WINDOW,
};
pub use watch::{Appointment, Watch, MAX_APPOINTMENTS};
