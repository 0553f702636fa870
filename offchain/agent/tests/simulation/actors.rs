//! The processes of one run, side by side on the paused clock.

use crate::{
    faulty::{spoil_links, Faulty},
    invariants, opponent,
    script::{Receiver, Role, STORM, WINDOW},
    stage::{sleep, Stage},
};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rcsp_agent::{
    deal::promise::{Collection, Note},
    reconcile::{Agent, Next},
    service::no_progress,
    Address, Arbiter, Client, Server,
};
use rcsp_demo::world::World;
use rcsp_protocol::{Millis, Party, Phase};
use std::{
    cell::Cell,
    future::{pending, Future},
    sync::Arc,
};

const RETRY: Millis = 5000;
const WATCH: Millis = 15_000;
/// Far more windows than the longest deal has.
const LONGEST_RUN: Millis = 40 * WINDOW;

/// One agent's process, which crashes and is opened again from its home.
struct Process<'a> {
    stage: &'a Stage,
    world: &'a World,
    role: Role,
    node: &'a Faulty,
    rng: ChaCha8Rng,
}

impl Process<'_> {
    fn address(&self) -> Option<&Address> {
        match self.role {
            Role::Server => Some(self.world.server.address()),
            Role::Arbiter => Some(&self.world.arbiter_address),
            _ => None,
        }
    }

    fn open_client(&self) -> Client {
        Client::open(self.world.environments[0].clone(), self.world.policy.clone()).unwrap()
    }

    fn open(&self) -> Box<dyn Agent> {
        let world = self.world;
        let env = self.world.environments[self.role as usize].clone();
        match self.role {
            Role::Server => {
                let server = Server::open(env, world.business.clone(), world.store.clone()).unwrap();
                world.plug(server.address(), &server);
                Box::new(server)
            }
            Role::Arbiter => {
                let arbiter = Arbiter::open(env).unwrap();
                world.plug(&world.arbiter_address, &arbiter);
                Box::new(arbiter)
            }
            _ => Box::new(self.open_client()),
        }
    }

    async fn stay_down(&mut self, time: Millis) {
        self.address().into_iter().for_each(|address| self.world.network.detach(address));
        sleep(time).await;
        self.node.restart();
    }

    /// Does `work`, unless the process crashes before it or in the middle of it.
    async fn survive<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        if !self.stage.strikes(&mut self.rng, 0.25) {
            return Some(work.await);
        }
        // Reads take a millisecond each, and a transaction a second.
        let fuse = [0, self.rng.gen_range(1..12), self.rng.gen_range(12..2100)][self.rng.gen_range(0..3)];
        let done = tokio::select! { biased; () = sleep(fuse) => None, done = work => Some(done) };
        self.stage.note(
            self.role,
            if done.is_some() || fuse == 0 { "crash between steps" } else { "crash in a step" },
        );
        let time = self.rng.gen_range(0..=STORM.saturating_sub(self.stage.time_in_window()));
        self.stay_down(time).await;
        None
    }

    /// What a user does: runs `store`, and runs it again if it fails while the deal can still start.
    async fn store(&mut self) {
        let stage = self.stage;
        let world = self.world;
        let script = &self.stage.script;
        let order = world.order(script.cycles, script.arbiter, script.delivery);
        let source = world.folder().join("file");
        std::fs::write(&source, script.seed.to_string()).unwrap();
        let secret = self.rng.gen();
        loop {
            let client = self.open_client();
            let store = async {
                let draft = world.prepare_seeded(&order, &source, secret).await?;
                assert_eq!(*stage.id.get_or_init(|| draft.id()), draft.id());
                client.start(draft, no_progress()).await
            };
            match self.survive(store).await {
                Some(Ok(_)) => return,
                Some(Err(error)) => stage.tell("store", error),
                None => {}
            }
            let can_start = match &stage.state().deal {
                Some(deal) => !script.gives_up && deal.phase(stage.now()).0 == Phase::Accepting,
                None => true,
            };
            let is_spoilt = rcsp_agent::client::status(&world.environments[0].home, 0)
                .unwrap()
                .iter()
                .any(|deal| deal.summary.finished);
            if !can_start || is_spoilt {
                return;
            }
            sleep(RETRY).await;
        }
    }

    fn is_asleep(&self) -> bool {
        let script = &self.stage.script;
        self.stage.window().is_some_and(|window| match self.role {
            Role::Client => script.client_sleeps.contains(&window),
            Role::Server => script.server_sleeps.contains(&window),
            _ => false,
        })
    }

    async fn run(mut self) {
        let stage = self.stage;
        if self.role == Role::Arbiter && (!stage.script.arbiter || stage.script.arbiter_is_silent) {
            return;
        }
        loop {
            let agent = self.open();
            let mut news = agent.news();
            while !self.is_asleep() {
                let step = async {
                    match agent.live_deals().unwrap().first() {
                        Some(&id) => agent.step(id).await,
                        None => Ok(Next::Done),
                    }
                };
                let pause = match self.survive(step).await {
                    None => break,
                    Some(Ok(Next::Again)) => continue,
                    Some(Ok(Next::Done)) => LONGEST_RUN,
                    Some(Ok(next)) => {
                        let due =
                            next.time().map_or(LONGEST_RUN, |time| time.saturating_sub(stage.now()).max(1));
                        due.min(if matches!(next, Next::Watch { .. }) { WATCH } else { LONGEST_RUN })
                    }
                    Some(Err(error)) => {
                        stage.tell(self.role, error);
                        RETRY
                    }
                };
                let request = async { Some(news.as_mut()?.recv().await) };
                tokio::select! { biased; () = sleep(pause) => {}, Some(_) = request => sleep(1).await }
                agent.chain().wait_until(stage.now()).await;
            }
            while self.is_asleep() {
                self.stay_down(WINDOW - stage.time_in_window()).await;
            }
        }
    }
}

