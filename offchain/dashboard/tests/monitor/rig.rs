//! A world with a watcher, and a reader of its pages.

use rcsp_agent::{
    alert::{Alarm, Daemon},
    client::Policy,
    internals::take_turns,
    local::{Home, Hooks, Settings},
    reconcile::Agent,
    service::no_progress,
    watcher::{default_offer, Practice},
    Client, Environment, Watcher,
};
use rcsp_chain::{runtime::UNIT, Chain, Contracts, Embedded, Signer, Version};
use rcsp_dashboard::{Monitor, Port};
use rcsp_demo::{
    world::{accounts, price_list, World},
    Plan,
};
use rcsp_protocol::{AccountId, DealId, Delivery, Millis};
use rcsp_vault::{Attributes, Condition, Keeper, Name, Vault};
use std::{sync::Arc, time::Duration};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::{sleep, timeout, Instant},
};

pub const DAY: Millis = 86_400_000;
/// This only keeps a broken test from hanging.
const PATIENCE: Duration = Duration::from_secs(300);
const PAUSE: Duration = Duration::from_millis(50);

pub async fn eventually<T>(what: &str, found: impl AsyncFn() -> Option<T>) -> T {
    let poll = async {
        loop {
            match found().await {
                Some(value) => return value,
                None => sleep(PAUSE).await,
            }
        }
    };
    timeout(PATIENCE, poll).await.unwrap_or_else(|_| panic!("never happened: {what}"))
}

/// The hooks of a home whose settings have this `[alerts]` section.
pub fn hooks(home: &Home, section: &str) -> Hooks {
    std::fs::write(home.path().join("config.toml"), format!("[alerts]\n{section}")).unwrap();
    Settings::load(home).unwrap().alerts
}

/// Puts an object of four bytes.
pub fn put(vault: &Vault, name: impl Into<Vec<u8>>) {
    let mut writer = vault.writer().unwrap();
    writer.write(b"1234").unwrap();
    writer.finish(&Name::new(name).unwrap(), Attributes::default(), &Condition::Always).unwrap();
}

pub struct Rig {
    pub chain: Arc<Embedded>,
    pub world: World,
    pub watcher: Watcher,
    pub watchers_env: Environment,
}

impl Rig {
    pub async fn new() -> Rig {
        let chain = Arc::new(Embedded::new());
        let signers = accounts().unwrap();
        let contracts =
            Contracts::deploy_version(chain.clone(), &signers[0], vec![], Version::NEWEST).await.unwrap();
        let list = price_list(&Plan::default(), UNIT);
        let world = World::in_memory([(); 3].map(|()| contracts.clone()), signers, list).await.unwrap();
        let home = Home::new(world.folder().join("watcher"));
        let signer = Signer::from_uri("//Dave").unwrap();
        let watchers_env = Environment::new(home, contracts, signer, world.network.clone());
        let watcher = Rig::open_watcher(&world, &watchers_env).await;
        Rig { chain, world, watcher, watchers_env }
    }

    pub async fn open_watcher(world: &World, env: &Environment) -> Watcher {
        let offer = default_offer(&env.contracts).await.unwrap();
        let watcher = Watcher::open(env.clone(), Practice::new("watcher.invalid:1", offer)).unwrap();
        world.plug(watcher.address(), &watcher);
        watcher
    }

    pub fn open_client(&self, change: impl FnOnce(&mut Policy)) -> Client {
        let mut policy = self.world.policy.clone();
        change(&mut policy);
        Client::open(self.world.environments[0].clone(), policy).unwrap()
    }

    /// Stores a small file for this many daily cycles, with the watcher.
    pub async fn store(&self, name: &str, cycles: u32) -> DealId {
        let source = self.world.folder().join(name);
        std::fs::write(&source, name).unwrap();
        let mut order = self.world.order(cycles, false, Delivery::Direct);
        order.watcher = Some(self.watcher.address().clone());
        let client = &self.world.client;
        let draft = client.prepare(&order, &source, no_progress()).await.unwrap();
        let id = client.start(draft, no_progress()).await.unwrap();
        take_turns(&[&self.world.server, client, &self.watcher]).await.unwrap();
        id
    }

    /// Runs these agents for this long. They get to act at the very end too.
    pub async fn run(&self, agents: &[&dyn Agent], duration: Millis) {
        let now = async || self.chain.present().await.unwrap().time;
        let end = now().await + duration;
        loop {
            let next = take_turns(agents).await.unwrap();
            if now().await >= end {
                return;
            }
            self.chain.wait_until(next.unwrap_or(end).min(end)).await;
        }
    }

    pub async fn run_all(&self, duration: Millis) {
        self.run(&[&self.world.client, &self.world.server, &self.watcher], duration).await;
    }

    /// Gives the client's home a vault, which uses the one server.
    pub async fn make_vault(&self) -> Vault {
        let mut settings = rcsp_vault::Settings::new(1000 * UNIT);
        settings.need = 1;
        settings.shares = 1;
        settings.share_size = 8 << 20;
        settings.servers.push(self.world.server.address().clone());
        let env = self.world.environments[0].clone();
        Keeper::init(env, self.world.policy.clone(), settings).await.unwrap().vault().clone()
    }

    pub async fn site(&self, daemon: Daemon) -> Site {
        let env = match daemon {
            Daemon::Client | Daemon::Vault => &self.world.environments[0],
            Daemon::Server => &self.world.environments[1],
            _ => &self.watchers_env,
        };
        let site = Site::open(&env.home, daemon, env.signer.account()).await;
        match daemon {
            Daemon::Client => site.monitor.show_client(Arc::new(self.open_client(|_| ()))),
            Daemon::Vault => {
                site.monitor.show_vault(Arc::new(self.open_client(|_| ())), Vault::open(&env.home).unwrap())
            }
            Daemon::Server => site.monitor.show_server(self.world.server.clone()),
            _ => site.monitor.show_watcher(self.watcher.clone()),
        }
        site
    }
}

pub struct Site {
    pub monitor: Monitor,
    pub host: String,
}

pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Reply {
    /// The body with its tags taken out.
    pub fn text(&self) -> String {
        self.body.split('<').filter_map(|piece| Some(piece.split_once('>')?.1)).collect()
    }
}

impl Site {
    pub async fn open(home: &Home, daemon: Daemon, account: AccountId) -> Site {
        let alarm = Alarm::open(home, daemon, account, &Hooks::default()).unwrap();
        let port = Port::bind("127.0.0.1:0").await.unwrap();
        let host = port.url().trim_start_matches("http://").to_owned();
        Site { monitor: Monitor::start(alarm, Some(port)), host }
    }

    pub async fn ask(&self, line: &str, host: &str) -> Reply {
        let mut stream = TcpStream::connect(&self.host).await.unwrap();
        let request = format!("{line} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n");
        stream.write_all(request.as_bytes()).await.unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).await.unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        Reply { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    pub async fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path}"), &self.host).await
    }

    /// What is at `path`, once it has these `words` outside its tags.
    pub async fn once_it_says(&self, path: &str, words: &str) -> Reply {
        let has_them = |reply: &Reply| reply.text().contains(words) || reply.body.contains(words);
        let start = Instant::now();
        loop {
            let reply = self.get(path).await;
            if has_them(&reply) {
                return reply;
            }
            assert!(start.elapsed() < PATIENCE, "{path} never said {words:?}, but: {}", reply.text());
            sleep(PAUSE).await;
        }
    }
}

#[track_caller]
pub fn assert_has(text: &str, all: &[&str]) {
    for words in all {
        assert!(text.contains(words), "{words:?} is not in: {text}");
    }
}
