//! The chain as one actor's node shows it, and the links between the agents.

use crate::{
    renewals::forge,
    script::{Role, WINDOW},
    stage::{sleep, Bookkeeper, Pooled, Stage},
};
use async_trait::async_trait;
use rand::{seq::SliceRandom, Rng};
use rand_chacha::ChaCha8Rng;
use rcsp_chain::{Call, Chain, Contracts, Error, Fees, Head, Outcome, Properties, Result, Signer};
use rcsp_demo::world::{Mishap, World};
use rcsp_protocol::{AccountId, Balance, Millis, Timestamp};
use std::{
    ops::RangeInclusive,
    sync::{
        atomic::{AtomicU32, Ordering::Relaxed},
        Arc, Mutex,
    },
    time::Duration,
};

const FINALITY: Millis = 1000;
const LONGEST_LAG: Millis = 20_000;

/// Every call takes a millisecond, so that a crash can fall between any two.
pub struct Faulty {
    stage: Arc<Stage>,
    role: Role,
    rng: Mutex<ChaCha8Rng>,
    /// The newest block with an outcome that this process was told of. No head is older.
    floor: AtomicU32,
}

impl Faulty {
    pub fn new(stage: &Arc<Stage>, role: Role) -> Arc<Faulty> {
        let rng = Mutex::new(stage.script.rng(role as u64));
        Arc::new(Faulty { stage: stage.clone(), role, rng, floor: AtomicU32::new(0) })
    }

    pub fn contracts(self: &Arc<Self>) -> Contracts {
        Contracts::at(self.clone(), self.stage.theatre.contracts.deployment().clone())
    }

    /// A new process may get a node that is further behind.
    pub fn restart(&self) {
        self.floor.store(0, Relaxed);
    }

    fn real(&self) -> &dyn Chain {
        &*self.stage.theatre.chain
    }

    fn strikes(&self, factor: f64) -> bool {
        self.stage.strikes(self.role, &mut *self.rng.lock().unwrap(), factor)
    }

    fn below(&self, limit: u64) -> u64 {
        self.rng.lock().unwrap().gen_range(0..limit)
    }

    async fn reach(&self) -> Result<()> {
        sleep(1).await;
        if self.strikes(0.04) {
            self.stage.note(self.role, "node unavailable");
            return Err(Error::Unavailable("the simulation says so".into()));
        }
        Ok(())
    }

    /// A double is like the call of another program with the same key: its sender never hears of it.
    fn book_as_a_double(&self) -> Bookkeeper {
        let stage = Arc::downgrade(&self.stage);
        let role = self.role;
        Arc::new(move |outcome| {
            let cost = outcome.fee as i128 + outcome.storage_deposit;
            stage.upgrade().unwrap().state().costs_of_doubles[role as usize] += cost;
        })
    }

    fn pool(&self, calls: &[Call], bookkeeper: Option<Bookkeeper>) {
        let lands_at = self.stage.now() + self.below(WINDOW * 3 / 2);
        let replaceable = self.below(2) == 0;
        self.stage.state().pool.push(Pooled {
            by: self.role,
            calls: calls.to_vec(),
            lands_at,
            replaceable,
            bookkeeper,
        });
    }
}

#[async_trait]
impl Chain for Faulty {
    fn properties(&self) -> &Properties {
        self.real().properties()
    }

    async fn head(&self) -> Result<Head> {
        self.reach().await?;
        let head = self.real().head().await?;
        self.stage.state().heads.push(head);
        if !self.strikes(0.4) {
            return Ok(head);
        }
        let since = self.stage.now() - self.below(LONGEST_LAG);
        let floor = self.floor.load(Relaxed);
        let heads = self.stage.state().heads.clone();
        let then = heads.iter().rposition(|head| head.time <= since).unwrap_or(0);
        let stale = heads[then..].iter().copied().find(|head| head.number >= floor).unwrap_or(head);
        if stale != head {
            self.stage.note(self.role, "stale read");
        }
        Ok(stale)
    }

    async fn wait_until(&self, time: Timestamp) {
        self.real().wait_until(time).await;
    }

    async fn wait_for_block_after(&self, number: u32) {
        self.real().wait_for_block_after(number).await;
    }

