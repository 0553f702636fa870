//! Named objects on several servers, repaired by itself and recovered from the key alone.
//!
//! A [`Vault`] is what a home holds: the catalogue, and the spool that takes writes. Its [`Keeper`] seals the spool into
//! volumes, puts their shares under ordinary deals, and keeps them there. A [`Reader`] gets bytes back.
//!
//! ```
//! use rcsp_agent::{client::Policy, Environment};
//! use rcsp_vault::{Attributes, Condition, Keeper, Name, Result, Settings};
//!
//! async fn keep_a_greeting(env: Environment, policy: Policy, budget: u128) -> Result<Vec<u8>> {
//!     let keeper = Keeper::init(env, policy, Settings::new(budget)).await?;
//!     let mut writer = keeper.vault().writer()?;
//!     writer.write(b"hello")?;
//!     let object = writer.finish(&Name::new("greeting")?, Attributes::default(), &Condition::Always)?;
//!     keeper.flush().await?;
//!
//!     let mut reading = keeper.reader().read(&object, 0..object.bytes())?;
//!     let mut read = Vec::new();
//!     while let Some(bytes) = reading.next_bytes().await? {
//!         read.extend(bytes);
//!     }
//!     Ok(read)
//! }
//! ```
#![warn(missing_docs)]

/// `Debug` for types that hold secrets.
macro_rules! debug_without_fields {
    ($name:ident) => {
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

mod error;
mod meter;
mod name;
mod tasks;

mod format;
mod object;
mod settings;

mod local;
mod room;
mod uploads;
mod vault;
mod writer;

mod files;
mod read;

mod keeper;
mod plan;
mod status;

#[doc(hidden)]
pub mod internals;

pub use error::{Error, Result};
pub use files::{Problem, Transfer};
pub use keeper::{Keeper, Outlook, Recovered};
pub use local::{notes::Trouble, state::Role};
pub use meter::{no_meter, Meter};
pub use name::Name;
pub use object::{Attributes, Condition, ETag, Kind, Object};
pub use plan::view::ShareState;
pub use read::{BadShare, Checked, Reader, Reading};
pub use settings::Settings;
pub use status::{Risk, ShareStatus, Status, VolumeStatus};
pub use uploads::{Upload, UploadId, UploadPart};
pub use vault::Vault;
pub use writer::Writer;
