//! A receiver's steps from a note to its money.

use super::Note;
use crate::{deal::sap::missing_calls, human, reconcile::Next, Error, Result};
use rcsp_chain::{Contracts, Signer};
use rcsp_protocol::{Balance, Phase, Refusal, Timestamp};

impl Note {
    /// Does the receiver's next step: agrees, opens the promise, settles the deal or withdraws a credit.
    pub async fn collect(&self, contracts: &Contracts, signer: &Signer) -> Result<Collection> {
        if signer.account() != self.receiver {
            return Err(Error::Invalid(format!(
                "this promise is to {}; choose its key with --key",
                self.receiver
            )));
        }
        let head = contracts.chain().present().await?;
        let was_agreed =
            contracts.agreement(&head, self.deal.into()).await?.is_some_and(|agreement| agreement.agreed);
        if was_agreed && contracts.view(&head, self.deal).await?.is_none() {
            return Ok(Collection::Ended(None));
        }
        let (view, promises, agreement) = self.locate(contracts).await?;
        let (id, deal, promise) =
            (self.deal, &view.deal, promises.iter().find(|promise| promise.agreement == agreement));
        let window = deal.schedule().complaint();
        let calls = match (deal.phase(view.head.time).0, promise) {
            (Phase::Ended, _) if deal.credit(self.receiver) > 0 => {
                vec![contracts.withdraw(id, self.receiver)]
            }
            (Phase::Ended, _) => return Ok(Collection::Ended(promise.map(|promise| promise.amount))),
            (_, None) => return Err(Refusal::UnknownPromise.into()),
            (Phase::Resolution | Phase::Settleable, Some(promise)) if !promise.opened => {
                return Err(Error::Invalid(format!(
                    "the promise was not opened by {}, so it counts as zero",
                    human::time(window.end)
                )));
            }
            (Phase::Settleable, _) => vec![contracts.settle(id, &self.price)],
            (phase, Some(promise)) => {
                let pair = (deal.terms.account(self.party), self.receiver);
                match missing_calls(contracts, &view.head, self.receiver, pair, &[&self.promise]).await? {
                    calls if !calls.is_empty() => calls,
                    _ if promise.opened => {
                        return Ok(Collection::Opened(Next::watch(
                            view.head.number,
                            deal.terms.windows.complaint,
                            Some(deal.settles_at()),
                        )));
                    }
                    _ if phase == Phase::Complaint => {
                        vec![contracts.open_promise(id, self.party, agreement, &self.promise)]
                    }
                    _ => return Ok(Collection::Agreed(window.start, window.end)),
                }
            }
        };
        contracts.send(signer, &calls, None).await?;
        Ok(Collection::Advanced)
    }
}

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
