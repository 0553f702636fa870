//! Calls into the runtime's pallets, and what their results mean. All of them need the sandbox's externalities.

use super::{
    events::Emitted,
    runtime::{Balances, Contracts, RuntimeEvent, System, MAX_WEIGHT},
};
use crate::{outcome::ErrorName, Call, Error, Outcome, Result};
use frame_support::{
    storage::migration::get_storage_value,
    traits::{
        fungible::{Inspect, Mutate},
        tokens::{Fortitude, Precision, Preservation},
    },
    StorageHasher, Twox64Concat,
};
use ink_sandbox::{
    pallet_contracts::{
        CollectEvents, ContractExecResult, ContractResult, DebugInfo, Determinism, Event, ExecReturnValue,
        StorageDeposit,
    },
    AccountId32, DispatchError,
};
use rcsp_protocol::{AccountId, Balance, Timestamp};

type EventRecord = frame_system::EventRecord<RuntimeEvent, ink_sandbox::H256>;

pub(super) fn run(caller: AccountId, call: &Call) -> ContractExecResult<Balance, EventRecord> {
    Contracts::bare_call(
        caller.0.into(),
        call.contract.0.into(),
        call.value,
        MAX_WEIGHT,
        None,
        call.input.clone(),
        DebugInfo::Skip,
        CollectEvents::Skip,
        Determinism::Enforced,
    )
}

pub(super) fn spendable(account: AccountId) -> Balance {
    Balances::reducible_balance(&account.0.into(), Preservation::Preserve, Fortitude::Polite)
}

pub(super) fn ensure_spendable(account: AccountId, amount: Balance) -> Result<()> {
    (amount <= spendable(account)).then_some(()).ok_or(Error::CannotPay(account))
}

/// Burns a fee, as the node does.
pub(super) fn charge(account: AccountId, fee: Balance) -> Result<()> {
    if fee == 0 {
        return Ok(());
    }
    ensure_spendable(account, fee)?;
    let burnt = Balances::burn_from(&account.0.into(), fee, Precision::Exact, Fortitude::Polite);
    burnt.map(drop).map_err(|error| explain(error, account, None))
}

/// What a node's block would call this failure.
pub(super) fn name_in_block(error: &Error) -> ErrorName {
    ErrorName::new(match error {
        Error::Failed(name) => name,
        Error::CannotPay(_) => "FundsUnavailable",
        Error::NoContract(_) => "ContractNotFound",
        _ => "ContractReverted",
    })
}

pub(super) fn take_events() -> Vec<Emitted> {
    let emitted = System::read_events_no_consensus().filter_map(|record| match record.event {
        RuntimeEvent::Contracts(Event::ContractEmitted { contract, data }) => {
            Some(Emitted { contract: AccountId(contract.into()), data })
        }
        _ => None,
    });
    let events = emitted.collect();
    System::reset_events();
    events
}

/// The pallet keeps its record of a contract private. The trie's id is that record's first field.
pub(super) fn trie_of(contract: &AccountId32) -> Result<Vec<u8>> {
    get_storage_value(b"Contracts", b"ContractInfoOf", &Twox64Concat::hash(contract.as_ref()))
        .ok_or(Error::Undecodable("a contract's record"))
}

pub(super) fn costs<R, E>(result: &ContractResult<R, Balance, E>, time: Timestamp) -> Outcome {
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

pub(super) fn ensure_returned(
    result: Result<ExecReturnValue, DispatchError>,
    caller: AccountId,
    contract: Option<AccountId>,
) -> Result<()> {
    match result.map_err(|error| explain(error, caller, contract))? {
        output if output.did_revert() => Err(Error::Reverted(output.data)),
        _ => Ok(()),
    }
}

pub(super) fn explain(error: DispatchError, caller: AccountId, contract: Option<AccountId>) -> Error {
    let name = match error {
        DispatchError::Module(_) => <&str>::from(error).to_owned(),
        DispatchError::Token(error) => format!("{error:?}"),
        error => format!("{error:?}"),
    };
    Error::of_dispatch(&name, caller, contract)
}
