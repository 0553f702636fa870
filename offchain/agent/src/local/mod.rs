//! What a user keeps on the local disk: the home folder with its settings, keys and databases, and receipts.

pub(crate) mod backup;
mod blobs;
pub mod database;
pub(crate) mod db;
pub(crate) mod document;
pub mod files;
mod home;
mod hooks;
mod key_source;
mod keys;
mod pasted;
mod phrase;
mod receipt;
pub(crate) mod secret;
mod settings;
mod tilde;
mod wal;

pub(crate) use blobs::Blob;
pub use home::{DaemonLock, Home};
pub use hooks::{Hooks, Program, Webhook};
pub use key_source::KeySource;
pub use keys::KeyFile;
pub use receipt::Receipt;
pub(crate) use receipt::{Contents, Placement};
pub use settings::Settings;
