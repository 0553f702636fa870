//! Bringing a party's record up to date with the chain.

use super::{
    prices::sum,
    sap::is_agreed,
    side::{Sight, Tracked},
    track::Track,
    vanished,
};
use crate::{local::db::Db, Result};
use rcsp_chain::{Contracts, DealView};
use rcsp_protocol::{Balance, DealId, Millis, Party, Status, Timestamp};

/// A look that finds nothing new is stored at most this often, and at least twice in a query window.
const LOOKS_STORED_EVERY: Millis = 600_000;

pub(super) async fn refresh<R: Tracked>(
    contracts: &Contracts,
    db: &Db<R>,
    id: DealId,
    mut record: R,
) -> Result<(R, Sight)> {
    let track = record.track_mut();
    let seen_in_block = track.status.map(|_| track.seen_in_block);
    let sight = Sight::of(contracts, id, seen_in_block).await?;
    match &sight {
        Sight::Deal(view) => follow_record(contracts, db, track, view).await?,
        Sight::Gone if !track.finished => follow_events(contracts, db, track, id).await?,
        Sight::Gone | Sight::Unopened(_) => {}
    }
    Ok((record, sight))
}

async fn follow_record<R: Tracked>(
    contracts: &Contracts,
    db: &Db<R>,
    track: &mut Track,
    view: &DealView,
) -> Result<()> {
    let promises_paid = promises_paid(contracts, track, view, R::PARTY).await?;
    let note = |track: &mut Track| {
        note_money(track, view, R::PARTY, promises_paid);
        track.note(view);
    };
    let before = track.clone();
    note(track);
    let store = || db.update(view.id, |record| note(record.track_mut()));
    if track.status != before.status {
        store()?;
        tracing::info!("the deal is {:?}", view.deal.status);
    } else if track.cycles_after_notice != before.cycles_after_notice {
        store()?;
        tracing::info!("notice is given, so the deal ends after cycle {}", track.cycles());
    } else if track.ledger != before.ledger || is_look_worth_storing(&before, view.head.time) {
        // No step depends on it, so a database that cannot be written does not stop this one.
        if let Err(error) = store() {
            tracing::debug!("could not store a look at the deal: {error}");
        }
    }
    Ok(())
}

fn is_look_worth_storing(track: &Track, now: Timestamp) -> bool {
    let every = LOOKS_STORED_EVERY.min(track.terms.windows.query / 2);
    track.looked_at.is_none_or(|looked_at| now >= looked_at.saturating_add(every))
}

/// What the promises of `party` paid, if the deal has ended and they have yet to be booked and cleared.
async fn promises_paid(
    contracts: &Contracts,
    track: &Track,
    view: &DealView,
    party: Party,
) -> Result<Option<Balance>> {
    if !view.deal.status.has_ended() || track.ledger.promises_paid.is_some() {
        return Ok(None);
    }
    if !view.deal.has_promises[party] {
        let has_none_registered = !track.ledger.has_promised && track.ending.is_none();
        return Ok(has_none_registered.then_some(0));
    }
    let promises = contracts.promises(view, party).await?;
    Ok(Some(sum(promises.iter().map(|promise| promise.amount))))
}

fn note_money(track: &mut Track, view: &DealView, party: Party, promises_paid: Option<Balance>) {
    let is_stale = track.looked_at.is_some_and(|looked_at| view.head.time < looked_at);
    let ledger = &mut track.ledger;
    ledger.demands = ledger.demands.max(view.deal.demands.made);
    ledger.has_promised |= view.deal.has_promises[party];
    ledger.promises_paid = ledger.promises_paid.or(promises_paid);
    if !is_stale {
        ledger.credit = view.deal.credit(view.deal.terms.account(party));
        if let Some(annex) = &view.annex {
            ledger.returned = annex.returned[party];
            if party == Party::Client {
                ledger.held_for_watchers = annex.watch.held;
                ledger.paid_to_watchers = annex.watch.paid;
            }
        }
    }
    // Opening a deal takes a storage deposit, so a client that has booked none did not open it from this home.
    let has_booked_nothing = track.fees == 0 && track.storage_deposit == 0 && ledger.sends_in_doubt == 0;
    if party == Party::Client && has_booked_nothing && view.deal.status == Status::Open {
        track.note_lost_history();
    }
}

async fn follow_events<R: Tracked>(
    contracts: &Contracts,
    db: &Db<R>,
    track: &mut Track,
    id: DealId,
) -> Result<()> {
    let head = contracts.chain().head().await?;
    if track.waits_for_its_start(head.time) {
        track.note_call_off();
        db.update(id, |record| record.track_mut().note_call_off())?;
        tracing::info!("the deal was called off before it began");
    }
    let missed_the_end = track.ending.is_none();
    let mut ended = None;
    if missed_the_end {
        ended = vanished::find_end(contracts, id, track.seen_in_block, head.number).await?;
    }
    // A server that has agreed may have accepted too, in a block that this home never saw.
    let may_have_deposited = track.has_deposited(R::PARTY) || is_agreed(contracts, &head, id.into()).await?;
    let is_end_unknown = missed_the_end && ended.is_none() && may_have_deposited;
    let note = |track: &mut Track| {
        track.ledger.is_end_unknown = is_end_unknown;
        track.looked_at = track.looked_at.max(Some(head.time));
        // A record is removed only when it owes nothing, and only by the client's account.
        track.ledger.credit = 0;
        if missed_the_end && R::PARTY == Party::Client {
            track.note_lost_history();
        }
        if let Some(ended) = &ended {
            track.note_end(ended);
        }
    };
    note(track);
    db.update(id, |record| note(record.track_mut()))?;
    match &ended {
        Some(ended) => {
            tracing::info!("the deal is {:?}, and was cleared while this home was away", ended.status)
        }
        None if is_end_unknown => {
            tracing::warn!(
                "the deal ended and was cleared while this home was away; how it ended is unknown"
            );
        }
        None => {}
    }
    Ok(())
}
