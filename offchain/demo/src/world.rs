//! A chain, a client, a server and an arbiter in one process, with throw-away homes.

mod link;
mod pleas;

pub use link::Mishap;

use crate::{lock, Kind, Plan};
use rand::{rngs::StdRng, seq::index::sample, SeedableRng};
use rcsp_agent::{
    client::{Draft, Order, Policy},
    internals::{self, LocalNetwork},
    local::Home,
    net::Host,
    reconcile::Agent,
    server::{Business, Store},
    service::{MatVec, Storage},
    Address, Arbiter, Client, Environment, Error, PriceList, Result, Server, Tier,
};
use rcsp_chain::{Call, Contracts, DealView, Signer};
use rcsp_protocol::{piece::BLOCK_LEN, Cycle, DealId, Delivery, Opening, Party, Rates, Shape, Windows};
use std::{
    fs::File,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};
use tempfile::TempDir;

const HOUR: u64 = 3_600_000;

/// The three agents' accounts, in the order client, server, arbiter.
pub fn accounts() -> Result<[Signer; 3]> {
    Ok([Signer::from_uri("//Alice")?, Signer::from_uri("//Bob")?, Signer::from_uri("//Charlie")?])
}

/// The price list of a demonstration, in a currency with this `unit`.
pub fn price_list(plan: &Plan, unit: u128) -> PriceList {
    let (shape, sizes) = match plan.kind {
        Kind::Storage => (Storage::SHAPE, [16 << 20, 1 << 30, 64 << 30]),
        Kind::MatVec => (MatVec::SHAPE, [1 << 20, 16 << 20, 256 << 20]),
    };
    let tier = |(up_to, (price, penalty)): (u64, (u128, u128))| {
        Tier::new(
            up_to,
            Rates { price: unit / 100 * price, penalty: unit / 100 * penalty, ..Rates::default() },
        )
    };
    let tiers = sizes.into_iter().zip([(50, 100), (100, 200), (200, 400)]).map(tier).collect();
    let windows = if plan.real_time {
        windows_of_seconds(plan, &shape)
    } else {
        Windows {
            accept: 24 * HOUR,
            query: 12 * HOUR,
            proof: 12 * HOUR,
            quiet: 0,
            complaint: 24 * HOUR,
            answer: HOUR,
            report: 6 * HOUR,
        }
    };
    let mut list = PriceList::new(plan.kind.name(), shape, windows, tiers);
    list.demand_fee = unit / 4;
    list
}

/// Enough for a transaction to become final on a slow development node, and for the batches that go with it.
fn windows_of_seconds(plan: &Plan, shape: &Shape) -> Windows {
    const TRANSACTION: u64 = 6000;
    const BATCH: u64 = 200;
    let batches = |per_batch: usize| BATCH * (shape.pieces as usize).div_ceil(per_batch) as u64;
    let publishing = if plan.delivery == Delivery::Chain {
        TRANSACTION / 2 + batches(Call::pieces_per_publish(shape))
    } else {
        0
    };
    Windows {
        accept: HOUR,
        query: TRANSACTION + publishing / 4,
        proof: TRANSACTION + publishing,
        quiet: 0,
        complaint: 2 * TRANSACTION + 2 * BATCH * u64::from(plan.cycles),
        answer: TRANSACTION + if plan.arbiter { 0 } else { batches(Call::pieces_per_answer(shape)) },
        report: 2 * TRANSACTION,
    }
}

/// Three agents that reach each other over a [`LocalNetwork`].
#[allow(missing_docs)]
pub struct World {
    pub network: LocalNetwork,
    pub client: Client,
    pub server: Server,
    pub arbiter: Arbiter,
    pub arbiter_address: Address,
    /// What the client, the server and the arbiter were opened from, to open them again after a crash.
    pub environments: [Environment; 3],
    pub business: Business,
    pub store: Store,
    pub policy: Policy,
    links: link::Links,
    folder: TempDir,
}

impl World {
    /// Opens the agents in homes under `folder`. Each sees the chain through its own handle.
    pub async fn new(
        folder: TempDir,
        contracts: [Contracts; 3],
        signers: [Signer; 3],
        mut list: PriceList,
    ) -> Result<World> {
        let network = LocalNetwork::default();
        let [client, server, arbiter] = std::array::from_fn(|i| {
            let home = Home::new(folder.path().join(["client", "server", "arbiter"][i]));
            Environment::new(home, contracts[i].clone(), signers[i].clone(), network.clone())
        });
        let arbiter_address = Address::new(arbiter.signer.account(), "arbiter.invalid:1")?;
        list.arbiters.push(arbiter_address.clone());
        let mut policy = Policy::for_chain(client.contracts.chain().properties());
        policy.min_challenges = list.shape.pieces;
        policy.max_window = u64::MAX;
        policy.max_demand_fee = list.demand_fee;
        let store = Store::folder(folder.path().join("segments"), server.signer.account());
        store.create().await?;
        // All that is free, but for what the server holds back and what the client spools.
        let capacity = internals::free_space(folder.path())? / 4 * 3;
        let mut business = Business::new("server.invalid:1", list);
        business.capacity = capacity;
        let hosts = [Address::new(server.signer.account(), &business.public)?, arbiter_address.clone()];
        let meddler: link::Meddler = Arc::new(|_, _| Mishap::None);
        let world = World {
            links: link::Links { network: network.clone(), hosts, meddler: Arc::new(Mutex::new(meddler)) },
            client: Client::open(client.clone(), policy.clone())?,
            server: Server::open(server.clone(), business.clone(), store.clone())?,
            arbiter: Arbiter::open(arbiter.clone())?,
            environments: [client, server, arbiter],
            network,
            arbiter_address,
            business,
            store,
            policy,
            folder,
        };
        world.attach();
        Ok(world)
    }

