//! What a user keeps on the local disk: the home folder with its settings, keys and databases, and receipts.

mod blobs;
pub(crate) mod db;
pub(crate) mod document;
#[doc(hidden)]
pub mod files;
mod home;
mod keys;
mod receipt;
pub(crate) mod secret;
mod settings;
mod tilde;

pub(crate) use blobs::Blob;
pub use home::{DaemonLock, Home};
#[doc(hidden)]
pub use keys::{KeyFile, KeySource};
pub use receipt::Receipt;
pub(crate) use receipt::{Contents, Placement};
#[doc(hidden)]
pub use settings::Settings;
