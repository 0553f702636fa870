//! What a user keeps on the local disk: the home folder with its settings, keys and databases, and receipts.

pub(crate) mod db;
pub(crate) mod document;
pub mod files;
mod home;
mod keys;
mod receipt;
pub(crate) mod secret;
mod settings;

pub use home::{DaemonLock, Home};
pub use keys::{KeyFile, KeySource};
pub(crate) use receipt::Placement;
pub use receipt::Receipt;
pub use settings::Settings;
