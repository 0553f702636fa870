//! The blocks of an embedded chain: running a transaction, and keeping what it left.

use super::{
    events::Events,
    history::History,
    pallet::{
        charge, costs, ensure_returned, ensure_spendable, explain, name_in_block, run, spendable,
        take_events, trie_of,
    },
    runtime::{self, Balances, Contracts, NodeLikeSandbox, RuntimeOrigin, System, MAX_WEIGHT},
    tariff::Tariff,
};
use crate::{encoding::blake2_256, Call, Error, Head, Outcome, Result};
use frame_support::storage::{with_transaction_unchecked, TransactionOutcome};
use ink_sandbox::{
    pallet_contracts::{Code, CollectEvents, DebugInfo},
    AccountId32, Sandbox,
};
use rcsp_protocol::{AccountId, Balance, Digest, Timestamp};
use scale::Encode;
use std::{collections::HashMap, ops::RangeInclusive};

/// The pallet stores a contract's value under this many bytes of its key's hash, and then the key.
const KEY_HASH_LEN: usize = 16;

/// A call that was run, and what it weighed even if it failed.
struct Attempt {
    ref_time: u64,
    result: Result<Outcome>,
}

struct Instance {
    since: u32,
    trie: Vec<u8>,
}

pub(super) struct Ledger {
    sandbox: NodeLikeSandbox,
    genesis: Digest,
    head: Head,
    instances: HashMap<AccountId, Instance>,
    history: History,
    pub events: Events,
    pub tariff: Tariff,
}

impl Ledger {
    pub fn new(genesis: Digest, time: Timestamp) -> Ledger {
        let mut sandbox = NodeLikeSandbox::default();
        sandbox.0.commit_all().expect("no storage transaction is open");
        Ledger {
            sandbox,
            genesis,
            head: Head { number: 0, hash: genesis, time },
            instances: HashMap::new(),
            history: History::default(),
            events: Events::default(),
            tariff: Tariff::Free,
        }
    }

    pub fn head(&self) -> Head {
        self.head
    }

    fn hash_of(&self, number: u32) -> Digest {
        match number {
            0 => self.genesis,
            _ => blake2_256(&(self.genesis, number).encode()),
        }
    }

    /// Adds an empty block.
    pub fn seal(&mut self, time: Timestamp) {
        let number = self.head.number.saturating_add(1);
        self.head = Head { number, hash: self.hash_of(number), time };
    }

    /// Runs `transaction` in a new block. If it fails, nothing changes and there is no block.
    pub fn transact<T>(&mut self, time: Timestamp, transaction: impl FnOnce() -> Result<T>) -> Result<T> {
        let number = self.head.number.saturating_add(1);
        let (value, events) = self.sandbox.execute_with(|| {
            with_transaction_unchecked(|| {
                System::set_block_number(number);
                runtime::Timestamp::set_timestamp(time);
                match transaction() {
                    Ok(value) => TransactionOutcome::Commit(Ok((value, take_events()))),
                    Err(error) => TransactionOutcome::Rollback(Err(error)),
                }
            })
        })?;
        for (changes, trie) in self.sandbox.0.overlayed_changes().children() {
            for (key, change) in changes {
                let slot = (trie.storage_key().to_vec(), key[KEY_HASH_LEN..].to_vec());
                self.history.write(number, slot, change.value().cloned());
            }
        }
        // Emptying the overlay leaves in it, next time, only the next block's changes.
        self.sandbox.0.commit_all().map_err(Error::Failed)?;
        self.events.add(number, events);
        self.seal(time);
        Ok(value)
    }

    /// Runs each call in a block of its own. If the first fails it counts as a dry run, and nothing changes.
    pub fn call_all(&mut self, time: Timestamp, caller: AccountId, calls: &[Call]) -> Result<Vec<Outcome>> {
        let Some((first, rest)) = calls.split_first() else { return Ok(Vec::new()) };
        let mut outcomes = vec![self.call(time, caller, first).result?];
        for call in rest {
            let Attempt { ref_time, result } = self.call(time, caller, call);
            outcomes.push(result.unwrap_or_else(|error| {
                let fee = self.tariff.fee(call.input.len(), ref_time);
                self.include_failure(time, caller, fee, &error)
            }));
        }
        Ok(outcomes)
    }

