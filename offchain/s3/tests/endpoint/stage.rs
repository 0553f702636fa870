//! A vault on two servers of an embedded chain, with an endpoint and a bucket called `bucket`. Nothing empties the
//! spool until a test says so.

use crate::client::Client;
use rand::{rngs::StdRng, RngCore, SeedableRng};
use rcsp_agent::{
    client::Policy,
    directory::{self, Role},
    internals::LocalNetwork,
    local::Home,
    reconcile,
    server::Template,
    Environment, Server,
};
use rcsp_chain::{Contracts, Embedded, Signer, Version};
use rcsp_s3::{Endpoint, Keys, Options};
use rcsp_vault::{Attributes, Condition, Keeper, Name, Settings, Vault};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use tempfile::TempDir;
use tokio::runtime::Runtime;

/// This only keeps a broken test from hanging.
pub const PATIENCE: Duration = Duration::from_secs(300);
const SERVERS: [&str; 2] = ["Bob", "Charlie"];

pub struct Stage {
    pub s3: Client,
    runtime: Runtime,
    keeper: Keeper,
    network: LocalNetwork,
    _folder: TempDir,
}

pub fn noise(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(len as u64).fill_bytes(&mut bytes);
    bytes
}

#[track_caller]
pub fn eventually(what: &str, holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

async fn open_server(env: Environment, network: &LocalNetwork, host: String) {
    let token = &env.contracts.chain().properties().token;
    let mut template = Template::default();
    template.listen = host;
    let config = template.write(&env.home, token).unwrap();
    let mut business = config.business(token).unwrap();
    business.price_list.accept_delay = 0;
    business.reserve = 0;
    let store = config.store(env.signer.account()).unwrap();
    store.create().await.unwrap();
    let server = Server::open(env.clone(), business, store).unwrap();
    network.attach(server.address(), &server);
    directory::announce(&env, Role::Server, server.address()).await.unwrap();
    tokio::spawn(reconcile::forever(Arc::new(server)));
}

async fn open_vault(folder: &TempDir, network: &LocalNetwork, share_size: u64) -> Keeper {
    let signer = |name: &str| Signer::from_uri(&format!("//{name}")).unwrap();
    let chain = Arc::new(Embedded::running().with_fees());
    let contracts =
        Contracts::deploy_version(chain, &signer("Eve"), Vec::new(), Version::NEWEST).await.unwrap();
    let env = |name: &str| {
        Environment::new(
            Home::new(folder.path().join(name)),
            contracts.clone(),
            signer(name),
            network.clone(),
        )
    };
    for (number, name) in SERVERS.into_iter().enumerate() {
        open_server(env(name), network, format!("127.0.0.1:{}", number + 1)).await;
    }
    let properties = contracts.chain().properties();
    let mut settings = Settings::new(10_000 * properties.token.unit());
    settings.need = 1;
    settings.shares = 2;
    settings.share_size = share_size;
    Keeper::init(env("Alice"), Policy::for_chain(properties), settings).await.unwrap()
}

fn serve(runtime: &Runtime, keeper: &Keeper, options: Options) -> Client {
    let home = keeper.vault().home();
    let endpoint = runtime.block_on(Endpoint::bind(home, "127.0.0.1:0", options)).unwrap();
    let url = endpoint.url();
    runtime.spawn(endpoint.serve(keeper.vault().clone(), keeper.reader().clone()));
    let keys = Keys::of(home).unwrap();
    Client {
        address: url.split_once("://").unwrap().1.into(),
        id: keys.access_key_id().into(),
        secret: keys.secret_access_key().into(),
        lag: Duration::ZERO,
    }
}

impl Stage {
    pub fn new() -> Stage {
        Stage::with_shares_of(64 << 20)
    }

    pub fn with_shares_of(share_size: u64) -> Stage {
        let runtime = Runtime::new().unwrap();
        let folder = tempfile::tempdir().unwrap();
        let network = LocalNetwork::default();
        let keeper = runtime.block_on(open_vault(&folder, &network, share_size));
        let s3 = serve(&runtime, &keeper, Options::default());
        s3.put("/bucket", "").succeeds();
        Stage { s3, runtime, keeper, network, _folder: folder }
    }

    pub fn another_endpoint(&self, change: impl FnOnce(&mut Options)) -> Client {
        let mut options = Options::default();
        change(&mut options);
        serve(&self.runtime, &self.keeper, options)
    }

    pub fn vault(&self) -> &Vault {
        self.keeper.vault()
    }

    /// Writes an object without S3.
    pub fn write(&self, name: &[u8], bytes: &[u8]) {
        let mut writer = self.vault().writer().unwrap();
        writer.write(bytes).unwrap();
        writer.finish(&Name::new(name).unwrap(), Attributes::default(), &Condition::Always).unwrap();
    }

    pub fn names(&self) -> Vec<String> {
        self.vault().objects(b"").map(|object| object.unwrap().name().to_string()).collect()
    }

    /// What the spool's files take.
    pub fn spool_bytes(&self) -> u64 {
        let files = self.vault().home().path().join("vault/spool").read_dir().into_iter().flatten();
        files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum()
    }

    pub fn flush(&self) {
        self.runtime.block_on(self.keeper.flush()).unwrap();
    }

    pub fn cut_off_servers(&self) {
        self.network.cut_when(|_, _| true);
    }

    pub fn reconnect_servers(&self) {
        self.network.cut_when(|_, _| false);
    }
}
