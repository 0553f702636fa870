//! What a deal costs a server and a watcher that have 1,000 of them, and 10,000:
//! `cargo bench -p rcsp-agent --bench scale -- FOLDER [FEW MANY]`. It takes 30 GiB in the folder, and most of an hour.
//!
//! Both have default settings. Deals of 60 daily cycles come in evenly for 57 days, from clients who then stay away.
//! Then all get the watcher, and are audited. The clock is simulated, and the times are the processor's.

use cpu_time::ProcessTime;
use rcsp_agent::{
    client::{Order, Policy},
    deal::Prices,
    internals::{LocalNetwork, PRETENDED_FREE_SPACE},
    local::Home,
    reconcile::{catch_up, forever, Agent, Next},
    server::{ServerConfig, Template},
    service::no_progress,
    watcher::{self, default_offer, Practice},
    Client, Environment, Server, Watcher,
};
use rcsp_chain::{runtime::UNIT, Chain, Contracts, Embedded, Signer, Version};
use rcsp_protocol::{DealId, Millis, Timestamp};
use stats_alloc::{StatsAlloc, INSTRUMENTED_SYSTEM};
use std::{alloc::System, collections::BTreeSet, future::Future, path::Path, sync::Arc, time::Duration};
use tempfile::TempDir;
use tokio::time::sleep;

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const HOUR: Millis = 3_600_000;
const TIME_OF_ADMISSIONS: Millis = 57 * 24 * HOUR;
/// Until the first cycle of every appointment has had its proof.
const TIME_OF_AUDITS: Millis = 37 * HOUR;
const DEALS_OF_A_CLIENT: usize = 100;
const BLOCK_TIME: Duration = Duration::from_secs(6);
const BLOCKS_WITH_DAEMONS: u32 = 100;
const TIB: u64 = 1 << 40;

/// What is measured, its value and its unit.
type Figure = (&'static str, f64, &'static str);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Server,
    Watcher,
}

struct World {
    chain: Arc<Embedded>,
    contracts: Contracts,
    network: LocalNetwork,
    folder: TempDir,
}

/// Steps each deal when it is due, as the daemons would, so that each agent's time can be told apart.
struct Agenda {
    server: Server,
    watcher: Watcher,
    due: BTreeSet<(Timestamp, Role, DealId)>,
    /// By [`Role`].
    used: [Duration; 2],
    /// The deals whose next step is the server's acceptance, which is timed apart.
    unaccepted: BTreeSet<DealId>,
    accepting: Duration,
}

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    let (flags, arguments): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|it| it.starts_with("--"));
    if !flags.iter().any(|flag| flag == "--bench") {
        return;
    }
    let folder = arguments.first().map_or_else(std::env::temp_dir, Into::into);
    let number = |place: usize, default| arguments.get(place).map_or(default, |text| text.parse().unwrap());
    let (few, many) = (number(1, 1000), number(2, 10_000));
    PRETENDED_FREE_SPACE.set(2 * TIB).unwrap();
    for ((what, baseline, unit), (_, value, _)) in
        measure(&folder, few).into_iter().zip(measure(&folder, many))
    {
        let figure = serde_json::json!({
            "what": format!("with {many} deals: {what}"), "value": value, "unit": unit,
            "baseline_name": format!("with {few}"), "baseline": baseline,
        });
        println!("{figure}");
    }
}

async fn timed<T>(used: &mut Duration, work: impl Future<Output = T>) -> T {
    let began = ProcessTime::now();
    let outcome = work.await;
    *used += began.elapsed();
    outcome
}

fn heap_bytes() -> f64 {
    let stats = HEAP.stats();
    stats.bytes_allocated as f64 - stats.bytes_deallocated as f64
}

impl World {
    async fn new(folder: &Path) -> World {
        let chain = Arc::new(Embedded::running().with_fees());
        let deployer = Signer::from_uri("//Alice").unwrap();
        let contracts = Contracts::deploy_version(chain.clone(), &deployer, Vec::new(), Version::NEWEST);
        let (contracts, folder) = (contracts.await.unwrap(), tempfile::tempdir_in(folder).unwrap());
        World { chain, contracts, network: LocalNetwork::default(), folder }
    }

    fn home(&self, name: &str) -> Home {
        Home::new(self.folder.path().join(name))
    }

    fn environment(&self, name: &str) -> Environment {
        let signer = Signer::from_uri(&format!("//scale//{name}")).unwrap();
        self.chain.fund(signer.account(), 10_000_000 * UNIT).unwrap();
        Environment::new(self.home(name), self.contracts.clone(), signer, self.network.clone())
    }

    async fn server(&self) -> Server {
        let (env, token) = (self.environment("server"), &self.chain.properties().token);
        if !ServerConfig::exists(&env.home) {
            let mut template = Template::default();
            template.fit_to(&Prices::of(&self.contracts).await.unwrap(), token).unwrap();
            template.write(&env.home, token).unwrap().mark_storage(env.signer.account()).await.unwrap();
        }
        let config = ServerConfig::load(&env.home).unwrap();
        let store = config.store(env.signer.account()).unwrap();
        let server = Server::open(env, config.business(token).unwrap(), store).unwrap();
        self.network.attach(server.address(), &server);
        server
    }

    async fn watcher(&self) -> Watcher {
        let practice = Practice::new("watcher.invalid:1", default_offer(&self.contracts).await.unwrap());
        let watcher = Watcher::open(self.environment("watcher"), practice).unwrap();
        self.network.attach(watcher.address(), &watcher);
        watcher
    }

    fn client(&self, number: usize) -> Client {
        let policy = Policy::for_chain(self.chain.properties());
        Client::open(self.environment(&format!("client{number}")), policy).unwrap()
    }

