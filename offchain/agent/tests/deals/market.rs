//! A world on a chain that charges fees.

use crate::lab::{deploy, signer, CONTENTS};
use rcsp_agent::{
    client::{self, Draft, Policy},
    deal::{Prices, Summary},
    internals::take_turns,
    reconcile::Agent,
    server,
    service::no_progress,
    Client, PriceList,
};
use rcsp_chain::{Chain, Contracts, Embedded};
use rcsp_demo::world::{accounts, World};
use rcsp_protocol::{AccountId, Balance, DealId, Delivery, Millis, Party, Timestamp};
use std::{ops::Deref, sync::Arc};

pub const MINUTE: Millis = 60_000;
pub const HOUR: Millis = 60 * MINUTE;
pub const DAY: Millis = 24 * HOUR;

pub struct Market {
    pub chain: Arc<Embedded>,
    pub contracts: Contracts,
    pub prices: Prices,
    pub world: World,
}

impl Deref for Market {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}

impl Market {
    pub async fn selling(list: PriceList) -> Market {
        Market::on(Embedded::running().with_fees(), list).await
    }

    pub async fn on(chain: Embedded, list: PriceList) -> Market {
        let chain = Arc::new(chain);
        let contracts = deploy(chain.clone()).await;
        let handles = std::array::from_fn(|_| contracts.clone());
        let world = World::in_memory(handles, accounts().unwrap(), list).await.unwrap();
        std::fs::write(world.folder().join("file"), CONTENTS).unwrap();
        let prices = Prices::of(&contracts).await.unwrap();
        Market { chain, contracts, prices, world }
    }

    /// The policy that is the default on a real chain.
    pub fn default_policy(&self) -> Policy {
        let mut real = self.chain.properties().clone();
        real.development = false;
        Policy::for_chain(&real)
    }

    pub fn account(&self, party: Party) -> AccountId {
        self.environment(party).signer.account()
    }

    pub async fn balance(&self, party: Party) -> Balance {
        self.chain.balance(self.account(party)).await.unwrap()
    }

    pub async fn now(&self) -> Timestamp {
        self.chain.present().await.unwrap().time
    }

    pub fn summary(&self, party: Party) -> Summary {
        let home = &self.environment(party).home;
        match party {
            Party::Client => client::status(home, 0).unwrap().remove(0).summary,
            Party::Server => server::status(home, 0).unwrap().deals.remove(0).summary,
        }
    }

    pub async fn draft(&self, client: &Client, cycles: u32, arbiter: bool) -> rcsp_agent::Result<Draft> {
        let order = self.order(cycles, arbiter, Delivery::Direct);
        client.prepare(&order, &self.folder().join("file"), no_progress()).await
    }

    /// A deal that the server has just accepted.
    pub async fn accepted(&self, cycles: u32, arbiter: bool) -> DealId {
        let draft = self.draft(&self.client, cycles, arbiter).await.unwrap();
        let id = self.client.start(draft, no_progress()).await.unwrap();
        take_turns(&[&self.server]).await.unwrap();
        id
    }

    /// Runs these agents for this long. They do not get to act at the very end.
    pub async fn run(&self, agents: &[&dyn Agent], time: Millis) {
        let end = self.now().await + time;
        while self.now().await < end {
            let next = take_turns(agents).await.unwrap();
            self.chain.wait_until(next.unwrap_or(end).min(end)).await;
        }
    }

    /// Has a receiver agree to a promise of `by`.
    pub async fn promise(&self, id: DealId, by: Party, amount: Balance) {
        let receiver = signer("Dave");
        let note = match by {
            Party::Client => self.client.draft_promise(id, receiver.account(), amount).await.unwrap(),
            Party::Server => self.server.draft_promise(id, receiver.account(), amount).await.unwrap(),
        };
        match by {
            Party::Client => self.client.make_promise(&note).await.unwrap(),
            Party::Server => self.server.make_promise(&note).await.unwrap(),
        };
        note.collect_now(&self.contracts, &receiver).await.unwrap();
    }
}
