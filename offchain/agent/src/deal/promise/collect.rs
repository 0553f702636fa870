//! A receiver's steps from a note to its money.

use super::{Located, Note};
use crate::{
    deal::sap::{is_agreed, missing_calls},
    error::DealError,
    reconcile::Next,
    retry::patiently_when,
    Error, Result,
};
use rcsp_chain::{Call, Contracts, DealView, Signer};
use rcsp_protocol::{Balance, Phase, Promise, Refusal, Timestamp};

/// How far a receiver has got.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Collection {
    /// A step was taken; there may be another.
    Advanced,
    /// It has agreed, and the promise must be opened between these times.
    Agreed(Timestamp, Timestamp),
    /// The promise is opened, and is paid when the deal settles.
    Opened(Next),
    /// The deal has ended and paid this much; `None` if the promiser has since cleared the entry.
    Ended(Option<Balance>),
}

enum Step {
    Send(Vec<Call>),
    Rest(Collection),
}

/// The parties open promises and settle too, and may be first. The next look then shows what they did.
fn may_be_a_lost_race(error: &Error) -> bool {
    use rcsp_chain::Error::{Refused, SapRefused};
    error.is_passing() || matches!(error, Error::Chain(Refused { .. } | SapRefused { .. }))
}

impl Note {
    /// Does the receiver's next step: agrees, opens the promise, settles the deal or withdraws a credit.
    pub async fn collect(&self, contracts: &Contracts, signer: &Signer) -> Result<Collection> {
        DealError::ensure_account(self.receiver, signer.account())?;
        match self.next_step(contracts).await? {
            Step::Rest(reached) => Ok(reached),
            Step::Send(calls) => {
                contracts.send(signer, &calls, None).await?;
                Ok(Collection::Advanced)
            }
        }
    }

    /// Does every step that can be done now, through passing failures. It never returns [`Collection::Advanced`].
    pub async fn collect_now(&self, contracts: &Contracts, signer: &Signer) -> Result<Collection> {
        loop {
            match patiently_when(may_be_a_lost_race, || self.collect(contracts, signer)).await? {
                Collection::Advanced => {}
                reached => return Ok(reached),
            }
        }
    }

    /// Does every step, each when its time comes. It returns [`Collection::Ended`].
    pub async fn collect_to_the_end(&self, contracts: &Contracts, signer: &Signer) -> Result<Collection> {
        let chain = &**contracts.chain();
        loop {
            match self.collect_now(contracts, signer).await? {
                Collection::Advanced => {}
                Collection::Agreed(from, _) => {
                    let next_look = async {
                        let pause = self.look_every(contracts).await?.unwrap_or(Timestamp::MAX);
                        Ok::<_, Error>(chain.head().await?.time.saturating_add(pause))
                    };
                    // If that fails, the next step meets the same failure, and is patient with it.
                    chain.wait_until(from.min(next_look.await.unwrap_or(0))).await
                }
                Collection::Opened(next) => next.arrive(chain).await,
                ended @ Collection::Ended(_) => return Ok(ended),
            }
        }
    }

    async fn next_step(&self, contracts: &Contracts) -> Result<Step> {
        if self.is_cleared(contracts).await? {
            return Ok(Step::Rest(Collection::Ended(None)));
        }
        let Located { view, promises, agreement } = self.locate(contracts).await?;
        let promise = promises.iter().find(|promise| promise.agreement == agreement);
        if !view.deal.status.has_ended() {
            return self.step_before_the_end(contracts, &view, promise.ok_or(Refusal::UnknownPromise)?).await;
        }
        if view.deal.credit(self.receiver) > 0 {
            return Ok(Step::Send(vec![contracts.withdraw(self.deal, self.receiver)]));
        }
        Ok(Step::Rest(Collection::Ended(promise.map(|promise| promise.amount))))
    }

    /// Whether the deal has run, and its record is gone.
    async fn is_cleared(&self, contracts: &Contracts) -> Result<bool> {
        let head = contracts.chain().present().await?;
        let has_run = is_agreed(contracts, &head, self.deal.into()).await?;
        Ok(has_run && contracts.view(&head, self.deal).await?.is_none())
    }

    async fn step_before_the_end(
        &self,
        contracts: &Contracts,
        view: &DealView,
        promise: &Promise,
    ) -> Result<Step> {
        let deal = &view.deal;
        let window = view.schedule().complaint();
        let step = match view.phase() {
            Phase::Settleable if promise.opened => Step::Send(vec![contracts.settle(self.deal, &self.price)]),
            _ if promise.opened => {
                let settlement = Some(view.course().settles_at());
                let next = Next::watch(view.head.number, deal.terms.windows.complaint, settlement);
                Step::Rest(Collection::Opened(next))
            }
            Phase::Resolution | Phase::Settleable => return Err(DealError::PromiseLapsed(window.end).into()),
            _ if !is_agreed(contracts, &view.head, promise.agreement).await? => {
                let pair = (deal.terms.account(self.party), self.receiver);
                Step::Send(missing_calls(contracts, &view.head, self.receiver, pair, &[&self.promise]).await?)
            }
            Phase::Complaint => Step::Send(vec![contracts.open_promise(
                self.deal,
                self.party,
                promise.agreement,
                &self.promise,
            )]),
            _ => Step::Rest(Collection::Agreed(window.start, window.end)),
        };
        Ok(step)
    }
}
