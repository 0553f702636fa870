//! The blocks of an embedded chain: running a transaction, and keeping what it left.

use super::{
    history::History,
    runtime::{self, Balances, Contracts, NodeLikeSandbox, RuntimeEvent, RuntimeOrigin, System, MAX_WEIGHT},
};
use crate::{encoding::blake2_256, Call, Error, Head, Outcome, Result};
use frame_support::{
    storage::{migration::get_storage_value, with_transaction_unchecked, TransactionOutcome},
    StorageHasher, Twox64Concat,
};
use ink_sandbox::{
    pallet_contracts::{
        Code, CollectEvents, ContractResult, DebugInfo, Determinism, Event, ExecReturnValue, StorageDeposit,
    },
    AccountId32, DispatchError, Sandbox,
};
use rcsp_protocol::{AccountId, Balance, Digest, Timestamp};
use scale::Encode;
use std::{
    collections::{BTreeMap, HashMap},
    ops::RangeInclusive,
};

/// The pallet stores a contract's value under this many bytes of its key's hash, and then the key.
const KEY_HASH_LEN: usize = 16;

/// A contract, and the data of an event that it emitted.
type Emitted = (AccountId, Vec<u8>);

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
    events: BTreeMap<u32, Vec<Emitted>>,
    first_unpruned: u32,
}

impl Ledger {
    pub fn new(genesis: Digest) -> Ledger {
        let mut sandbox = NodeLikeSandbox::default();
        sandbox.0.commit_all().expect("no storage transaction is open");
        Ledger {
            sandbox,
            genesis,
            head: Head { number: 0, hash: genesis, time: runtime::START_TIME },
            instances: HashMap::new(),
            history: History::default(),
            events: BTreeMap::new(),
            first_unpruned: 0,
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
    fn transact<T>(&mut self, time: Timestamp, transaction: impl FnOnce() -> Result<T>) -> Result<T> {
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
        if !events.is_empty() {
            self.events.insert(number, events);
        }
        self.seal(time);
        Ok(value)
    }

    pub fn call(&mut self, time: Timestamp, caller: AccountId, call: &Call) -> Result<Outcome> {
        let outcome = self.transact(time, || {
            let result = Contracts::bare_call(
                caller.0.into(),
                call.contract.0.into(),
                call.value,
                MAX_WEIGHT,
                None,
                call.input.clone(),
                DebugInfo::Skip,
                CollectEvents::Skip,
                Determinism::Enforced,
            );
            let outcome = costs(&result, time);
            ensure_returned(result.result, caller, Some(call.contract)).map(|()| outcome)
        })?;
        let events = self.events.get(&self.head.number).into_iter().flatten();
        Ok(Outcome { event_bytes: events.map(|(_, data)| data.len() as u64).sum(), ..outcome })
    }

    pub fn instantiate(
        &mut self,
        time: Timestamp,
        caller: AccountId,
        code: &[u8],
        input: &[u8],
        salt: &[u8],
    ) -> Result<()> {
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
                .ok_or_else(|| Error::Invalid("the total issuance would overflow".into()))?;
            Balances::force_set_balance(RuntimeOrigin::root(), AccountId32::new(account.0).into(), amount)
                .map_err(|error| explain(error, account, None))
        })
    }

    pub fn free_balance(&mut self, account: AccountId) -> Balance {
        self.sandbox.execute_with(|| Balances::free_balance(AccountId32::new(account.0)))
    }

    pub fn total_issuance(&mut self) -> Balance {
        self.sandbox.execute_with(Balances::total_issuance)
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
        if blocks.is_empty() {
            return Ok(Vec::new());
        } else if *blocks.start() < self.first_unpruned {
            return Err(Error::Pruned(*blocks.start()));
        } else if *blocks.end() > self.head.number {
            return Err(Error::Unavailable(format!("block {} is not final yet", blocks.end())));
        }
        let events = self.events.range(blocks).flat_map(|(_, events)| events);
        Ok(events.filter(|(emitter, _)| *emitter == contract).map(|(_, data)| data.clone()).collect())
    }

    pub fn prune_events(&mut self) {
        self.events.clear();
        self.first_unpruned = self.head.number.saturating_add(1);
    }
}

fn take_events() -> Vec<Emitted> {
    let emitted = System::read_events_no_consensus().filter_map(|record| match record.event {
        RuntimeEvent::Contracts(Event::ContractEmitted { contract, data }) => {
            Some((AccountId(contract.into()), data))
        }
        _ => None,
    });
    let events = emitted.collect();
    System::reset_events();
    events
}

/// The pallet keeps its record of a contract private. The trie's id is that record's first field.
fn trie_of(contract: &AccountId32) -> Result<Vec<u8>> {
    get_storage_value(b"Contracts", b"ContractInfoOf", &Twox64Concat::hash(contract.as_ref()))
        .ok_or(Error::Undecodable("a contract's record"))
}

fn costs<R, E>(result: &ContractResult<R, Balance, E>, time: Timestamp) -> Outcome {
    let storage_deposit = match result.storage_deposit {
        StorageDeposit::Charge(amount) => 0i128.saturating_add_unsigned(amount),
        StorageDeposit::Refund(amount) => 0i128.saturating_sub_unsigned(amount),
    };
    Outcome {
        succeeded: true,
        time,
        ref_time: result.gas_consumed.ref_time(),
        storage_deposit,
        ..Outcome::default()
    }
}

fn ensure_returned(
    result: Result<ExecReturnValue, DispatchError>,
    caller: AccountId,
    contract: Option<AccountId>,
) -> Result<()> {
    match result.map_err(|error| explain(error, caller, contract))? {
        output if output.did_revert() => Err(Error::Reverted(output.data)),
        _ => Ok(()),
    }
}

fn explain(error: DispatchError, caller: AccountId, contract: Option<AccountId>) -> Error {
    let name = match error {
        DispatchError::Module(_) => <&str>::from(error).to_owned(),
        DispatchError::Token(error) => format!("{error:?}"),
        error => format!("{error:?}"),
    };
    Error::of_dispatch(&name, caller, contract)
}
