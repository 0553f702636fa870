//! Typed calls to the rcsp contracts, on any chain with the contracts pallet.
//!
//! [`Chain`] is the little that the agents need from a chain. [`Node`] implements it over a node's RPC,
//! `Embedded` (the `embedded` feature) over the real pallet in this process, and [`Devnet`] over that pallet in another
//! process on this machine. [`connect`] chooses by URL. [`Contracts`] adds the types.
//!
//! ```
//! # #[cfg(feature = "embedded")]
//! # #[tokio::main]
//! # async fn main() -> rcsp_chain::Result<()> {
//! use rcsp_chain::{Contracts, Embedded, Signer, Version};
//! use std::sync::Arc;
//!
//! let (alice, bob) = (Signer::from_uri("//Alice")?, Signer::from_uri("//Bob")?);
//! let chain = Arc::new(Embedded::new());
//! let contracts = Contracts::deploy_version(chain, &alice, b"salt".to_vec(), Version::V2).await?;
//! contracts.send(&alice, &[contracts.propose(bob.account(), [7; 32])], None).await?;
//! # Ok(())
//! # }
//! # #[cfg(not(feature = "embedded"))]
//! # fn main() {}
//! ```
#![warn(missing_docs, missing_debug_implementations)]

mod backend;
mod brake;
mod calls;
mod connect;
mod contracts;
mod deployment;
mod devnet;
#[cfg(feature = "embedded")]
mod embedded;
mod encoding;
mod error;
mod fees;
mod message;
mod node;
mod outcome;
mod registry;
mod sending;
mod signer;
mod token;
mod version;
mod view;
mod wall_clock;

pub use backend::{Chain, Finality, Head, Properties};
pub use connect::connect;
pub use contracts::Contracts;
pub use deployment::Deployment;
pub use devnet::Devnet;
#[cfg(feature = "embedded")]
pub use devnet::DevnetHost;
#[cfg(all(feature = "embedded", feature = "internals"))]
#[doc(hidden)]
pub use embedded::runtime;
#[cfg(feature = "embedded")]
pub use embedded::Embedded;
pub use error::{Error, Result};
pub use fees::Fees;
pub use message::Call;
pub use node::Node;
pub use outcome::{Costs, Outcome};
pub use registry::Registry;
pub use signer::{verify_signature, Signature, Signer};
pub use token::Token;
pub use version::Version;
pub use view::DealView;
