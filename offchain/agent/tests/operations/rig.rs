//! A world on an embedded chain, with the few moves that every test makes.

use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_agent::{
    client::{self, Audit},
    internals::take_turns,
    local::Home,
    reconcile::{catch_up, together},
    server::{self, Business},
    service::no_progress,
    Result, Server,
};
use rcsp_chain::{Chain, Contracts, Embedded, Version};
use rcsp_demo::{world, world::World, Plan};
use rcsp_protocol::{Cycle, DealId, Delivery, Faults, Shape, Timestamp, Window};
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};
use tempfile::TempDir;

pub const MIB: usize = 1 << 20;
pub const UNIT: u128 = 1_000_000_000_000;
pub const HOUR: u64 = 3_600_000;
/// A file of up to 1 MiB, stored: 1,152 blocks of 1,040 bytes.
pub const STORED: usize = 1_198_080;
pub const CHALLENGES: u32 = 8;

/// A folder in memory, where there is room for one.
pub fn scratch() -> TempDir {
    let has_room = rustix::fs::statvfs("/dev/shm").is_ok_and(|shm| shm.f_bavail * shm.f_frsize > 4 << 30);
    tempfile::tempdir_in(if has_room { "/dev/shm".into() } else { std::env::temp_dir() }).unwrap()
}

pub fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

pub fn names_in(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().into_iter().flatten();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

pub struct Rig {
    pub world: World,
    pub chain: Arc<dyn Chain>,
}

impl Rig {
    pub async fn new() -> Rig {
        Rig::on(Arc::new(Embedded::new()), scratch()).await
    }

    pub async fn on(chain: Arc<dyn Chain>, folder: TempDir) -> Rig {
        Rig::with_version(Version::NEWEST, chain, folder).await
    }

    pub async fn with_version(version: Version, chain: Arc<dyn Chain>, folder: TempDir) -> Rig {
        let signers = world::accounts().unwrap();
        let contracts =
            Contracts::deploy_version(chain.clone(), &signers[0], Vec::new(), version).await.unwrap();
        let mut list = world::price_list(&Plan::default(), UNIT);
        list.shape = Shape::for_file(CHALLENGES);
        let world =
            World::new(folder, std::array::from_fn(|_| contracts.clone()), signers, list).await.unwrap();
        let mut rig = Rig { world, chain };
        rig.restart_server(|business| business.capacity = 128 << 20);
        rig
    }

    pub fn restart_server(&mut self, change: impl FnOnce(&mut Business)) {
        let world = &mut self.world;
        change(&mut world.business);
        world.server =
            Server::open(world.environments[1].clone(), world.business.clone(), world.store.clone()).unwrap();
        world.attach();
    }

    pub fn contracts(&self) -> &Contracts {
        &self.world.environments[0].contracts
    }

    pub fn server_home(&self) -> &Home {
        &self.world.environments[1].home
    }

    pub fn segments(&self) -> PathBuf {
        self.world.folder().join("segments")
    }

    /// A new file that holds `noise(len, 0)`.
    pub fn file(&self, len: usize) -> PathBuf {
        let path = tempfile::tempdir_in(self.world.folder()).unwrap().keep().join("file");
        std::fs::write(&path, noise(len, 0)).unwrap();
        path
    }

    /// Pays for a deal and uploads its file. The server has yet to accept.
    pub async fn offer(&self, len: usize, cycles: u32) -> Result<DealId> {
        let (client, order) = (&self.world.client, self.world.order(cycles, false, Delivery::Direct));
        client.start(client.prepare(&order, &self.file(len), no_progress()).await?, no_progress()).await
    }

    /// A deal that is accepted, and has its first query.
    pub async fn deal(&self, len: usize, cycles: u32) -> DealId {
        let id = self.offer(len, cycles).await.unwrap();
        catch_up(&self.world.server, id).await.unwrap();
        catch_up(&self.world.client, id).await.unwrap();
        id
    }

    /// Pays for a renewal. The server has yet to accept.
    pub async fn renew(&self, old: DealId, cycles: u32) -> Result<DealId> {
        let client = &self.world.client;
        client.start(client.prepare_renewal(old, Some(cycles)).await?, no_progress()).await
    }

    pub async fn proof_window(&self, id: DealId, cycle: u32) -> Window {
        self.world.view(id).await.unwrap().unwrap().schedule().proof(Cycle(cycle))
    }

    /// Lets the agents do all that is due up to and at `time`.
    pub async fn run_until(&self, time: Timestamp) {
        while let Some(next) = take_turns(&self.world.agents()).await.unwrap().filter(|&next| next <= time) {
            self.chain.wait_until(next).await;
        }
        self.chain.wait_until(time).await;
    }

    pub async fn run_through(&self, id: DealId, cycle: u32) {
        self.run_until(self.proof_window(id, cycle).await.end).await;
    }

    /// Sees all deals through, and returns the faults on which this one was settled.
    pub async fn settle(&self, id: DealId) -> Faults {
        together(&self.world.agents()).await.unwrap();
        self.at_server(id).summary.ending.unwrap().faults
    }

    pub async fn has_root(&self, id: DealId, cycle: u32) -> bool {
        self.world.view(id).await.unwrap().unwrap().response(Cycle(cycle)).is_some()
    }

    pub fn books(&self) -> server::ServerStatus {
        server::status(&self.world.environments[1].home, 0).unwrap()
    }

    pub fn at_server(&self, id: DealId) -> server::DealStatus {
        self.books().deals.into_iter().find(|deal| deal.summary.id == id).unwrap()
    }

    pub fn audits(&self, id: DealId) -> Vec<Audit> {
        let deals = client::status(&self.world.environments[0].home, 0).unwrap();
        deals.into_iter().find(|deal| deal.summary.id == id).unwrap().audits.into_values().collect()
    }

    /// The file as the client gets it back, and the number of blocks that were repaired.
    pub async fn fetch(&self, id: DealId) -> (Vec<u8>, u64) {
        let (env, folder) = (&self.world.environments[0], scratch());
        let (receipt, out) = (client::receipt(&env.home, id).unwrap(), folder.path().join("out"));
        let restored = client::get(&env.network, &receipt, &out, no_progress()).await.unwrap();
        (std::fs::read(out).unwrap(), restored.repaired_blocks)
    }
}
