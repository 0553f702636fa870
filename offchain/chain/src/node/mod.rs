//! A chain behind a node's RPC.
//!
//! subxt encodes and decodes by the node's metadata. The requests are made here, so that each has a time limit and
//! none is tied to one connection.

mod clock;
mod connection;
mod flight;
mod follower;
mod preflight;
mod pulse;
mod records;
mod rhythm;
mod rpc;
mod runtime;
#[cfg(all(test, feature = "embedded"))]
pub(crate) mod tests;
mod throttle;
mod timing;
mod tracker;
mod transaction;
mod watches;

use crate::{
    outcome::Bookkeeper, wall_clock::wall_time, Call, Chain, Error, Fees, Finality, Head, Outcome,
    Properties, Result, Signer,
};
use async_trait::async_trait;
use clock::Clock;
use flight::Flight;
use follower::Follower;
use futures::{stream, StreamExt, TryStreamExt};
use preflight::Preflight;
use rcsp_protocol::{AccountId, Balance, Millis, Timestamp};
use rpc::{decode, Endpoint};
use runtime::Account;
use scale::Encode;
use std::{ops::RangeInclusive, sync::Arc};
use tokio::{sync::Semaphore, task::JoinHandle, time::timeout};
use tracker::Tracker;
use transaction::Action;

/// Requests queue here and not in the node, where their time limits would run out.
const READS_AT_ONCE: usize = 16;
const DRY_RUNS_AT_ONCE: usize = 4;
const EVENT_BLOCKS_AT_ONCE: usize = 8;
/// A development chain's head is a second old when it becomes final. Beyond this, its clock has stood still.
const FRESH_FOR: Millis = 2000;

/// The sender of calls that are only weighed.
const NOBODY: AccountId = AccountId([0; 32]);

/// What the callers share with the background task.
struct Shared {
    follower: Follower,
    tracker: Tracker,
    clock: Clock,
}

/// A chain with the contracts pallet, reached through whichever of its nodes works.
///
/// While none does, every method but the two that wait fails with [`Error::Unavailable`], or with
/// [`Error::WrongChain`] if a node of another chain answers.
pub struct Node {
    shared: Arc<Shared>,
    reads: Semaphore,
    dry_runs: Semaphore,
    task: JoinHandle<()>,
}

impl Node {
    /// Connects to the first of `urls` (`ws://` or `wss://`) that answers. The others stand by for when it fails.
    pub async fn connect(urls: &[String]) -> Result<Node> {
        if urls.is_empty() {
            return Err(Error::Invalid("no node is given; name one as ws://HOST:PORT or wss://HOST".into()));
        }
        let endpoints = urls.iter().map(|url| Endpoint::parse(url)).collect::<Result<Vec<_>>>()?;
        let follower = Follower::connect(&endpoints).await?;
        let shared = Arc::new(Shared { follower, tracker: Tracker::default(), clock: Clock::default() });
        let background = shared.clone();
        let task = tokio::spawn(async move {
            tokio::join!(background.follower.run(&endpoints), background.tracker.run(&background.follower));
        });
        Ok(Node {
            shared,
            reads: Semaphore::new(READS_AT_ONCE),
            dry_runs: Semaphore::new(DRY_RUNS_AT_ONCE),
            task,
        })
    }

    /// Sends `amount` to the account `to`, and waits until that is final.
    pub async fn transfer(&self, signer: &Signer, to: AccountId, amount: Balance) -> Result<Outcome> {
        let actions = [Action::Transfer { to, amount }];
        let preflight = self.preflight(signer.account()).await?;
        preflight.ensure_affordable(&actions, 0).await?;
        succeeded(Flight::new(&self.shared, signer, &actions, None, None).fly(preflight).await?, signer)
    }

