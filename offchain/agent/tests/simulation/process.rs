//! One agent's process, which crashes and is opened again from its home.

use crate::{
    faulty::Faulty,
    script::{Role, CYCLE, LATENESS, RATES, WINDOW},
    stage::{sleep, Stage, LONGEST_RUN},
};
use futures::{future::LocalBoxFuture, stream::FuturesUnordered, StreamExt};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rcsp_agent::{
    local::Home,
    reconcile::{Agent, Next},
    watcher::Practice,
    Address, Arbiter, Client, Environment, Server, Watcher,
};
use rcsp_chain::runtime::UNIT;
use rcsp_demo::world::World;
use rcsp_protocol::{Balance, DealId, Millis};
use std::{cell::RefCell, collections::BTreeSet, future::pending, sync::Arc};
use tokio::sync::broadcast::Receiver;

pub const RETRY: Millis = 5000;
pub const WATCH: Millis = 15_000;

pub fn watchers_address(stage: &Stage, role: Role) -> Address {
    Address::new(stage.signer(role).account(), &format!("{role:?}.invalid:1").to_lowercase()).unwrap()
}

pub fn watchers_home(world: &World, role: Role) -> Home {
    Home::new(world.folder().join(format!("{role:?}")))
}

/// Does `work`. If the process crashes before it, in the middle of it or just after, there is no result.
pub async fn survive<T>(
    stage: &Stage,
    role: Role,
    rng: &RefCell<ChaCha8Rng>,
    work: LocalBoxFuture<'_, T>,
) -> Option<T> {
    let fuse = {
        let rng = &mut *rng.borrow_mut();
        // Reads take a millisecond each, and a transaction a second.
        let fuse = [0, rng.gen_range(1..12), rng.gen_range(12..2100)][rng.gen_range(0..3)];
        stage.strikes(role, rng, 0.25).then_some(fuse)
    };
    let Some(fuse) = fuse else { return Some(work.await) };
    let done = tokio::select! { biased; () = sleep(fuse) => None, done = work => Some(done) };
    stage.note(role, if done.is_some() || fuse == 0 { "crash between steps" } else { "crash in a step" });
    None
}

/// Returns once there is news of a deal that is `wanted`.
async fn hear(news: &mut Option<Receiver<DealId>>, wanted: impl Fn(DealId) -> bool) {
    let Some(news) = news else { return pending().await };
    while news.recv().await.is_ok_and(|id| !wanted(id)) {}
    sleep(1).await;
}

#[derive(PartialEq)]
enum Stop {
    Crash,
    Sleep,
}

pub struct Process<'a> {
    pub stage: &'a Stage,
    pub world: &'a World,
    pub rng: RefCell<ChaCha8Rng>,
    role: Role,
    node: Arc<Faulty>,
}

