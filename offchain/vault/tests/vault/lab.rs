//! An owner and some servers, in one process.

use crate::{
    lossy::Lossy,
    shop::{Conduct, Shop},
};
use rand::{RngCore, SeedableRng};
use rcsp_agent::{
    client::{self, DealStatus, Policy},
    internals::{take_turns, LocalNetwork},
    local::Home,
    reconcile::Agent,
    watcher::{self, Practice},
    Address, Environment, Watcher,
};
use rcsp_chain::{runtime::UNIT, Chain, Contracts, Embedded, Signer, Version};
use rcsp_protocol::{Balance, Millis, Timestamp};
use rcsp_vault::{
    no_meter, Attributes, Condition, Keeper, Name, Reader, Recovered, Result, Settings, ShareState, Status,
    Trouble,
};
use std::{
    future::Future,
    path::Path,
    sync::{
        atomic::{AtomicU64, Ordering::Relaxed},
        Arc, Mutex,
    },
    time::Duration,
};
use tempfile::TempDir;
use tokio::{sync::Notify, time::sleep};

pub const HOUR: Millis = 3_600_000;
pub const DAY: Millis = 24 * HOUR;
pub const CENT: Balance = UNIT / 100;
pub const MIB: usize = 1 << 20;
pub const ENDOWMENT: Balance = 100_000 * UNIT;

/// Counts down the owner's requests and transactions, to kill it at one of them.
#[derive(Default)]
struct Fuse {
    left: AtomicU64,
    blown: Notify,
}

impl Fuse {
    fn burn(&self) {
        if self.left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)) == Ok(1) {
            self.blown.notify_one();
        }
    }
}

pub struct Lab {
    pub chain: Arc<Embedded>,
    /// The owner's way to the chain.
    pub link: Arc<Lossy>,
    pub network: LocalNetwork,
    pub shops: Vec<Shop>,
    pub watcher: Option<Watcher>,
    pub contracts: Contracts,
    pub owner: Signer,
    sent: Arc<Mutex<Vec<&'static str>>>,
    fuse: Arc<Fuse>,
    folder: TempDir,
}

/// Deals of 8 days that are renewed 4 ahead, and shares of up to 8 MiB.
pub fn settings(need: u8, shares: u8) -> Settings {
    let mut settings = Settings::new(5000 * UNIT);
    (settings.need, settings.shares, settings.share_size) = (need, shares, 8 << 20);
    (settings.term, settings.ahead) = (8 * DAY, 4 * DAY);
    settings
}