    /// A world for a test: its homes are in memory where the system allows, and cost next to nothing to make.
    pub async fn in_memory(
        contracts: [Contracts; 3],
        signers: [Signer; 3],
        list: PriceList,
    ) -> Result<World> {
        const SERVERS_RESERVE: u64 = 64 << 20;
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir());
        let world =
            World::new(folder.map_err(Error::io(&std::env::temp_dir()))?, contracts, signers, list).await?;
        // A reserve that is all one hole spares the server from filling it.
        let reserve = world.environments[1].home.path().join("reserve");
        File::create(&reserve).and_then(|file| file.set_len(SERVERS_RESERVE)).map_err(Error::io(&reserve))?;
        Ok(world)
    }

    /// Puts the server and the arbiter, as they are now, on the network.
    pub fn attach(&self) {
        self.plug(self.server.address(), &self.server);
        self.plug(&self.arbiter_address, &self.arbiter);
    }

    /// Puts `host` on the network, within reach of [`meddle`](Self::meddle).
    pub fn plug(&self, address: &Address, host: &dyn Host) {
        self.links.attach(address, host);
    }

    /// From now on, each request meets with `meddler(host, path)`.
    pub fn meddle(&self, meddler: impl Fn(&str, &str) -> Mishap + Send + Sync + 'static) {
        *lock(&self.links.meddler) = Arc::new(meddler);
    }

    /// The throw-away folder.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The client, the server and the arbiter.
    pub fn agents(&self) -> [&dyn Agent; 3] {
        [&self.client, &self.server, &self.arbiter]
    }

    /// An order of the server's service.
    pub fn order(&self, cycles: u32, arbiter: bool, delivery: Delivery) -> Order {
        let mut order = Order::new(self.server.address().clone(), cycles);
        order.service = self.business.price_list.service.clone();
        order.arbiter = arbiter.then(|| self.arbiter_address.clone());
        order.delivery = delivery;
        order
    }

    /// Has the client prepare a deal whose master secret is `secret`, so that a run can be repeated.
    pub async fn prepare_seeded(&self, order: &Order, source: &Path, secret: [u8; 32]) -> Result<Draft> {
        internals::prepare_seeded(&self.client, order, source, secret).await
    }

    /// The environment of one party.
    pub fn environment(&self, party: Party) -> &Environment {
        &self.environments[usize::from(party == Party::Server)]
    }

    /// The deal on chain now, with all its cycles.
    pub async fn view(&self, id: DealId) -> Result<Option<DealView>> {
        let contracts = &self.environments[0].contracts;
        let Some(mut view) = contracts.view(&contracts.chain().head().await?, id).await? else {
            return Ok(None);
        };
        contracts.load_all_cycles(&mut view).await?;
        Ok(Some(view))
    }

    /// The openings of the audit and the price statement, which both parties know.
    pub fn openings(&self, id: DealId) -> Result<(Opening, Opening)> {
        internals::client_secrets(&self.client, id).map(|secrets| (secrets.audit, secrets.price))
    }

    /// The sealed response that the server has stored.
    pub fn response(&self, id: DealId, cycle: Cycle) -> Result<Option<Vec<u8>>> {
        internals::stored_response(&self.server, id, cycle)
    }

    /// The file of one of the server's segments.
    pub fn segment_path(&self, id: DealId, number: u32) -> PathBuf {
        self.folder().join("segments").join(id.to_string()).join(rcsp_por::Object::Segment(number).name())
    }

    /// Flips a bit in this share of the blocks on the server's disk, and returns their number.
    pub fn rot(&self, id: DealId, percent: u64, seed: u64) -> Result<u64> {
        let blocks = internals::stored_bytes(&self.server, id)? / BLOCK_LEN as u64;
        let mut chosen = sample(
            &mut StdRng::seed_from_u64(seed),
            blocks as usize,
            (blocks * percent).div_ceil(100) as usize,
        )
        .into_vec();
        chosen.sort_unstable();
        let offsets: Vec<u64> = chosen.iter().map(|&block| (block * BLOCK_LEN) as u64).collect();
        self.flip(id, &offsets).map(|()| offsets.len() as u64)
    }

    /// Flips the lowest bit of the server's data at these offsets, which are in order.
    pub fn flip(&self, id: DealId, offsets: &[u64]) -> Result<()> {
        for offsets in offsets.chunk_by(|a, b| a / rcsp_por::SEGMENT_BYTES == b / rcsp_por::SEGMENT_BYTES) {
            let path = self.segment_path(id, (offsets[0] / rcsp_por::SEGMENT_BYTES) as u32);
            let flip_all = |file: File| {
                offsets.iter().map(|offset| offset % rcsp_por::SEGMENT_BYTES).try_for_each(|offset| {
                    let mut byte = [0];
                    file.read_exact_at(&mut byte, offset)?;
                    file.write_all_at(&[byte[0] ^ 1], offset)
                })
            };
            File::options()
                .read(true)
                .write(true)
                .open(&path)
                .and_then(flip_all)
                .map_err(Error::io(&path))?;
        }
        Ok(())
    }
}
