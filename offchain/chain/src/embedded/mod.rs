//! A chain in this process: the real contracts pallet, with no network.

mod clock;
mod events;
mod history;
#[cfg(feature = "internals")]
mod internals;
mod ledger;
mod pallet;
pub mod runtime;
mod tariff;

use crate::{fees::idle_call, Call, Chain, Fees, Head, Outcome, Properties, Result, Signer, Token};
use async_trait::async_trait;
use clock::Clock;
use ledger::Ledger;
use rcsp_protocol::{AccountId, Balance, Digest, Millis, Timestamp};
use std::{
    future::ready,
    ops::RangeInclusive,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use tariff::Tariff;
use tokio::{sync::watch, time::Instant};

/// How far the head of a running chain may fall behind its clock.
const IDLE_BLOCK_TIME: Millis = 1000;

/// A development chain in memory, on which `//Alice` to `//Ferdie` hold a million UNIT each.
///
/// Every transaction is a block of its own, and is final at once. It is free, unless [fees](Self::with_fees) are asked for.
pub struct Embedded {
    properties: Properties,
    ledger: Mutex<Ledger>,
    height: watch::Sender<u32>,
    clock: Clock,
}

impl Default for Embedded {
    fn default() -> Embedded {
        Embedded::new()
    }
}

impl std::fmt::Debug for Embedded {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Embedded(0x{})", hex::encode(self.properties.genesis))
    }
}

impl Embedded {
    /// A chain whose clock stands at the start of 2026 until [`wait_until`](Chain::wait_until) makes it jump.
    pub fn new() -> Embedded {
        Embedded::start(rand::random(), Clock::Standing)
    }

    fn start(genesis: Digest, clock: Clock) -> Embedded {
        let properties = Properties {
            genesis,
            token: Token::default(),
            existential_deposit: runtime::EXISTENTIAL_DEPOSIT,
            item_deposit: runtime::ITEM_DEPOSIT,
            byte_deposit: runtime::BYTE_DEPOSIT,
            development: true,
        };
        Embedded {
            properties,
            ledger: Mutex::new(Ledger::new(genesis, clock.time().unwrap_or(runtime::START_TIME))),
            height: watch::Sender::new(0),
            clock,
        }
    }

    /// A chain whose clock runs with tokio's, paused or not, so that waiting really waits.
    pub fn running() -> Embedded {
        Embedded::start(rand::random(), Clock::Running { since: Instant::now() })
    }

    /// The same chain, charging from now on about the fees of substrate-contracts-node.
    pub fn with_fees(self) -> Embedded {
        self.ledger().tariff = Tariff::LikeTheNode;
        self
    }

    /// The chain of a devnet, whose clock is `skipped` ahead of this machine's.
    pub(crate) fn for_devnet(skipped: watch::Receiver<Millis>) -> Embedded {
        /// About sixty responses that were delivered on chain.
        const EVENT_BYTES_KEPT: usize = 64 << 20;
        let chain = Embedded::start(rand::random(), Clock::Wall { skipped }).with_fees();
        chain.ledger().events.keep_at_most(EVENT_BYTES_KEPT);
        chain
    }

    /// Mints `amount` for `account`. A new account needs at least the existential deposit, or it gets nothing.
    pub fn fund(&self, account: AccountId, amount: Balance) -> Result<()> {
        self.extend(|ledger, now| {
            let balance = ledger.free_balance(account).saturating_add(amount);
            ledger.set_free_balance(now, account, balance)
        })
    }

    /// Runs calls for an account whose signature the caller has checked.
    pub(crate) fn call_as(&self, account: AccountId, calls: &[Call]) -> Result<Vec<Outcome>> {
        self.extend(|ledger, now| ledger.call_all(now, account, calls))
    }

    /// Deploys code for an account whose signature the caller has checked.
    pub(crate) fn instantiate_as(
        &self,
        account: AccountId,
        code: &[u8],
        input: &[u8],
        salt: &[u8],
    ) -> Result<()> {
        self.extend(|ledger, now| ledger.instantiate(now, account, code, input, salt))
    }

    /// The head, after adding a block if the clock has reached `time` and the head has not.
    pub(crate) fn head_reaching(&self, time: Timestamp) -> Head {
        self.extend(|ledger, now| {
            if ledger.head().time < time && time <= now {
                ledger.seal(now);
            }
            ledger.head()
        })
    }

    /// The number of the newest block, as it changes.
    pub(crate) fn heights(&self) -> watch::Receiver<u32> {
        self.height.subscribe()
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets `add` add blocks at the present time, and wakes whoever waits for them.
    fn extend<T>(&self, add: impl FnOnce(&mut Ledger, Timestamp) -> T) -> T {
        let mut ledger = self.ledger();
        let now = self.clock.time().unwrap_or(0).max(ledger.head().time);
        let result = add(&mut ledger, now);
        let number = ledger.head().number;
        self.height.send_if_modified(|height| std::mem::replace(height, number) != number);
        result
    }

    fn head_younger_than(&self, age: Millis) -> Head {
        self.extend(|ledger, now| {
            if now.saturating_sub(ledger.head().time) >= age {
                ledger.seal(now);
            }
            ledger.head()
        })
    }
}

#[async_trait]
impl Chain for Embedded {
    fn properties(&self) -> &Properties {
        &self.properties
    }

    async fn head(&self) -> Result<Head> {
        Ok(self.head_younger_than(IDLE_BLOCK_TIME))
    }

    async fn present(&self) -> Result<Head> {
        Ok(self.head_younger_than(1))
    }

    async fn wait_until(&self, time: Timestamp) {
        if let Some(now) = self.clock.time().filter(|now| *now < time) {
            tokio::time::sleep(Duration::from_millis(time - now)).await;
        }
        self.extend(|ledger, now| {
            if ledger.head().time < time {
                ledger.seal(now.max(time));
            }
        });
    }

    async fn wait_for_block_after(&self, number: u32) {
        // The sender lives as long as `self`.
        let _ = self.height.subscribe().wait_for(|height| *height > number).await;
    }

    async fn storage(&self, at: &Head, contract: AccountId, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.ledger().storage(at, contract, key)
    }

    async fn events(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        self.ledger().events(contract, blocks)
    }

    async fn balance(&self, account: AccountId) -> Result<Balance> {
        Ok(self.ledger().free_balance(account))
    }

    async fn spendable(&self, account: AccountId) -> Result<Balance> {
        Ok(self.ledger().spendable(account))
    }

    async fn fees(&self, escrow: AccountId) -> Result<Fees> {
        let tariff = self.ledger().tariff;
        if tariff == Tariff::Free {
            return Ok(Fees::default());
        }
        let weights = tariff::weights(self.ledger().weigh(&idle_call(escrow))?);
        Fees::by(|work| ready(Ok(tariff.fee(work.input_bytes, weights.of(work))))).await
    }

    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        _deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>> {
        self.call_as(signer.account(), calls)
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        self.instantiate_as(signer.account(), code, input, salt)
    }
}