    async fn storage(&self, at: &Head, contract: AccountId, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.reach().await?;
        self.real().storage(at, contract, key).await
    }

    async fn events(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        self.reach().await?;
        if self.strikes(0.5) {
            self.stage.note(self.role, "events pruned");
            return Err(Error::Pruned(*blocks.start()));
        }
        self.real().events(contract, blocks).await
    }

    async fn balance(&self, account: AccountId) -> Result<Balance> {
        self.real().balance(account).await
    }

    async fn fees(&self, escrow: AccountId) -> Result<Fees> {
        // They never change, and finding them takes a dry run.
        self.stage.fees.get_or_try_init(|| self.real().fees(escrow)).await.copied()
    }

    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>> {
        self.submit_booking(signer, calls, deadline, None).await
    }

    async fn submit_booking(
        &self,
        _: &Signer,
        calls: &[Call],
        _: Option<Timestamp>,
        late: Option<Bookkeeper>,
    ) -> Result<Vec<Outcome>> {
        self.reach().await?;
        let stage = &self.stage;
        let role = self.role;
        let calls = &calls.iter().map(|call| forge(stage, call)).collect::<Vec<_>>();
        stage.make_way(role).await;
        let fate = self.strikes(0.7).then(|| self.below(4));
        let unconfirmed = match fate {
            Some(0) => "transaction lost",
            Some(1) => {
                self.pool(calls, late);
                "transaction late"
            }
            Some(2) => {
                let outcomes = stage.land(role, &calls[..=self.below(calls.len() as u64) as usize]).await?;
                stage.book_late(&outcomes, late);
                "transaction unconfirmed"
            }
            _ => {
                let outcomes = stage.land(role, calls).await?;
                let block = self.real().head().await?.number;
                if fate.is_some() {
                    stage.note(role, "transaction doubled");
                    self.pool(calls, Some(self.book_as_a_double()));
                }
                sleep(FINALITY).await;
                self.floor.fetch_max(block, Relaxed);
                return Ok(outcomes);
            }
        };
        stage.note(role, unconfirmed);
        sleep(4 * FINALITY).await;
        Err(Error::Unconfirmed(unconfirmed.into()))
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        self.real().instantiate(signer, code, input, salt).await
    }
}

/// Randomness that depends on the time alone, and not on the order in which threads get here.
fn rng_of_the_moment(stage: &Stage, purpose: u64) -> ChaCha8Rng {
    stage.script.rng(((stage.elapsed() + 1) << 8) | purpose)
}

pub fn spoil_links(stage: &Arc<Stage>, world: &World) {
    world.network.cut_when({
        let stage = stage.clone();
        move |_, path| {
            let is_cut = stage.script.gives_up && path.contains("/segments/")
                || stage.strikes(Role::Server, &mut rng_of_the_moment(&stage, 0), 0.15);
            is_cut.then(|| stage.note(path.rsplit('/').next(), "link cut")).is_some()
        }
    });
    let (stage, arbiter) = (stage.clone(), world.arbiter_address.clone());
    world.meddle(move |host, path| {
        let rng = &mut rng_of_the_moment(&stage, 1);
        let spoilers =
            [Mishap::Stall, Mishap::StallReply, Mishap::LoseReply, Mishap::Garble, Mishap::Shorten];
        let is_withheld = |cycle| path.ends_with(&format!("/responses/{cycle}"));
        // A stall before the go-ahead only makes the deal lapse, which would waste most runs.
        let can_stall = stage.window().is_some() || path.ends_with("go-ahead") || rng.gen_bool(0.1);
        let mishap = match stage.script.withheld.iter().any(is_withheld) {
            true => *spoilers.choose(rng).unwrap(),
            false if stage.strikes(Role::Server, rng, 0.25) => {
                *spoilers[if can_stall { 0 } else { 2 }..3].choose(rng).unwrap()
            }
            false => return Mishap::Delay(Duration::from_millis(1)),
        };
        let stalls = matches!(mishap, Mishap::Stall | Mishap::StallReply);
        stage.note(path.rsplit('/').next(), if stalls { "link stalled" } else { "reply spoilt" });
        if stalls && host == arbiter.host() {
            stage.state().stalls_at_the_arbiter.push(stage.now());
        }
        mishap
    });
}
