//! How servers have answered of late, which decides whom a read asks first, and how long it waits.

use crate::tasks::lock;
use rcsp_protocol::AccountId;
use std::{collections::BTreeMap, sync::Mutex, time::Duration};
use tokio::time::Instant;

const FIRST_PATIENCE: Duration = Duration::from_millis(500);
const LEAST_PATIENCE: Duration = Duration::from_millis(100);
/// A request is late after this many times the usual.
const LATENESS: u32 = 4;
const SHUNNED_FOR: Duration = Duration::from_secs(30);
const GIVEN_UP_FOR: Duration = Duration::from_secs(10);
/// Smaller requests take about a round trip, and larger ones a time that follows their size.
const LARGE: u64 = 64 << 10;

/// From the best on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Good,
    /// Others have outrun it.
    Slow,
    Failing,
    /// It has failed again when it was needed, and is not asked for a while.
    Down,
}

#[derive(Default)]
pub struct Servers(Mutex<Known>);

#[derive(Default)]
struct Known {
    shunned: BTreeMap<AccountId, (Standing, Instant)>,
    /// Moving averages, for small and for large requests.
    usual: [Option<Duration>; 2],
}

impl Servers {
    pub fn standing(&self, server: AccountId) -> Standing {
        match lock(&self.0).shunned.get(&server) {
            Some(&(standing, until)) if Instant::now() < until => standing,
            _ => Standing::Good,
        }
    }

    pub fn shun(&self, server: AccountId, standing: Standing) {
        if standing >= self.standing(server) {
            let time = if standing == Standing::Down { GIVEN_UP_FOR } else { SHUNNED_FOR };
            lock(&self.0).shunned.insert(server, (standing, Instant::now() + time));
        }
    }

    /// Notes how long a request for this many bytes took that was answered.
    pub fn note_answer(&self, bytes: u64, time: Duration) {
        let usual = &mut lock(&self.0).usual[usize::from(bytes >= LARGE)];
        *usual = Some(usual.map_or(time, |usual| (usual * 7 + time) / 8));
    }

    /// How long to wait for this many bytes before others are asked too.
    pub fn patience(&self, bytes: u64) -> Duration {
        let usual = lock(&self.0).usual[usize::from(bytes >= LARGE)];
        usual.map_or(FIRST_PATIENCE, |usual| (usual * LATENESS).max(LEAST_PATIENCE))
    }
}