impl<'a> Process<'a> {
    pub fn new(stage: &'a Stage, world: &'a World, role: Role, node: Arc<Faulty>) -> Process<'a> {
        Process { stage, world, role, node, rng: RefCell::new(stage.script.rng(10 + role as u64)) }
    }

    fn address(&self) -> Option<Address> {
        match self.role {
            Role::Server => Some(self.world.server.address().clone()),
            Role::Arbiter => Some(self.world.arbiter_address.clone()),
            Role::Watcher | Role::Rogue => Some(watchers_address(self.stage, self.role)),
            _ => None,
        }
    }

    pub fn open_client(&self) -> Client {
        let script = &self.stage.script;
        let client = Client::open(self.world.environments[0].clone(), self.world.policy.clone()).unwrap();
        let Some(cycles_ahead) = script.renews_ahead else { return client };
        let a_cycle = RATES[0] * UNIT / 100 + self.stage.theatre.watch_offer.fee;
        let one_renewal = a_cycle * Balance::from(script.cycles);
        client.renewing_up_to(one_renewal).renewing_ahead(cycles_ahead * CYCLE)
    }

    pub fn open_watcher(&self) -> Watcher {
        let Process { stage, world, role, .. } = *self;
        let home = watchers_home(world, role);
        let env =
            Environment::new(home, self.node.contracts(), stage.signer(role).clone(), world.network.clone());
        let address = watchers_address(stage, role);
        let watcher = Watcher::open(env, Practice::new(address.host(), stage.theatre.watch_offer)).unwrap();
        world.plug(&address, &watcher);
        watcher
    }

    fn open(&self) -> Box<dyn Agent> {
        let world = self.world;
        let env = || world.environments[self.role as usize].clone();
        match self.role {
            Role::Server => {
                let server = Server::open(env(), world.business.clone(), world.store.clone()).unwrap();
                world.plug(server.address(), &server);
                Box::new(server)
            }
            Role::Arbiter => {
                let arbiter = Arbiter::open(env()).unwrap();
                world.plug(&world.arbiter_address, &arbiter);
                Box::new(arbiter)
            }
            Role::Watcher => Box::new(self.open_watcher()),
            _ => Box::new(self.open_client()),
        }
    }

    fn unplug(&self) {
        self.address().iter().for_each(|address| self.world.network.detach(address));
    }

    async fn stay_down(&self, time: Millis) {
        self.unplug();
        sleep(time).await;
        self.node.restart();
    }

    pub async fn recover(&self) {
        let time = self.rng.borrow_mut().gen_range(0..=self.stage.storm_left(self.role));
        self.stay_down(time).await;
    }

    /// How long the script has it sleep from now on, at least.
    fn time_asleep(&self) -> Option<Millis> {
        let stage = self.stage;
        let script = &stage.script;
        let window = stage.window()?;
        let is_for_a_query = window % 2 == 0 && window < stage.complaint_window();
        let until = match self.role {
            Role::Client if script.client_sleeps.contains(&window) => WINDOW,
            Role::Client if script.client_is_late && is_for_a_query => LATENESS,
            Role::Server if script.server_sleeps.contains(&window) => WINDOW,
            _ => 0,
        };
        until.checked_sub(stage.time_in_window()).filter(|&time| time > 0)
    }

    async fn follow(&self, agent: &dyn Agent, id: DealId) -> Stop {
        let stage = self.stage;
        let mut news = agent.news();
        if self.role == Role::Watcher {
            stage.note_brief(id);
        }
        while self.time_asleep().is_none() {
            let pause = match survive(stage, self.role, &self.rng, agent.step(id)).await {
                None => return Stop::Crash,
                Some(Ok(Next::Again)) => continue,
                Some(Ok(Next::Done)) => LONGEST_RUN,
                Some(Ok(next)) => {
                    let due = next.time().map_or(LONGEST_RUN, |time| time.saturating_sub(stage.now()).max(1));
                    due.min(if matches!(next, Next::Watch { .. }) { WATCH } else { LONGEST_RUN })
                }
                Some(Err(error)) => {
                    stage.tell(self.role, error);
                    RETRY
                }
            };
            tokio::select! { biased; () = sleep(pause) => {}, () = hear(&mut news, |of| of == id) => {} }
            agent.chain().wait_until(stage.now()).await;
        }
        Stop::Sleep
    }

    /// Gives each deal a task of its own, as a daemon does.
    async fn follow_all(&self, agent: &dyn Agent) -> Stop {
        let mut news = agent.news();
        let mut followed = BTreeSet::new();
        let mut tasks = FuturesUnordered::new();
        // Only a client gets deals from another process.
        let look_again = if self.role == Role::Client { WATCH } else { LONGEST_RUN };
        loop {
            let new = agent.live_deals().unwrap().into_iter().filter(|&id| followed.insert(id));
            tasks.extend(new.map(|id| self.follow(agent, id)));
            tokio::select! {
                biased;
                Some(stop) = tasks.next() => return stop,
                () = hear(&mut news, |id| !followed.contains(&id)) => {}
                () = sleep(look_again) => {}
            }
        }
    }

    pub async fn run(&self) {
        loop {
            let stop = self.follow_all(&*self.open()).await;
            if stop == Stop::Crash {
                self.recover().await;
            }
            while let Some(time) = self.time_asleep() {
                self.stay_down(time).await;
            }
        }
    }
}

/// A host and its network hold each other.
impl Drop for Process<'_> {
    fn drop(&mut self) {
        self.unplug();
    }
}
