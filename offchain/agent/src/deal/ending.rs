//! The last steps of a deal, which are the same for both parties: promises, settlement, credits and storage.

use super::{
    sap,
    side::{Side, Tracked},
    track::Track,
};
use crate::{reconcile::Next, Result};
use rcsp_chain::{Contracts, DealView};
use rcsp_protocol::{AccountId, Course, DealId, Judge, Opening, Party, Phase, Sha2, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EndStep {
    Settle,
    Withdraw(AccountId),
    Clear,
    /// The client's record can go only after the server's pages and everybody's credits.
    AwaitOthers,
    Finish,
}

impl EndStep {
    /// The next step once the deal is settleable or has ended.
    pub fn of(view: &DealView, party: Party) -> EndStep {
        let deal = &view.deal;
        let account = deal.terms.account(party);
        match view.phase() {
            Phase::Settleable => EndStep::Settle,
            _ if deal.credit(account) > 0 => EndStep::Withdraw(account),
            _ if view.course().can_clear(party) => EndStep::Clear,
            _ if party == Party::Client => EndStep::AwaitOthers,
            _ => EndStep::Finish,
        }
    }
}

/// When `party` takes back its deposit for the cycles that notice took away, if the settlement has not come by then.
/// It waits as long as answers and a report would take in a deal that had been this short from the start.
pub(crate) fn time_to_take_back(course: Course<'_>, party: Party) -> Option<Timestamp> {
    let windows = &course.deal.terms.windows;
    let expected = match course.deal.terms.judge {
        Judge::Contract => windows.answer.saturating_mul(course.deal.demands.made.into()),
        Judge::Arbiter(_) => windows.report,
    };
    let time = course.schedule().complaint().end.saturating_add(expected);
    (course.unused_deposit(party, time) > 0).then_some(time)
}

async fn has_ended(contracts: &Contracts, id: DealId) -> Result<bool> {
    let view = contracts.view(&contracts.chain().head().await?, id).await?;
    Ok(view.is_none_or(|view| view.deal.status.has_ended()))
}

impl<R: Tracked> Side<R> {
    pub async fn end(&self, view: &DealView, step: EndStep, price: &Opening) -> Result<Next> {
        let id = view.id;
        let contracts = view.contracts();
        let call = match step {
            EndStep::Settle => contracts.settle(id, price),
            EndStep::Withdraw(account) => contracts.withdraw(id, account),
            EndStep::Clear => contracts.clear(id),
            EndStep::AwaitOthers => return Ok(Next::watch_phase(view, view.deal.terms.windows.complaint)),
            EndStep::Finish => return self.finish(id).map(|()| Next::Done),
        };
        match self.send(id, &[call], None).await {
            // Both parties settle as soon as they can, so one of them is usually second.
            Err(_) if step == EndStep::Settle && has_ended(contracts, id).await? => Ok(Next::Again),
            sent => sent.map(|()| Next::Again),
        }
    }

    pub async fn take_back_unused(&self, view: &DealView) -> Result<()> {
        self.send(view.id, &[view.contracts().return_unused(view.id)], None).await?;
        tracing::info!(
            "the settlement has to wait, so the deposit for the cycles that never ran was taken back"
        );
        Ok(())
    }

    /// Opens this party's promises, for receivers that are not online in the complaint window. True if it sent any.
    pub async fn open_promises(&self, view: &DealView, track: &Track) -> Result<bool> {
        let id = view.id;
        let contracts = view.contracts();
        if track.promises.is_empty() || view.phase() != Phase::Complaint {
            return Ok(false);
        }
        let registered = contracts.promises(view, R::PARTY).await?;
        let mut calls = Vec::new();
        for own in &track.promises {
            let agreement = own.opening.agreement_id::<Sha2>(self.env.signer.account(), own.receiver);
            let is_unopened =
                registered.iter().any(|promise| promise.agreement == agreement && !promise.opened);
            if is_unopened && sap::is_agreed(contracts, &view.head, agreement).await? {
                calls.push(contracts.open_promise(id, R::PARTY, agreement, &own.opening));
            }
        }
        self.send(id, &calls, Some(view.schedule().complaint().end)).await?;
        Ok(!calls.is_empty())
    }
}
