//! What a block's events say about its transactions.

use super::{
    rpc::decode,
    runtime::{Runtime, Weight},
};
use crate::{outcome::ErrorName, Error, Outcome, Result};
use rcsp_protocol::{AccountId, Balance, Timestamp};
use std::collections::BTreeMap;
use subxt::{
    events::{Event, Phase},
    ext::scale_decode::{DecodeAsFields, DecodeAsType},
    SubstrateConfig,
};

const UNDECODABLE: Error = Error::Undecodable("events");

#[derive(DecodeAsType)]
#[decode_as_type(crate_path = "subxt::ext::scale_decode")]
struct Dispatched {
    dispatch_info: DispatchInfo,
}

#[derive(DecodeAsType)]
#[decode_as_type(crate_path = "subxt::ext::scale_decode")]
struct DispatchInfo {
    weight: Weight,
}

#[derive(DecodeAsType)]
#[decode_as_type(crate_path = "subxt::ext::scale_decode")]
struct FeePaid {
    /// It includes the tip.
    actual_fee: Balance,
}

#[derive(DecodeAsType)]
#[decode_as_type(crate_path = "subxt::ext::scale_decode")]
struct DepositMoved {
    amount: Balance,
}

fn fields<T: DecodeAsFields>(event: &Event<SubstrateConfig>) -> Result<T> {
    event.decode_fields_unchecked_as().map_err(|_| UNDECODABLE)
}

/// The contract and the data, if a contract emitted this event.
fn emission(event: &Event<SubstrateConfig>) -> Result<Option<(AccountId, Vec<u8>)>> {
    let is_emission = (event.pallet_name(), event.event_name()) == ("Contracts", "ContractEmitted");
    is_emission.then(|| decode(event.field_bytes(), "events")).transpose()
}

/// Adds to a transaction's outcome what one of its events says.
fn add(outcome: &mut Outcome, runtime: &Runtime, event: &Event<SubstrateConfig>) -> Result<()> {
    let moved = || fields(event).map(|moved: DepositMoved| moved.amount);
    let weight = || fields(event).map(|ended: Dispatched| ended.dispatch_info.weight.ref_time);
    match (event.pallet_name(), event.event_name()) {
        ("System", "ExtrinsicSuccess") => {
            outcome.ref_time = weight()?;
            outcome.succeeded = true;
        }
        ("System", "ExtrinsicFailed") => {
            outcome.ref_time = weight()?;
            outcome.failure = Some(ErrorName::new(&runtime.error_name(event.field_bytes())?));
        }
        ("TransactionPayment", "TransactionFeePaid") => outcome.fee = fields::<FeePaid>(event)?.actual_fee,
        ("Contracts", "StorageDepositTransferredAndHeld") => {
            outcome.storage_deposit = outcome.storage_deposit.saturating_add_unsigned(moved()?);
        }
        ("Contracts", "StorageDepositTransferredAndReleased") => {
            outcome.storage_deposit = outcome.storage_deposit.saturating_sub_unsigned(moved()?);
        }
        _ => {
            let bytes = emission(event)?.map_or(0, |(_, data)| data.len() as u64);
            outcome.event_bytes = outcome.event_bytes.saturating_add(bytes);
        }
    }
    Ok(())
}

/// The outcomes of the transactions at `positions` in a block with these events.
pub(super) fn outcomes(
    runtime: &Runtime,
    events: Vec<u8>,
    time: Timestamp,
    positions: impl Iterator<Item = u32>,
) -> Result<BTreeMap<u32, Outcome>> {
    let blank = Outcome { time, ..Outcome::default() };
    let mut outcomes: BTreeMap<_, _> = positions.map(|position| (position, blank)).collect();
    for event in runtime.codec.events().from_bytes(events).iter() {
        let event = event.map_err(|_| UNDECODABLE)?;
        let Phase::ApplyExtrinsic(position) = event.phase() else { continue };
        if let Some(outcome) = outcomes.get_mut(&position) {
            add(outcome, runtime, &event)?;
        }
    }
    let all_ended = outcomes.values().all(|outcome| outcome.succeeded || outcome.failure.is_some());
    all_ended.then_some(outcomes).ok_or(UNDECODABLE)
}

/// The data of those of these events that `contract` emitted.
pub(super) fn emitted_by(runtime: &Runtime, events: Vec<u8>, contract: AccountId) -> Result<Vec<Vec<u8>>> {
    let mut emitted = Vec::new();
    for event in runtime.codec.events().from_bytes(events).iter() {
        let emission = emission(&event.map_err(|_| UNDECODABLE)?)?;
        emitted.extend(emission.filter(|(emitter, _)| *emitter == contract).map(|(_, data)| data));
    }
    Ok(emitted)
}