    async fn now(&self) -> Timestamp {
        self.chain.present().await.unwrap().time
    }

    async fn pass_blocks(&self, blocks: u32) {
        for _ in 0..blocks {
            sleep(BLOCK_TIME).await;
            self.now().await;
        }
    }

    /// Starts a daemon, and returns the bytes that it holds once it has looked at every deal.
    async fn start(&self, agent: impl Future<Output = impl Agent + 'static>) -> f64 {
        let before = heap_bytes();
        tokio::spawn(forever(Arc::new(agent.await)));
        self.pass_blocks(2).await;
        heap_bytes() - before
    }
}

impl Agenda {
    async fn run_until(&mut self, world: &World, end: Timestamp) {
        while let Some((time, role, id)) = self.due.first().copied().filter(|(time, ..)| *time <= end) {
            self.due.pop_first();
            world.chain.wait_until(time).await;
            let agent: &dyn Agent = if role == Role::Server { &self.server } else { &self.watcher };
            let used =
                if self.unaccepted.remove(&id) { &mut self.accepting } else { &mut self.used[role as usize] };
            let next = timed(used, catch_up(agent, id)).await.unwrap();
            let poll = match next {
                Next::Watch { every, .. } => Some(world.now().await + every),
                _ => None,
            };
            self.due.extend(poll.into_iter().chain(next.time()).min().map(|time| (time, role, id)));
        }
        world.chain.wait_until(end).await;
    }
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn measure(folder: &Path, deals: usize) -> Vec<Figure> {
    let world = World::new(folder).await;
    let (server, watcher) = (world.server().await, world.watcher().await);
    let (order, office) = (Order::new(server.address().clone(), 60), watcher.address().clone());
    let mut agenda = Agenda {
        server,
        watcher,
        due: BTreeSet::new(),
        used: Default::default(),
        unaccepted: BTreeSet::new(),
        accepting: Duration::ZERO,
    };
    let clients: Vec<Client> = (0..deals.div_ceil(DEALS_OF_A_CLIENT)).map(|it| world.client(it)).collect();
    // Only the last client's deals are timed: they come on top of all the others.
    let first_timed = deals.saturating_sub(DEALS_OF_A_CLIENT);

    let (began, mut ids, mut admitting) = (world.now().await, Vec::new(), Duration::ZERO);
    for number in 0..deals {
        agenda.run_until(&world, began + TIME_OF_ADMISSIONS * number as u64 / deals as u64).await;
        if number == first_timed {
            (admitting, agenda.accepting) = Default::default();
        }
        let client = &clients[number / DEALS_OF_A_CLIENT];
        let draft =
            client.prepare_from_reader(&order, &number.to_string(), &b"a file"[..], no_progress()).await;
        let admit = async {
            let id = client.start(draft.unwrap(), no_progress()).await.unwrap();
            let accept_at = catch_up(&agenda.server, id).await.unwrap().time().unwrap();
            (id, accept_at)
        };
        let (id, accept_at) = timed(&mut admitting, admit).await;
        agenda.due.insert((accept_at, Role::Server, id));
        agenda.unaccepted.insert(id);
        ids.push(id);
    }
    agenda.run_until(&world, began + TIME_OF_ADMISSIONS + HOUR).await;
    assert_eq!(agenda.server.live_deals().unwrap().len(), deals);

    let (now, mut appointing) = (world.now().await, Duration::ZERO);
    for (number, &id) in ids.iter().enumerate() {
        if number == first_timed {
            appointing = Duration::ZERO;
        }
        let client = &clients[number / DEALS_OF_A_CLIENT];
        let appoint = async { client.watch(id, client.prepare_watch(id, &office).await?).await };
        timed(&mut appointing, appoint).await.unwrap();
        agenda.due.insert((now, Role::Watcher, id));
    }
    agenda.used = Default::default();
    agenda.run_until(&world, now + TIME_OF_AUDITS).await;
    let watched = watcher::status(&world.home("watcher"), now).unwrap().deals;
    assert!(watched.len() == deals && watched.iter().all(|deal| deal.passed > 0 && deal.failed.is_empty()));
    let audits: f64 = watched.iter().map(|deal| deal.passed as f64).sum();

    // The old agents stay, so that only what the new ones take is counted.
    let server_bytes = world.start(world.server()).await;
    let watcher_bytes = world.start(world.watcher()).await;
    let mut running = Duration::ZERO;
    timed(&mut running, world.pass_blocks(BLOCKS_WITH_DAEMONS)).await;
    let share_of_a_core = running.div_duration_f64(BLOCK_TIME * BLOCKS_WITH_DAEMONS);
    [agenda.server.address(), &office].into_iter().for_each(|address| world.network.detach(address));

    let each = |used: Duration, count: f64| used.as_secs_f64() * 1000.0 / count;
    let deals = deals as f64;
    vec![
        ("admitting one more", each(admitting, DEALS_OF_A_CLIENT as f64), "ms"),
        ("accepting it", each(agenda.accepting, DEALS_OF_A_CLIENT as f64), "ms"),
        ("appointing the watcher to one more", each(appointing, DEALS_OF_A_CLIENT as f64), "ms"),
        ("the server's part of a cycle", each(agenda.used[Role::Server as usize], audits), "ms"),
        ("the watcher's part of a cycle", each(agenda.used[Role::Watcher as usize], audits), "ms"),
        ("both daemons at work, for each 1000", 100.0 * share_of_a_core * 1000.0 / deals, "% of a core"),
        ("the server's heap, for each", server_bytes / 1024.0 / deals, "KiB"),
        ("the watcher's heap, for each", watcher_bytes / 1024.0 / deals, "KiB"),
    ]
}
