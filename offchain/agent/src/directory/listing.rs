//! The servers that are announced, with their price lists.

use super::{waves::ask_all, Role};
use crate::{
    client,
    human::printable,
    net::{moved::address_in, Network},
    Address, Error, PriceList, Result,
};
use rcsp_chain::Contracts;
use rcsp_protocol::{registry::Announcement, AccountId};
use std::time::Duration;

/// For all servers together.
const TIME_LIMIT: Duration = Duration::from_secs(6);
/// Each takes up to two sockets. With the lookups that may still hang, that stays under the usual 1,024 open files.
const ASKED_AT_ONCE: usize = 250;
/// With this many, each still has a second, whatever the others do.
const MOST_LISTED: u32 = 1500;

/// The servers in a registry.
#[derive(Debug)]
#[non_exhaustive]
pub struct Listing {
    /// In the registry's order.
    pub servers: Vec<Listed>,
    /// The announcements beyond the first 1,500, which were not read.
    pub left_out: u32,
}

/// One announcement, and what came of asking there.
#[derive(Debug)]
#[non_exhaustive]
pub struct Listed {
    /// The account that made it.
    pub account: AccountId,
    /// What it gives as `HOST:PORT`, made safe to print.
    pub host: String,
    /// The two together, unless the host is rubbish.
    pub address: Option<Address>,
    /// The sound list that the account has signed, or why there is none.
    pub price_list: Result<PriceList>,
}

impl Listing {
    /// The servers that gave a price list, each with it.
    pub fn offers(&self) -> impl Iterator<Item = (&Address, &PriceList)> {
        self.servers.iter().filter_map(Listed::offer)
    }
}

impl Listed {
    fn new(announcement: &Announcement, answer: Option<Result<PriceList>>) -> Listed {
        let host = printable(&String::from_utf8_lossy(&announcement.host));
        let late = || Error::Unreachable { peer: host.clone(), reason: "it did not answer in time".into() };
        Listed {
            account: announcement.account,
            address: address_in(announcement).ok(),
            price_list: answer.unwrap_or_else(|| Err(late())),
            host,
        }
    }

    /// Its address and its price list, if it gave one.
    pub fn offer(&self) -> Option<(&Address, &PriceList)> {
        self.address.as_ref().zip(self.price_list.as_ref().ok())
    }

    /// Whether its account greeted there, for this deployment, even if with no usable price list.
    pub fn is_reachable(&self) -> bool {
        matches!(self.price_list, Ok(_) | Err(Error::Deal(_) | Error::Unacceptable(_)))
    }
}

/// Reads the servers' announcements, and fetches their price lists side by side. It needs no key.
///
/// Fetching takes six seconds at most, however many servers stall. It dials as [`Network::for_strangers`] does.
pub async fn servers(contracts: &Contracts, network: &Network) -> Result<Listing> {
    let registry = contracts.registry()?;
    let head = contracts.chain().head().await?;
    let left_out = registry.count(&head, Role::Server).await?.saturating_sub(MOST_LISTED);
    // New announcements go to the end, so a flood of them does not push out the servers that were there before.
    let announcements = registry.announcements(&head, Role::Server, 0..MOST_LISTED).await?;
    let strangers = network.for_strangers(contracts.chain().properties().development);
    let questions =
        announcements.iter().map(|announcement| ask(contracts, &strangers, announcement)).collect();
    let answers = ask_all(questions, ASKED_AT_ONCE, TIME_LIMIT).await;
    let answered = announcements.iter().zip(answers);
    let servers = answered.map(|(announcement, answer)| Listed::new(announcement, answer)).collect();
    Ok(Listing { servers, left_out })
}

async fn ask(contracts: &Contracts, network: &Network, announcement: &Announcement) -> Result<PriceList> {
    client::price_list(contracts, network, &address_in(announcement)?).await
}