    fn call(&mut self, time: Timestamp, caller: AccountId, call: &Call) -> Attempt {
        let tariff = self.tariff;
        let mut ref_time = 0;
        let result = self.transact(time, || {
            // A node takes the fee first, so what the call pays out cannot pay for it.
            ensure_spendable(caller, tariff.fee(call.input.len(), 0))?;
            let result = run(caller, call);
            ref_time = result.gas_consumed.ref_time();
            let outcome = Outcome { fee: tariff.fee(call.input.len(), ref_time), ..costs(&result, time) };
            ensure_returned(result.result, caller, Some(call.contract))?;
            charge(caller, outcome.fee)?;
            Ok(outcome)
        });
        let event_bytes = self.events.bytes_in(self.head.number) as u64;
        Attempt { ref_time, result: result.map(|outcome| Outcome { event_bytes, ..outcome }) }
    }

    /// Adds the block of a call that has failed, and takes its fee if the caller has it.
    fn include_failure(
        &mut self,
        time: Timestamp,
        caller: AccountId,
        fee: Balance,
        error: &Error,
    ) -> Outcome {
        let failed = Outcome { time, failure: Some(name_in_block(error)), ..Outcome::default() };
        if self.transact(time, || charge(caller, fee)).is_ok() {
            return Outcome { fee, ..failed };
        }
        self.seal(time);
        failed
    }

    /// The weight that `call` would use, in picoseconds.
    pub fn weigh(&mut self, call: &Call) -> Result<u64> {
        let nobody = AccountId([0; 32]);
        let result = self
            .sandbox
            .execute_with(|| with_transaction_unchecked(|| TransactionOutcome::Rollback(run(nobody, call))));
        ensure_returned(result.result, nobody, Some(call.contract))?;
        Ok(result.gas_consumed.ref_time())
    }

    pub fn instantiate(
        &mut self,
        time: Timestamp,
        caller: AccountId,
        code: &[u8],
        input: &[u8],
        salt: &[u8],
    ) -> Result<()> {
        let tariff = self.tariff;
        let (address, trie) = self.transact(time, || {
            let result = Contracts::bare_instantiate(
                caller.0.into(),
                0,
                MAX_WEIGHT,
                None,
                Code::Upload(code.to_vec()),
                input.to_vec(),
                salt.to_vec(),
                DebugInfo::Skip,
                CollectEvents::Skip,
            );
            let instance = result.result.map_err(|error| explain(error, caller, None))?;
            ensure_returned(Ok(instance.result), caller, None)?;
            charge(caller, tariff.fee(code.len(), result.gas_consumed.ref_time()))?;
            Ok((AccountId(instance.account_id.clone().into()), trie_of(&instance.account_id)?))
        })?;
        self.instances.insert(address, Instance { since: self.head.number, trie });
        Ok(())
    }

    pub fn set_free_balance(&mut self, time: Timestamp, account: AccountId, amount: Balance) -> Result<()> {
        self.transact(time, || {
            let others = Balances::total_issuance()
                .saturating_sub(Balances::free_balance(AccountId32::new(account.0)));
            others
                .checked_add(amount)
                .ok_or_else(|| Error::Invalid("that is more money than the chain can count".into()))?;
            Balances::force_set_balance(RuntimeOrigin::root(), AccountId32::new(account.0).into(), amount)
                .map_err(|error| explain(error, account, None))
        })
    }

    pub fn free_balance(&mut self, account: AccountId) -> Balance {
        self.read(|| Balances::free_balance(AccountId32::new(account.0)))
    }

    /// Runs `read` on the newest state.
    pub fn read<T>(&mut self, read: impl FnOnce() -> T) -> T {
        self.sandbox.execute_with(read)
    }

    pub fn spendable(&mut self, account: AccountId) -> Balance {
        self.read(|| spendable(account))
    }

    pub fn storage(&self, at: &Head, contract: AccountId, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let is_ours = at.number <= self.head.number && at.hash == self.hash_of(at.number);
        if !is_ours || !self.history.is_readable(at.number) {
            return Err(Error::Unavailable(format!("it does not have the state of block {}", at.number)));
        }
        let instance = self.instances.get(&contract).filter(|instance| instance.since <= at.number);
        let trie = instance.ok_or(Error::NoContract(contract))?.trie.clone();
        Ok(self.history.read(at.number, &(trie, key.to_vec())))
    }

    pub fn events(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        if !blocks.is_empty() && *blocks.end() > self.head.number {
            return Err(Error::Unavailable(format!("block {} is not final yet", blocks.end())));
        }
        self.events.of(contract, blocks)
    }
}
