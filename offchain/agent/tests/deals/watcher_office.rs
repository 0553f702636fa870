//! A watcher beside a world's three agents.

use crate::lab::{signer, CENT};
use rcsp_agent::{
    internals::{brief_for, send_brief, Brief, LocalNetwork},
    local::Home,
    service::no_progress,
    watcher::{self, DealStatus, Practice},
    Environment, Error, Result, WatchOffer, Watcher,
};
use rcsp_chain::Call;
use rcsp_demo::world::World;
use rcsp_protocol::{AccountId, Balance, Cycle, DealId, Delivery, Party};
use std::path::Path;

pub const FEE: Balance = 3 * CENT;

pub struct Office {
    pub env: Environment,
    pub practice: Practice,
    pub watcher: Watcher,
    network: LocalNetwork,
}

/// A deal that is opened and uploaded, and not yet accepted.
pub async fn opened(world: &World, source: &Path, cycles: u32) -> DealId {
    let draft =
        world.client.prepare(&world.order(cycles, false, Delivery::Direct), source, no_progress()).await;
    world.client.start(draft.unwrap(), no_progress()).await.unwrap()
}

pub async fn send_as_client(world: &World, call: Call) {
    let env = world.environment(Party::Client);
    env.contracts.send(&env.signer, &[call], None).await.unwrap();
}

/// The status and the words of a refusal.
pub fn refusal(outcome: Result<()>) -> (u16, String) {
    match outcome {
        Err(Error::PeerRefused { status, reason, .. }) => (status, reason),
        other => panic!("{other:?}"),
    }
}

impl Office {
    pub fn open(world: &World) -> Office {
        Office::named(world, "Dave")
    }

    pub fn named(world: &World, name: &str) -> Office {
        let contracts = world.environment(Party::Client).contracts.clone();
        let home = Home::new(world.folder().join(name));
        let env = Environment::new(home, contracts, signer(name), world.network.clone());
        let practice = Practice::new(&format!("{name}.invalid:1"), WatchOffer::new(FEE, 500, 1024));
        let watcher = Watcher::open(env.clone(), practice.clone()).unwrap();
        world.plug(watcher.address(), &watcher);
        Office { env, practice, watcher, network: world.network.clone() }
    }

    pub fn restart(&mut self, world: &World, change: impl FnOnce(&mut Practice)) {
        change(&mut self.practice);
        self.watcher = Watcher::open(self.env.clone(), self.practice.clone()).unwrap();
        world.plug(self.watcher.address(), &self.watcher);
    }

    pub fn account(&self) -> AccountId {
        self.env.signer.account()
    }

    pub async fn balance(&self) -> Balance {
        self.env.contracts.chain().balance(self.account()).await.unwrap()
    }

    /// Its gain on a chain with no fees, with the planck or two that the pallet keeps of a refunded deposit.
    pub async fn gain_since(&self, balance: Balance) -> Balance {
        let kept_by_the_pallet: Balance = self.deals().iter().map(|deal| deal.books.fees).sum();
        assert!(kept_by_the_pallet <= 2, "{kept_by_the_pallet}");
        self.balance().await + kept_by_the_pallet - balance
    }

    /// Has the client appoint it on chain, and tell it nothing.
    pub async fn appoint(
        &self,
        world: &World,
        id: DealId,
        first_cycle: u32,
        fee: Balance,
        allowance: Balance,
    ) {
        let cycles = world.view(id).await.unwrap().unwrap().course().cycles() + 1 - first_cycle;
        let call = self.env.contracts.appoint(id, self.account(), Cycle(first_cycle), fee, allowance);
        send_as_client(world, call.paying(fee * Balance::from(cycles) + allowance)).await;
    }

    pub fn true_brief(&self, world: &World, id: DealId) -> Brief {
        brief_for(&world.client, id, self.account()).unwrap()
    }

    pub async fn send(&self, world: &World, id: DealId, brief: &Brief) -> Result<()> {
        send_brief(world.environment(Party::Client), self.watcher.address(), id, brief).await
    }

    pub async fn brief(&self, world: &World, id: DealId) -> Result<()> {
        self.send(world, id, &self.true_brief(world, id)).await
    }

    /// Appoints it at its own fee, and briefs it.
    pub async fn hire(&self, world: &World, id: DealId, first_cycle: u32, allowance: Balance) {
        self.appoint(world, id, first_cycle, self.practice.offer.fee, allowance).await;
        self.brief(world, id).await.unwrap();
    }

    pub fn deals(&self) -> Vec<DealStatus> {
        watcher::status(&self.env.home, 0).unwrap().deals
    }

    pub fn status(&self, id: DealId) -> DealStatus {
        self.deals().into_iter().find(|deal| deal.id == id).unwrap()
    }
}

/// The watcher holds the network, which holds the watcher.
impl Drop for Office {
    fn drop(&mut self) {
        self.network.detach(self.watcher.address());
    }
}
