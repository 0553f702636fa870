//! A chain in this process: the real contracts pallet, with no network and no fees.

mod history;
mod ledger;
pub mod runtime;

use crate::{Call, Chain, Estimate, Head, Outcome, Properties, Result, Signer, Token};
use async_trait::async_trait;
use ledger::Ledger;
use rcsp_protocol::{AccountId, Balance, Digest, Millis, Timestamp};
use std::{
    ops::RangeInclusive,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use tokio::{sync::watch, time::Instant};

/// How far the head of a running chain may fall behind its clock.
const IDLE_BLOCK_TIME: Millis = 1000;

/// A development chain in memory, on which `//Alice` to `//Ferdie` hold a million UNIT each.
///
/// Every transaction is a block of its own, and is final at once.
pub struct Embedded {
    properties: Properties,
    ledger: Mutex<Ledger>,
    height: watch::Sender<u32>,
    /// When the clock was started, if it runs by itself.
    started: Option<Instant>,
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
        Embedded::with_genesis(rand::random())
    }

    /// Like [`new`](Self::new), with this genesis hash instead of a random one.
    #[doc(hidden)]
    pub fn with_genesis(genesis: Digest) -> Embedded {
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
            ledger: Mutex::new(Ledger::new(genesis)),
            height: watch::Sender::new(0),
            started: None,
        }
    }

    /// A chain whose clock runs with tokio's, paused or not, so that waiting really waits.
    pub fn running() -> Embedded {
        Embedded { started: Some(Instant::now()), ..Embedded::new() }
    }

    /// Mints `amount` for `account`. A new account needs at least the existential deposit, or it gets nothing.
    pub fn fund(&self, account: AccountId, amount: Balance) -> Result<()> {
        self.extend(|ledger, now| {
            let balance = ledger.free_balance(account).saturating_add(amount);
            ledger.set_free_balance(now, account, balance)
        })
    }

    /// Mints or burns until `account` holds `amount`. Zero reaps it, and fails if it has uploaded code.
    #[doc(hidden)]
    pub fn set_free_balance(&self, account: AccountId, amount: Balance) -> Result<()> {
        self.extend(|ledger, now| ledger.set_free_balance(now, account, amount))
    }

    /// All the money that there is.
    #[doc(hidden)]
    pub fn total_issuance(&self) -> Balance {
        self.ledger().total_issuance()
    }

    /// Forgets the events of every block so far, as a node that is no archive does.
    #[doc(hidden)]
    pub fn prune_events(&self) {
        self.ledger().prune_events();
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn running_time(&self) -> Option<Timestamp> {
        let elapsed = self.started?.elapsed().as_millis().try_into().unwrap_or(Millis::MAX);
        Some(runtime::START_TIME.saturating_add(elapsed))
    }

    /// Lets `add` add blocks at the present time, and wakes whoever waits for them.
    fn extend<T>(&self, add: impl FnOnce(&mut Ledger, Timestamp) -> T) -> T {
        let mut ledger = self.ledger();
        let now = self.running_time().unwrap_or(0).max(ledger.head().time);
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
        if let Some(now) = self.running_time().filter(|now| *now < time) {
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

    async fn fee(&self, _call: Estimate) -> Result<Balance> {
        Ok(0)
    }

    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        _deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>> {
        let Some((first, rest)) = calls.split_first() else { return Ok(Vec::new()) };
        self.extend(|ledger, time| {
            let mut outcomes = vec![ledger.call(time, signer.account(), first)?];
            for call in rest {
                outcomes.push(ledger.call(time, signer.account(), call).unwrap_or_else(|_| {
                    ledger.seal(time);
                    Outcome { succeeded: false, time, ..Outcome::default() }
                }));
            }
            Ok(outcomes)
        })
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        self.extend(|ledger, now| ledger.instantiate(now, signer.account(), code, input, salt))
    }
}