    async fn preflight(&self, account: AccountId) -> Result<Preflight<'_>> {
        Preflight::new(&self.shared.follower, account).await
    }

    /// An account in the newest finalized block.
    async fn account(&self, account: AccountId) -> Result<Account> {
        let _permit = self.reads.acquire().await;
        let (connection, head) = self.shared.follower.current()?;
        let runtime = connection.runtime_at(head.hash).await?;
        connection.account(&runtime, head.hash, account).await
    }

    /// Waits for a finalized block that `is_reached`, asking a development chain for one stamped `time`.
    async fn wait_for(&self, time: Timestamp, is_reached: impl Fn(&Head) -> bool) {
        let Shared { follower, tracker, clock } = &*self.shared;
        tokio::select! {
            biased;
            () = follower.wait_for(is_reached) => {}
            _ = clock.drive_to(follower, tracker, time), if follower.properties.development => {}
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl std::fmt::Debug for Node {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Node(0x{})", hex::encode(self.properties().genesis))
    }
}

/// The outcome of a lone transaction, or its error.
fn succeeded(mut outcomes: Vec<Outcome>, signer: &Signer) -> Result<Outcome> {
    let outcome = outcomes.pop().unwrap_or_default();
    outcome.failure().map_or(Ok(outcome), |name| Err(Error::of_dispatch(name, signer.account(), None)))
}

#[async_trait]
impl Chain for Node {
    fn properties(&self) -> &Properties {
        &self.shared.follower.properties
    }

    async fn head(&self) -> Result<Head> {
        self.shared.follower.current().map(|(_, head)| head)
    }

    async fn present(&self) -> Result<Head> {
        let seen = self.head().await?;
        let pace = self.shared.follower.pace();
        if !pace.seals_on_demand() {
            return Ok(seen);
        }
        // Any new block will do once the clock has stood still: the node's own clock may lag ours.
        let fresh = wall_time().saturating_sub(FRESH_FOR);
        let has_moved = |head: &Head| head.time >= fresh || head.number > seen.number;
        // Long enough to leave a node that makes no block for the next.
        while timeout(pace.lost_after() * 3 / 2, self.wait_for(fresh, has_moved)).await.is_err() {
            let why = match self.finality() {
                Finality::Late(_) => continue,
                Finality::Stalled(time) => {
                    format!("its chain has finalized no block for {} s", time.as_secs())
                }
                Finality::OnTime => "the development chain makes no block; is //Ferdie funded?".into(),
            };
            return Err(Error::Unavailable(why));
        }
        self.head().await
    }

    fn finality(&self) -> Finality {
        self.shared.follower.finality()
    }

    async fn wait_until(&self, time: Timestamp) {
        self.wait_for(time, |head| head.time >= time).await;
    }

    async fn wait_for_block_after(&self, number: u32) {
        self.shared.follower.wait_for(|head| head.number > number).await;
    }

    async fn storage(&self, at: &Head, contract: AccountId, key: &[u8]) -> Result<Option<Vec<u8>>> {
        const NO_SUCH_CONTRACT: u8 = 0;
        const KEY_TOO_LONG: u8 = 1;
        let _permit = self.reads.acquire().await;
        let (connection, _) = self.shared.follower.current()?;
        let answer =
            connection.rpc.call(at.hash, "ContractsApi_get_storage", &(contract, key).encode()).await?;
        decode::<Result<_, u8>>(&answer, "a stored value")?.map_err(|error| match error {
            NO_SUCH_CONTRACT => Error::NoContract(contract),
            KEY_TOO_LONG => Error::Invalid("the storage key is too long for this chain".into()),
            _ => Error::Unavailable("its contracts pallet is migrating".into()),
        })
    }

    async fn events(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        let (connection, head) = &self.shared.follower.current()?;
        if !blocks.is_empty() && *blocks.end() > head.number {
            return Err(Error::Unavailable(format!("block {} is not final yet", blocks.end())));
        }
        let reads = stream::iter(blocks).map(|number| async move {
            let _permit = self.reads.acquire().await;
            connection.emitted_in(number, contract).await
        });
        reads.buffered(EVENT_BLOCKS_AT_ONCE).try_concat().await
    }

    async fn balance(&self, account: AccountId) -> Result<Balance> {
        Ok(self.account(account).await?.free)
    }

    async fn spendable(&self, account: AccountId) -> Result<Balance> {
        Ok(self.account(account).await?.spendable(self.properties().existential_deposit))
    }

    async fn fees(&self, escrow: AccountId) -> Result<Fees> {
        let _permit = self.dry_runs.acquire().await;
        self.preflight(NOBODY).await?.fees(escrow).await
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
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
        late: Option<Bookkeeper>,
    ) -> Result<Vec<Outcome>> {
        let Some(first) = calls.first() else { return Ok(Vec::new()) };
        let permit = self.dry_runs.acquire().await;
        let preflight = self.preflight(signer.account()).await?;
        let needs = preflight.dry_run_call(first).await?;
        let limits =
            preflight.limits(needs, calls.iter().map(|call| call.value).fold(0, Balance::saturating_add))?;
        let actions: Vec<_> = calls.iter().map(|call| Action::Call(call, limits)).collect();
        preflight.ensure_affordable(&actions, needs.storage_deposit).await?;
        drop(permit);
        Flight::new(&self.shared, signer, &actions, deadline, late).fly(preflight).await
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        let permit = self.dry_runs.acquire().await;
        let preflight = self.preflight(signer.account()).await?;
        let needs = preflight.dry_run_instantiate(code, input, salt).await?;
        let actions = [Action::Instantiate { code, input, salt, limits: preflight.limits(needs, 0)? }];
        preflight.ensure_affordable(&actions, needs.storage_deposit).await?;
        drop(permit);
        succeeded(Flight::new(&self.shared, signer, &actions, None, None).fly(preflight).await?, signer)
            .map(drop)
    }
}
