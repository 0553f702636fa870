//! Typed calls to the rcsp contracts, on any chain with the contracts pallet.
//!
//! [`Chain`] is the little that the agents need from a chain. [`Node`] implements it over a node's RPC, and
//! `Embedded` (the `embedded` feature) over the real pallet in this process. [`Contracts`] adds the types.
//!
//! ```
//! # #[cfg(feature = "embedded")]
//! # #[tokio::main]
//! # async fn main() -> rcsp_chain::Result<()> {
//! use rcsp_chain::{Contracts, Embedded, Signer};
//! use std::sync::Arc;
//!
//! let (alice, bob) = (Signer::from_uri("//Alice")?, Signer::from_uri("//Bob")?);
//! let contracts = Contracts::deploy(Arc::new(Embedded::new()), &alice, b"salt".to_vec()).await?;
//! contracts.send(&alice, &[contracts.propose(bob.account(), [7; 32])], None).await?;
//! # Ok(())
//! # }
//! # #[cfg(not(feature = "embedded"))]
//! # fn main() {}
//! ```
#![warn(missing_docs, missing_debug_implementations)]

mod backend;
mod calls;
mod contracts;
mod deployment;
#[cfg(feature = "embedded")]
mod embedded;
mod encoding;
mod error;
mod message;
mod node;
mod signer;
mod token;
mod view;

#[doc(hidden)]
pub use backend::Estimate;
pub use backend::{Chain, Head, Outcome, Properties};
pub use contracts::{Contracts, Costs};
pub use deployment::Deployment;
#[doc(hidden)]
pub use deployment::{RCPORP_WASM, SAP_WASM};
#[cfg(feature = "embedded")]
#[doc(hidden)]
pub use embedded::runtime;
#[cfg(feature = "embedded")]
pub use embedded::Embedded;
pub use error::{Error, Result};
pub use message::Call;
pub use node::Node;
pub use signer::{verify_signature, Signature, Signer};
pub use token::Token;
pub use view::DealView;
