//! What both parties of a deal do alike, and what anyone can do with one.

pub mod close;
mod ending;
pub(crate) mod funds;
mod inspect;
pub(crate) mod patience;
pub mod promise;
pub(crate) mod responses;
pub mod sap;
pub(crate) mod side;
mod summary;
pub(crate) mod track;

pub(crate) use ending::EndStep;
pub use inspect::{inspect, Amount, CycleEntry, Inspection, PublicPromise, PublicRecord};
pub use summary::{Deadline, Summary};
pub use track::Ending;
