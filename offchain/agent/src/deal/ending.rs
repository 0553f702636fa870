//! The last steps of a deal, which are the same for both parties: promises, settlement, credits and storage.

use super::{
    side::{Side, Tracked},
    track::Track,
};
use crate::{reconcile::Next, Result};
use rcsp_chain::DealView;
use rcsp_protocol::{AccountId, Opening, Party, Phase, Sha2};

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
        let (deal, account) = (&view.deal, view.deal.terms.account(party));
        match deal.phase(view.head.time).0 {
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
        let (id, contracts) = (view.id, &self.env.contracts);
        let call = match step {
            EndStep::Settle => contracts.settle(id, price),
            EndStep::Withdraw(account) => contracts.withdraw(id, account),
            EndStep::Clear => contracts.clear(id),
            EndStep::AwaitOthers => return Ok(Next::watch_phase(view, view.deal.terms.windows.complaint)),
            EndStep::Finish => return self.finish(id).map(|()| Next::Done),
        };
        let sent = self.send(id, &[call], None).await;
        // Both parties settle as soon as they can, so one of them is usually second.
        if sent.is_err() && step == EndStep::Settle {
            let now = contracts.view(&contracts.chain().head().await?, id).await?;
            return if now.is_none_or(|now| now.deal.status.has_ended()) {
                Ok(Next::Again)
            } else {
                sent.map(|()| Next::Again)
            };
        }
        sent.map(|()| Next::Again)
    }

    /// Opens this party's promises, for receivers that are not online in the complaint window. True if it sent any.
    pub async fn open_promises(&self, view: &DealView, track: &Track) -> Result<bool> {
        let (id, contracts) = (view.id, &self.env.contracts);
        if track.promises.is_empty() || view.deal.phase(view.head.time).0 != Phase::Complaint {
            return Ok(false);
        }
        let registered = contracts.promises(view, R::PARTY).await?;
        let mut calls = Vec::new();
        for own in &track.promises {
            let agreement = own.opening.agreement_id::<Sha2>(self.env.signer.account(), own.receiver);
            if registered.iter().any(|promise| promise.agreement == agreement && !promise.opened)
                && contracts.agreement(&view.head, agreement).await?.is_some_and(|agreement| agreement.agreed)
            {
                calls.push(contracts.open_promise(id, R::PARTY, agreement, &own.opening));
            }
        }
        self.send(id, &calls, Some(view.deal.schedule().complaint().end)).await?;
        Ok(!calls.is_empty())
    }
}
