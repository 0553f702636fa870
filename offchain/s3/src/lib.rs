//! An S3 endpoint on a vault. A bucket is the first part of an object's name.
//!
//! ```
//! use rcsp_s3::{Endpoint, Keys, Options, Result};
//! use rcsp_vault::Keeper;
//!
//! async fn serve(keeper: &Keeper) -> Result<()> {
//!     let home = keeper.vault().home();
//!     let endpoint = Endpoint::bind(home, "127.0.0.1:7430", Options::default()).await?;
//!     println!("{} takes the key {}", endpoint.url(), Keys::of(home)?.access_key_id());
//!     endpoint.serve(keeper.vault().clone(), keeper.reader().clone()).await;
//!     Ok(())
//! }
//! ```
//!
//! The endpoint only fills the spool. It is the vault's running `Keeper` that empties it.
#![warn(missing_docs)]

mod checksum;
mod endpoint;
mod error;
mod front;
#[doc(hidden)]
pub mod internals;
mod keys;
mod limits;
mod operations;
mod refusal;
mod tls;

pub use endpoint::{Endpoint, Options};
pub use error::{Error, Result};
pub use keys::Keys;
pub use tls::Tls;
