//! A deal with a watcher, and what the public sees of it.

use rcsp_agent::{
    internals::take_turns,
    local::Home,
    reconcile::Agent,
    service::no_progress,
    watcher::{self, default_offer, Practice},
    Environment, Watcher,
};
use rcsp_chain::{Chain, Contracts, Embedded, Signer, Version};
use rcsp_demo::{
    world::{accounts, price_list, Mishap, World},
    Plan, Transaction,
};
use rcsp_protocol::{Balance, Cycle, DealId, Delivery, Phase, Timestamp};
use std::sync::{Arc, Mutex};

/// A deal's two public ids are compared byte by byte, so `open` and `accept` weigh a little more in the one deal in 256
/// whose ids begin alike. With a set secret, tests that compare weights never meet such a deal by chance.
pub const SECRET: [u8; 32] = [7; 32];
pub const CYCLES: u32 = 3;

/// What the server does from cycle 2 on.
#[derive(Clone, Copy, PartialEq)]
pub enum Conduct {
    Honest,
    LosesData,
    Withholds,
}

#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub client_is_away: bool,
    pub delivery: Delivery,
}

pub struct Bubble {
    /// Every call from the first commitment on, with its weight, its fee and its time.
    pub public: Vec<Transaction>,
    pub price: Balance,
    /// What the watcher found.
    pub findings: watcher::DealStatus,
}

type Seen = Arc<Mutex<Vec<Transaction>>>;

fn observed(contracts: &Contracts, from: &'static str, seen: &Seen) -> Contracts {
    let seen = seen.clone();
    contracts.clone().observed_by(move |_, call, outcome| {
        seen.lock().unwrap().push(Transaction {
            from,
            call: call.name,
            in_bubble: true,
            input_bytes: call.input.len(),
            event_bytes: outcome.event_bytes,
            value: call.value,
            ref_time: outcome.ref_time,
            time: outcome.time,
            fee: outcome.fee,
        });
    })
}

/// Lets the agents do all that falls due before `end`.
async fn run_until(chain: &dyn Chain, agents: &[&dyn Agent], end: Timestamp) {
    while chain.head().await.unwrap().time < end {
        let next = take_turns(agents).await.unwrap();
        chain.wait_until(next.map_or(end, |next| next.min(end))).await;
    }
}

fn misbehave(world: &World, id: DealId, conduct: Conduct) {
    match conduct {
        Conduct::Honest => {}
        Conduct::LosesData => drop(world.rot(id, 50, 1).unwrap()),
        Conduct::Withholds => {
            world.meddle(|_, path| if path.contains("/responses/") { Mishap::Refuse } else { Mishap::None });
        }
    }
}

/// Runs a deal about `input` until its bubble ends.
pub async fn bubble(setting: Setting, input: &[u8], conduct: Conduct) -> Bubble {
    let chain = Arc::new(Embedded::new().with_fees());
    let signers = accounts().unwrap();
    let contracts =
        Contracts::deploy_version(chain.clone(), &signers[0], Vec::new(), Version::V2).await.unwrap();
    let seen = Seen::default();
    let handles = ["client", "server", "arbiter"].map(|from| observed(&contracts, from, &seen));
    let list = price_list(&Plan::default(), super::UNIT);
    let world = World::new(tempfile::tempdir().unwrap(), handles, signers, list).await.unwrap();
    let home = Home::new(world.folder().join("watcher"));
    let signer = Signer::from_uri("//Dave").unwrap();
    let env =
        Environment::new(home.clone(), observed(&contracts, "watcher", &seen), signer, world.network.clone());
    let practice = Practice::new("watcher.invalid:1", default_offer(&contracts).await.unwrap());
    let watcher = Watcher::open(env, practice).unwrap();
    world.plug(watcher.address(), &watcher);

    let source = world.folder().join("file");
    std::fs::write(&source, input).unwrap();
    let mut order = world.order(CYCLES, false, setting.delivery);
    order.watcher = Some(watcher.address().clone());
    let draft = world.prepare_seeded(&order, &source, SECRET).await.unwrap();
    let price = draft.quote().unwrap().rates.price;
    let id = world.client.start(draft, no_progress()).await.unwrap();
    take_turns(&[&world.server]).await.unwrap();
    let view = world.view(id).await.unwrap().unwrap();
    assert_eq!(view.phase(), Phase::Query(Cycle(1)));

    let all: [&dyn Agent; 3] = [&world.client, &world.server, &watcher];
    let agents = &all[usize::from(setting.client_is_away)..];
    let end = view.schedule().bubble().end;
    run_until(&*chain, agents, view.schedule().query(Cycle(2)).start).await;
    misbehave(&world, id, conduct);
    run_until(&*chain, agents, end).await;
    world.network.detach(watcher.address());
    let public = seen.lock().unwrap().clone();
    Bubble { public, price, findings: watcher::status(&home, end).unwrap().deals.remove(0) }
}
