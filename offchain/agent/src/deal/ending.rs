//! The last steps of a deal, which are the same for both parties: promises, settlement, credits and storage.

use super::{
    sap,
    side::{phase_of, Side, Tracked},
    track::Track,
};
use crate::{reconcile::Next, Result};
use rcsp_chain::DealView;
use rcsp_protocol::{AccountId, DealId, Opening, Party, Phase, Sha2};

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
        match phase_of(view) {
            Phase::Settleable => EndStep::Settle,
            _ if deal.credit(account) > 0 => EndStep::Withdraw(account),
            _ if deal.can_clear(party) => EndStep::Clear,
            _ if party == Party::Client => EndStep::AwaitOthers,
            _ => EndStep::Finish,
        }
    }
}

impl<R: Tracked> Side<R> {
    pub async fn end(&self, view: &DealView, step: EndStep, price: &Opening) -> Result<Next> {
        let id = view.id;
        let contracts = &self.env.contracts;
        let call = match step {
            EndStep::Settle => contracts.settle(id, price),
            EndStep::Withdraw(account) => contracts.withdraw(id, account),
            EndStep::Clear => contracts.clear(id),
            EndStep::AwaitOthers => return Ok(Next::watch_phase(view, view.deal.terms.windows.complaint)),
            EndStep::Finish => return self.finish(id).map(|()| Next::Done),
        };
        match self.send(id, &[call], None).await {
            // Both parties settle as soon as they can, so one of them is usually second.
            Err(_) if step == EndStep::Settle && self.has_ended(id).await? => Ok(Next::Again),
            sent => sent.map(|()| Next::Again),
        }
    }

    async fn has_ended(&self, id: DealId) -> Result<bool> {
        let contracts = &self.env.contracts;
        let view = contracts.view(&contracts.chain().head().await?, id).await?;
        Ok(view.is_none_or(|view| view.deal.status.has_ended()))
    }

    /// Opens this party's promises, for receivers that are not online in the complaint window. True if it sent any.
    pub async fn open_promises(&self, view: &DealView, track: &Track) -> Result<bool> {
        let id = view.id;
        let contracts = &self.env.contracts;
        if track.promises.is_empty() || phase_of(view) != Phase::Complaint {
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
        self.send(id, &calls, Some(view.deal.schedule().complaint().end)).await?;
        Ok(!calls.is_empty())
    }
}
