//! What a client and a server have in common: what a deal costs, how it stands, and how it ended.

mod books;
pub mod close;
pub(crate) mod dispute;
mod ending;
pub(crate) mod funds;
mod inspect;
pub(crate) mod patience;
pub(crate) mod prices;
pub mod promise;
mod refresh;
pub(crate) mod responses;
pub mod sap;
mod send;
pub(crate) mod side;
mod summary;
pub(crate) mod track;
mod vanished;
mod whereabouts;

pub use books::{Books, Gap};
pub(crate) use ending::{time_to_take_back, EndStep};
pub use funds::Funds;
pub use inspect::{inspect, Amount, CycleEntry, Inspection, PublicPromise, PublicRecord};
pub use prices::{Budget, Prices};
pub use summary::{Deadline, Summary};
pub use track::Ending;
