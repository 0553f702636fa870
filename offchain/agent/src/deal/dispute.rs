//! Bringing cycles before a deal's judge, which is the same for both parties.

use super::{
    patience::{half_of_the_rest, within},
    side::{Side, Tracked},
};
use crate::{error::DealError, net::wire::Plea, Address, Result};
use rcsp_chain::{Call, DealView};
use rcsp_protocol::{Cycle, DealId, Judge};

/// The most cycles in one step, so that a backlog never keeps a party from looking at the clock.
pub(crate) const CYCLES_AT_ONCE: usize = 64;

/// The arbiter's address, where a step needs one.
pub(crate) fn named(arbiter: Option<&Address>) -> Result<&Address> {
    Ok(arbiter.ok_or(DealError::NoArbiterAddress)?)
}

impl<R: Tracked> Side<R> {
    pub fn mark_disputed(&self, id: DealId, cycles: &[Cycle]) -> Result<()> {
        self.db.update(id, |record| record.disputed_mut().extend(cycles))
    }

    /// Brings each cycle before the deal's judge: as a `call` to the contract, or as a `plea` to the arbiter.
    pub async fn bring(
        &self,
        view: &DealView,
        record: &R,
        arbiter: Option<&Address>,
        cycles: &[Cycle],
        call: impl Fn(Cycle) -> Result<Call> + Sync,
        plea: impl Fn(Cycle) -> Result<Plea> + Sync,
    ) -> Result<()> {
        let id = view.id;
        let deadline = view.schedule().complaint().end;
        // The dispute may take the whole window, so promises come first; but they do not hold it up.
        if let Err(error) = self.open_promises(view, record.track()).await {
            tracing::warn!("could not open a promise yet: {error}");
        }
        if view.deal.terms.judge == Judge::Contract {
            let calls = cycles.iter().map(|&cycle| call(cycle)).collect::<Result<Vec<_>>>()?;
            self.send(id, &calls, Some(deadline)).await?;
            return self.mark_disputed(id, cycles);
        }
        let address = named(arbiter)?;
        within(half_of_the_rest(view.head.time, deadline), address, async {
            let arbiter = self.env.greet(view.contracts(), address).await?;
            for &cycle in cycles {
                arbiter.plead(id, &self.sign(view, plea(cycle)?)).await?;
                self.mark_disputed(id, &[cycle])?;
            }
            Ok(())
        })
        .await
    }
}
