//! Getting bytes back, from the spool and from servers.

mod cache;
mod check;
mod follow;
mod reading;
mod servers;
mod shares;
mod spooled;

pub use check::{BadShare, Checked};
pub use reading::Reading;
pub(crate) use shares::{rebuild, Shares};

use crate::{format::records::VolumeId, no_meter, tasks::lock, Error, Meter, Object, Result, Vault};
use cache::Cache;
use rcsp_agent::{client::Ranges, net::Network, Environment};
use rcsp_chain::Contracts;
use servers::Servers;
use std::{
    collections::BTreeMap,
    ops::Range,
    sync::{Arc, Mutex},
};
use tokio::sync::Semaphore;

/// What all readings together may fetch before it is asked for.
const BYTES_READ_AHEAD: usize = 64 << 20;

/// Reads a vault's objects. It needs no key, and no node unless it is to [`refresh`](Self::refresh). Clones share their
/// connections and their cache.
#[derive(Clone)]
pub struct Reader {
    shared: Arc<Shared>,
    meter: Meter,
}

struct Shared {
    vault: Vault,
    contracts: Option<Contracts>,
    link: Arc<Link>,
    cache: Cache,
    ahead: Arc<Semaphore>,
    /// By the map with this sequence number.
    volumes: Mutex<(u64, BTreeMap<VolumeId, Arc<Shares>>)>,
}

/// The way to the servers.
struct Link {
    network: Network,
    ranges: Ranges,
    servers: Servers,
    vault: Vault,
}

debug_without_fields!(Reader);

impl Reader {
    /// With any `contracts` on the vault's chain, it can refresh, and follows servers that have moved.
    pub fn new(vault: Vault, network: &Network, contracts: Option<&Contracts>) -> Result<Reader> {
        let contracts = contracts.map(|any| vault.identity().contracts(any)).transpose()?;
        let network = network.for_strangers(vault.identity().development);
        let ranges = Ranges::new(network.clone(), contracts.clone());
        let link = Arc::new(Link { network, ranges, servers: Servers::default(), vault: vault.clone() });
        let ahead = Arc::new(Semaphore::new(BYTES_READ_AHEAD));
        let shared = Shared { vault, contracts, link, cache: Cache::new(), ahead, volumes: Mutex::default() };
        Ok(Reader { shared: Arc::new(shared), meter: no_meter() })
    }

    /// Lets a home with no vault read that of the environment's account, once it has been refreshed. The machine that
    /// keeps the vault goes on keeping it.
    pub async fn attach(env: &Environment) -> Result<Reader> {
        let reader = Reader::new(Vault::claim(env)?, &env.network, Some(&env.contracts))?;
        reader.follow_map().await?;
        Ok(reader)
    }

    /// The same reader, which shows its long work to `meter`.
    pub fn metered(self, meter: Meter) -> Reader {
        Reader { meter, ..self }
    }

    /// Its vault.
    pub fn vault(&self) -> &Vault {
        &self.shared.vault
    }

    /// Begins to read these `bytes` of an object.
    pub fn read(&self, object: &Object, bytes: Range<u64>) -> Result<Reading> {
        Ok(Reading::of_runs(self.clone(), object.runs_of(&bytes)?))
    }

    pub(crate) fn meter(&self) -> &Meter {
        &self.meter
    }

    /// The shares of a volume in the map.
    pub(crate) fn shares(&self, volume: VolumeId) -> Result<Arc<Shares>> {
        let map = self.vault().map()?;
        let (sequence, known) = &mut *lock(&self.shared.volumes);
        if *sequence != map.sequence {
            *sequence = map.sequence;
            known.clear();
        }
        if let Some(shares) = known.get(&volume) {
            return Ok(shares.clone());
        }
        let record = map.volume(volume).ok_or(Error::Misplaced)?;
        let shares = Shares::new(self.shared.link.clone(), record, map.shares_of(volume))?;
        Ok(known.entry(volume).or_insert(Arc::new(shares)).clone())
    }
}
