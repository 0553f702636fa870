//! Finding peers in a deployment's registry, and being found there. It takes version 2 of the contracts.
//!
//! An announcement is a stranger's word, and only a hint: trust comes from the greeting, which the account signs. So
//! whoever dials an address from here does it through [`Network::for_strangers`](crate::net::Network::for_strangers).
//!
//! This finds the cheapest server whose terms for 30 cycles the policy accepts:
//!
//! ```
//! use rcsp_agent::{
//!     client::{Order, Policy},
//!     deal::Prices,
//!     directory::{self, Appraisal},
//!     net::Network,
//!     service::Size,
//!     Result,
//! };
//! use rcsp_chain::Contracts;
//!
//! async fn cheapest(contracts: &Contracts, network: &Network, policy: &Policy, size: Size) -> Result<Option<Order>> {
//!     let prices = Prices::of(contracts).await?;
//!     let listing = directory::servers(contracts, network).await?;
//!     let acceptable = listing.offers().filter_map(|(server, list)| {
//!         let order = Order::new(server.clone(), 30);
//!         let appraisal = Appraisal::new(&order, list, &prices, policy, size);
//!         appraisal.objections.is_empty().then_some((appraisal.month_price, order))
//!     });
//!     Ok(acceptable.min_by_key(|(price, _)| *price).map(|(_, order)| order))
//! }
//! ```

mod announce;
mod appraisal;
mod find;
mod listing;
pub(crate) mod month;
mod waves;

pub use announce::{announce, retire};
pub use appraisal::Appraisal;
pub use find::{find, follow_server, server_may_have_moved};
pub use listing::{servers, Listed, Listing};
pub use month::tib_month_price;
pub use rcsp_protocol::registry::Role;
