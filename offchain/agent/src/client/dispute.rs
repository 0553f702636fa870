//! The client's complaints and demands, before the contract or an arbiter.

use super::{Audit, Client, Record};
use crate::{
    deal::dispute::named, human, local::Blob, net::wire::Plea, service::sealed::Response, Address, Error,
    Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{Balance, Cycle, Judge};
use std::time::Duration;

/// Settlement does not wait longer than this for what an arbiter has relayed.
const COLLECTING_TIME: Duration = Duration::from_secs(60);

fn arbiter_of(record: &Record) -> Option<&Address> {
    record.receipt.deal.as_ref()?.arbiter.as_ref()
}

impl Client {
    pub(super) async fn complain(&self, view: &DealView, record: &Record, cycles: &[Cycle]) -> Result<()> {
        let id = view.id;
        let audit = record.audit_opening();
        let key = &record.receipt.verification_key;
        let evidence =
            |cycle| Ok::<_, Error>(self.side.db.blob(id, Blob::Response, cycle)?.unwrap_or_default());
        let call = |cycle| {
            let proof = match record.audits.get(&cycle) {
                Some(&Audit::Failed { piece: Some(index), .. }) => {
                    Some(Response::new(&view.deal.terms, evidence(cycle)?).proof(index))
                }
                _ => None,
            };
            Ok(view.contracts().complain(id, cycle, &audit, proof.as_ref()))
        };
        let plea = |cycle| {
            Ok(Plea::Complaint {
                cycle,
                audit: audit.clone(),
                verification_key: key.clone(),
                response: evidence(cycle)?,
            })
        };
        self.side.bring(view, record, arbiter_of(record), cycles, call, plea).await?;
        tracing::info!("complained about {} cycle(s)", cycles.len());
        Ok(())
    }

    /// Demands as many of these cycles as the account can pay for.
    pub(super) async fn demand(&self, view: &DealView, record: &Record, cycles: &[Cycle]) -> Result<()> {
        let cycles = match self.affordable_demands(view, record, cycles).await {
            // Until money comes, asking is all that is left.
            Err(error @ Error::InsufficientFunds(_)) => {
                return self.audit(view, record, cycles.to_vec()).await.and(Err(error))
            }
            affordable => affordable?,
        };
        let audit = record.audit_opening();
        let key = &record.receipt.verification_key;
        let fee = view.deal.terms.demand_fee;
        let call = |cycle| Ok(view.contracts().demand(view.id, cycle, &audit).paying(fee));
        let plea = |cycle| Ok(Plea::Demand { cycle, audit: audit.clone(), verification_key: key.clone() });
        self.side.bring(view, record, arbiter_of(record), cycles, call, plea).await?;
        tracing::warn!("demanded the pieces of {} cycle(s) that the server never delivered", cycles.len());
        Ok(())
    }

    /// The first of `cycles`, as far as the money reaches. Fails if it reaches none.
    async fn affordable_demands<'a>(
        &self,
        view: &DealView,
        record: &Record,
        cycles: &'a [Cycle],
    ) -> Result<&'a [Cycle]> {
        let terms = &view.deal.terms;
        if terms.judge != Judge::Contract {
            return Ok(cycles);
        }
        let contracts = view.contracts();
        let each = terms.demand_fee.saturating_add(contracts.fees().await?.deal_call);
        let spendable = contracts.chain().spendable(terms.client).await?;
        let count = spendable.checked_div(each).unwrap_or(Balance::MAX).min(cycles.len() as Balance);
        if count > 0 {
            return Ok(&cycles[..count as usize]);
        }
        let open = record.open_cycles().count();
        let short = each.saturating_mul(open as Balance).saturating_sub(spendable);
        Err(Error::InsufficientFunds(format!(
            "demanding {open} undelivered cycle(s) takes about {} more than the client's account holds; fund {} before {}",
            contracts.chain().properties().token.format(short),
            terms.client,
            human::time(view.schedule().complaint().end),
        )))
    }

    /// Tries once to fetch what the server relayed. No money depends on it, but a service's output may be in it.
    pub(super) async fn collect_relayed(
        &self,
        view: &DealView,
        record: &Record,
        cycles: &[Cycle],
    ) -> Result<()> {
        let collect = async {
            let env = &self.side.env;
            let arbiter = env.greet(view.contracts(), named(arbiter_of(record))?).await?;
            let sealed = record.sealed(&env.services)?;
            for &cycle in cycles {
                // The server may have cleared its root by now, but a response verifies without it.
                let Some(query) = sealed.valid_query(view, cycle) else { continue };
                let bytes = arbiter.plead(view.id, &self.side.sign(view, Plea::Collect { cycle })).await?;
                if bytes.len() as u64 == view.deal.terms.shape.response_len() {
                    let response = Response::new(&view.deal.terms, bytes);
                    self.check(view.id, record, &sealed, cycle, query, response).await?;
                }
            }
            Ok::<_, Error>(())
        };
        if let Ok(Err(error)) = tokio::time::timeout(COLLECTING_TIME, collect).await {
            tracing::warn!("could not fetch what the server relayed: {error}");
        }
        self.side.db.update(view.id, |record| record.collected_relayed = true)
    }
}
