//! Reading ranges of stored files, from their receipts alone.

use crate::{
    local::Receipt,
    net::{
        limits::BLOCKS_AT_ONCE,
        peer::{Access, Peer},
        Network,
    },
    sync::lock,
    Error, Result,
};
use rcsp_chain::Contracts;
use rcsp_por::BlockRange;
use rcsp_protocol::AccountId;
use std::{
    collections::BTreeMap,
    ops::Range,
    sync::{Arc, Mutex},
};
use tokio::sync::OnceCell;

/// The greeting of one server, shared by all who wait for it.
type Greeted = Arc<OnceCell<Peer>>;

/// Reads ranges of stored files. It greets each server once, and keeps its connections.
pub struct Ranges {
    network: Network,
    contracts: Option<Contracts>,
    servers: Mutex<BTreeMap<AccountId, Greeted>>,
}

debug_without_fields!(Ranges);

impl Ranges {
    /// The most bytes in one read.
    pub const LONGEST: u64 = (BLOCKS_AT_ONCE - 1) * 1024;

    /// With `contracts`, a server that has moved is looked up in their registry.
    pub fn new(network: Network, contracts: Option<Contracts>) -> Ranges {
        Ranges { network, contracts, servers: Mutex::default() }
    }

    /// These `bytes` of the file of `receipt`. It asks once, for no more blocks than hold them, and repairs nothing.
    ///
    /// A wrong byte is never returned: what is not authentic is [`Error::PeerMisbehaved`].
    pub async fn read(&self, receipt: &Receipt, bytes: Range<u64>) -> Result<Vec<u8>> {
        let (key, info) = receipt.file()?;
        let server = &receipt.placement()?.server;
        let blocks = BlockRange::holding(&bytes, info.len).filter(|blocks| blocks.count() <= BLOCKS_AT_ONCE);
        let blocks =
            blocks.ok_or_else(|| Error::invalid("the range is empty, too long, or not in the file"))?;
        let access = Access { deal: receipt.deal_id(0)?, token: receipt.first_access_token() };
        let greeted = lock(&self.servers).entry(server.account()).or_default().clone();
        let was_greeted_before = greeted.initialized();
        let stored = match self.fetch(&greeted, receipt, &access, &blocks).await {
            // A server that has restarted has a new certificate, and one that has moved a new address.
            Err(Error::Unreachable { .. }) if was_greeted_before => {
                self.fetch(&self.in_place_of(&greeted, server.account()), receipt, &access, &blocks).await?
            }
            fetched => fetched?,
        };
        BlockRange::open(&bytes, info.len, &key, stored).ok_or_else(|| Error::PeerMisbehaved {
            peer: server.host().into(),
            what: "it sent blocks that are not those which it was given",
        })
    }

    fn in_place_of(&self, stale: &Greeted, server: AccountId) -> Greeted {
        let mut servers = lock(&self.servers);
        let greeted = servers.entry(server).or_default();
        if Arc::ptr_eq(greeted, stale) {
            *greeted = Greeted::default();
        }
        greeted.clone()
    }

    async fn fetch(
        &self,
        greeted: &Greeted,
        receipt: &Receipt,
        access: &Access,
        blocks: &BlockRange,
    ) -> Result<Vec<u8>> {
        let placement = receipt.placement()?;
        let greet = || async {
            match &self.contracts {
                Some(contracts) => Peer::reach(contracts, &self.network, &placement.server).await,
                None => Peer::connect_on_chain(&self.network, &placement.server, placement.genesis).await,
            }
        };
        greeted.get_or_try_init(greet).await?.blocks(access, blocks).await
    }
}