/// A party makes its promise with a second process, and the receiver then does as much as the script says.
async fn promise(stage: &Arc<Stage>, world: &World) {
    let Some(promise) = stage.script.promise else { return };
    let signer = stage.signer(Role::Receiver);
    let path = world.folder().join("note");
    loop {
        sleep(WATCH).await;
        let (Some(&id), Some(window)) = (stage.id.get(), stage.window()) else { continue };
        let made = match promise.by {
            _ if window >= stage.script.complaint_window() => return,
            Party::Client => world.client.promise(id, signer.account(), promise.amount, &path).await,
            Party::Server => world.server.promise(id, signer.account(), promise.amount, &path).await,
        };
        if made.inspect_err(|error| stage.tell("promise", error)).is_ok() {
            break;
        }
    }
    if promise.receiver == Receiver::Absent {
        return;
    }
    let note = Note::load(&path).unwrap();
    let contracts = Faulty::new(stage, Role::Receiver).contracts();
    loop {
        match note.collect(&contracts, signer).await {
            Ok(Collection::Advanced) => continue,
            Ok(Collection::Ended(_)) => return,
            Ok(Collection::Agreed(..)) => {
                let in_the_bubble = stage.window() < Some(stage.script.complaint_window());
                stage.state().receiver_agreed_in_the_bubble |= in_the_bubble;
                if promise.receiver == Receiver::OnlyAgrees {
                    return;
                }
            }
            _ => {}
        }
        sleep(2 * WATCH).await;
    }
}

/// Lands late transactions, finds out what is under the roots, and returns once nobody has anything left to do.
async fn referee(stage: &Stage, world: &World, has_stored: &Cell<bool>) {
    let mut has_looked = false;
    loop {
        sleep(WINDOW / 8 + 1).await;
        stage.land_what_is_due().await;
        if !has_looked && stage.window() >= Some(stage.script.complaint_window()) {
            has_looked = true;
            invariants::examine_responses(stage, world);
        }
        let silent = usize::from(stage.script.arbiter_is_silent);
        let is_idle =
            || world.agents()[..3 - silent].iter().all(|agent| agent.live_deals().unwrap().is_empty());
        let has_ended = stage.state().deal.as_ref().is_none_or(|deal| deal.status.has_ended());
        if has_stored.get() && has_ended && is_idle() && stage.state().pool.is_empty() {
            return;
        }
        assert!(stage.elapsed() < LONGEST_RUN, "the deal never ends");
    }
}

pub async fn play(stage: &Arc<Stage>) {
    let roles = [Role::Client, Role::Server, Role::Arbiter];
    let nodes = roles.map(|role| Faulty::new(stage, role));
    let contracts = nodes.each_ref().map(Faulty::contracts);
    let signers = roles.map(|role| stage.signer(role).clone());
    let world = &World::in_memory(contracts, signers, stage.script.price_list()).await.unwrap();
    spoil_links(stage, world);
    let [mut client, server, arbiter] = roles.map(|role| Process {
        stage,
        world,
        role,
        node: &nodes[role as usize],
        rng: stage.script.rng(10 + role as u64),
    });
    let has_stored = &Cell::new(false);
    let client = async {
        client.store().await;
        has_stored.set(true);
        client.run().await;
    };
    let all = async {
        futures::join!(
            client,
            server.run(),
            arbiter.run(),
            promise(stage, world),
            opponent::play(stage, world)
        );
        pending().await
    };
    tokio::select! { biased; () = all => {}, () = referee(stage, world, has_stored) => {} }
    invariants::check_homes(stage, world);
}
