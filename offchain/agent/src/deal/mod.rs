//! What a client and a server have in common: how a deal stands, and how it ended.

#[doc(hidden)]
pub mod close;
pub(crate) mod dispute;
mod ending;
pub(crate) mod funds;
mod inspect;
pub(crate) mod patience;
#[doc(hidden)]
pub mod promise;
pub(crate) mod responses;
#[doc(hidden)]
pub mod sap;
pub(crate) mod side;
mod summary;
pub(crate) mod track;

pub(crate) use ending::EndStep;
#[doc(hidden)]
pub use inspect::{inspect, Amount, CycleEntry, Inspection, PublicPromise, PublicRecord};
pub use summary::{Deadline, Summary};
pub use track::Ending;