pub fn name(text: &str) -> Name {
    Name::new(text).unwrap()
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rand_chacha::ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

pub fn try_put(vault: &rcsp_vault::Vault, text: &str, bytes: &[u8]) -> Result<()> {
    let mut writer = vault.writer()?;
    writer.write(bytes)?;
    writer.finish(&name(text), Attributes::default(), &Condition::Always).map(drop)
}

pub fn put(keeper: &Keeper, text: &str, bytes: &[u8]) {
    try_put(keeper.vault(), text, bytes).unwrap();
}

pub async fn read_range(reader: &Reader, text: &str, range: Option<std::ops::Range<u64>>) -> Result<Vec<u8>> {
    let object = reader.vault().object(&name(text))?.ok_or(rcsp_vault::Error::NotFound(name(text)))?;
    let (mut reading, mut all) = (reader.read(&object, range.unwrap_or(0..object.bytes()))?, Vec::new());
    while let Some(bytes) = reading.next_bytes().await? {
        all.extend(bytes);
    }
    Ok(all)
}

pub fn names(keeper: &Keeper) -> Vec<String> {
    keeper.vault().objects(b"").map(|object| object.unwrap().name().to_string()).collect()
}

pub fn copy_folder(from: &Path, to: &Path) {
    for entry in walkdir::WalkDir::new(from) {
        let entry = entry.unwrap();
        let target = to.join(entry.path().strip_prefix(from).unwrap());
        match entry.file_type().is_dir() {
            true => std::fs::create_dir_all(target).unwrap(),
            false => drop(std::fs::copy(entry.path(), target).unwrap()),
        }
    }
}

impl Lab {
    pub async fn new(servers: usize) -> Lab {
        let _ = tracing_subscriber::fmt()
            .with_test_writer()
            .with_ansi(false)
            .without_time()
            .with_max_level(tracing::Level::WARN)
            .try_init();
        let chain = Arc::new(Embedded::running().with_fees());
        let funded = |name: &str| {
            let signer = Signer::from_uri(&format!("//lab//{name}")).unwrap();
            chain.fund(signer.account(), ENDOWMENT).unwrap();
            signer
        };
        let contracts =
            Contracts::deploy_version(chain.clone(), &funded("deployer"), Vec::new(), Version::NEWEST)
                .await
                .unwrap();
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        let (network, owner) = (LocalNetwork::default(), funded("owner"));
        let (sent, fuse) = (Arc::default(), Arc::<Fuse>::default());
        network.observe({
            let fuse = fuse.clone();
            move |_, _| fuse.burn()
        });
        let mut lab = Lab {
            link: Arc::new(Lossy::new(chain.clone())),
            chain,
            network,
            shops: Vec::new(),
            watcher: None,
            contracts,
            owner,
            sent,
            fuse,
            folder,
        };
        for _ in 0..servers {
            lab.add_shop().await;
        }
        lab
    }

    fn stranger(&self, name: &str) -> Environment {
        let signer = Signer::from_uri(&format!("//lab//{name}")).unwrap();
        self.chain.fund(signer.account(), ENDOWMENT).unwrap();
        Environment::new(
            Home::new(self.path().join(name)),
            self.contracts.clone(),
            signer,
            self.network.clone(),
        )
    }

    pub async fn add_shop(&mut self) {
        let name = format!("server{}", self.shops.len());
        self.shops.push(Shop::open(self.stranger(&name), &self.network, &format!("{name}.invalid:1")).await);
    }

    pub async fn add_watcher(&mut self) -> Address {
        let offer = watcher::default_offer(&self.contracts).await.unwrap();
        let watcher =
            Watcher::open(self.stranger("watcher"), Practice::new("watcher.invalid:1", offer)).unwrap();
        self.network.attach(watcher.address(), &watcher);
        self.watcher.insert(watcher).address().clone()
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// The owner, in the home of this name.
    pub fn env(&self, home: &str) -> Environment {
        let (sent, fuse) = (self.sent.clone(), self.fuse.clone());
        let contracts = Contracts::at(self.link.clone(), self.contracts.deployment().clone()).observed_by(
            move |_, call, outcome| {
                sent.lock().unwrap().extend(outcome.succeeded.then_some(call.name));
                fuse.burn();
            },
        );
        Environment::new(
            Home::new(self.path().join(home)),
            contracts,
            self.owner.clone(),
            self.network.clone(),
        )
    }

    pub fn policy(&self) -> Policy {
        let mut policy = Policy::for_chain(self.chain.properties());
        policy.min_challenges = 3;
        policy
    }

    pub async fn init(&self, settings: Settings) -> Keeper {
        Keeper::init(self.env("home"), self.policy(), settings).await.unwrap()
    }

    pub fn open(&self, home: &str) -> Keeper {
        Keeper::open(self.env(home), self.policy()).unwrap()
    }

    pub async fn recover(&self, home: &str) -> (Keeper, Recovered) {
        self.with(Keeper::recover(self.env(home), self.policy(), no_meter())).await.unwrap()
    }

    /// A vault that holds `contents` under the name `file`, flushed.
    pub async fn holding(&self, settings: Settings, contents: &[u8]) -> Keeper {
        let keeper = self.init(settings).await;
        put(&keeper, "file", contents);
        self.flush(&keeper).await;
        keeper
    }

    /// By a reader that has nothing cached, and knows nothing of the servers.
    pub async fn read(&self, keeper: &Keeper, text: &str) -> Result<Vec<u8>> {
        read_range(&self.reader(keeper), text, None).await
    }

    pub fn reader(&self, keeper: &Keeper) -> Reader {
        Reader::new(keeper.vault().clone(), &self.network.clone().into(), Some(&self.contracts)).unwrap()
    }

    /// Everyone but the owner does what is due.
    pub async fn serve(&self) {
        for shop in
            self.shops.iter().filter(|shop| !matches!(shop.conduct(), Conduct::Dead | Conduct::NeverAccepts))
        {
            let server = shop.server.lock().unwrap().clone();
            // One whose disk is wiped has reason to fail.
            let _ = take_turns(&[&server]).await;
        }
        if let Some(watcher) = &self.watcher {
            let _ = take_turns(&[watcher as &dyn Agent]).await;
        }
    }

    /// Runs `work`, with the others beside it.
    pub async fn with<T>(&self, work: impl Future<Output = T>) -> T {
        let (done, mut is_done) = tokio::sync::watch::channel(false);
        let work = async {
            let outcome = Box::pin(work).await;
            done.send_replace(true);
            outcome
        };
        let others = async {
            let mut pause = Duration::from_millis(100);
            while tokio::time::timeout(pause, is_done.wait_for(|&is_done| is_done)).await.is_err() {
                self.serve().await;
                pause = (pause * 2).min(Duration::from_secs(60));
            }
        };
        tokio::join!(work, others).0
    }

    /// Like [`with`](Self::with), but `work` is killed at its `event`th request or transaction. `None` if it was.
    pub async fn killed_at<T>(&self, event: u64, work: impl Future<Output = T>) -> Option<T> {
        self.fuse.left.store(event, Relaxed);
        let outcome = self.with(async {
            tokio::select! {
                biased;
                () = self.fuse.blown.notified() => None,
                outcome = Box::pin(work) => Some(outcome),
            }
        });
        let outcome = outcome.await;
        self.fuse.left.store(0, Relaxed);
        let _ = futures::FutureExt::now_or_never(self.fuse.blown.notified());
        outcome
    }

    pub async fn flush(&self, keeper: &Keeper) {
        self.with(keeper.flush()).await.unwrap();
    }

    pub async fn upkeep(&self, keeper: &Keeper) -> Vec<Trouble> {
        self.with(keeper.upkeep()).await.unwrap()
    }

    /// This much time passes, in which each of `keepers` runs every six hours.
    pub async fn pass(&self, time: Millis, keepers: &[&Keeper]) {
        for _ in 0..time.div_ceil(6 * HOUR) {
            sleep(Duration::from_millis(time.min(6 * HOUR))).await;
            self.serve().await;
            for keeper in keepers {
                self.upkeep(keeper).await;
            }
        }
    }

    pub async fn now(&self) -> Timestamp {
        self.chain.present().await.unwrap().time
    }

    pub async fn status(&self, keeper: &Keeper) -> Status {
        keeper.vault().checked_status(&self.contracts).await.unwrap()
    }

    pub async fn deals(&self, keeper: &Keeper) -> Vec<DealStatus> {
        client::status(keeper.vault().home(), self.now().await).unwrap()
    }

    /// The servers of the oldest volume, by the index of their share.
    pub async fn holders(&self, keeper: &Keeper) -> Vec<&Shop> {
        let status = self.status(keeper).await;
        status.volumes[0].shares.iter().map(|share| &self.shops[self.shop_of(&share.server)]).collect()
    }

    pub fn shop_of(&self, server: &Address) -> usize {
        self.shops.iter().position(|shop| shop.address().account() == server.account()).unwrap()
    }

    /// Every volume has all its shares, each on a server of its own, and nothing is amiss.
    pub async fn assert_whole(&self, keeper: &Keeper) {
        let status = self.status(keeper).await;
        assert!(
            status.risks.is_empty() && status.troubles.is_empty(),
            "{:#?} {:#?}",
            status.risks,
            status.troubles
        );
        for volume in &status.volumes {
            let healthy = volume.shares.iter().filter(|share| share.state == ShareState::Healthy);
            let servers: std::collections::BTreeSet<_> =
                healthy.map(|share| share.server.account()).collect();
            assert!(!volume.pending && servers.len() == usize::from(status.settings.shares), "{volume:#?}");
        }
    }

    /// How many of the owner's calls whose name begins like this have landed.
    pub fn sent(&self, name: &str) -> usize {
        self.sent.lock().unwrap().iter().filter(|sent| sent.starts_with(name)).count()
    }

    pub fn served(&self) -> u64 {
        self.shops.iter().map(|shop| shop.served.load(Relaxed)).sum()
    }

    pub async fn balance(&self) -> Balance {
        self.chain.balance(self.owner.account()).await.unwrap()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        self.watcher.iter().for_each(|watcher| self.network.detach(watcher.address()));
    }
}
