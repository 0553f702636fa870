//! The client's complaints and demands, before the contract or an arbiter.

use super::{Audit, Client, Record};
use crate::{
    deal::dispute::named, local::Blob, net::wire::Plea, service::sealed::Response, Address, Error, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::Cycle;
use std::time::Duration;

/// Settlement does not wait longer than this for what an arbiter has relayed.
const COLLECTING_TIME: Duration = Duration::from_secs(60);

fn arbiter_of(record: &Record) -> Option<&Address> {
    record.receipt.deal.as_ref()?.arbiter.as_ref()
}

impl Client {
    pub(super) async fn complain(&self, view: &DealView, record: &Record, cycles: &[Cycle]) -> Result<()> {
        let (id, audit, key) = (view.id, record.audit_opening(), &record.receipt.verification_key);
        let evidence =
            |cycle| Ok::<_, Error>(self.side.db.blob(id, Blob::Response, cycle)?.unwrap_or_default());
        let call = |cycle| {
            let proof = match record.audits.get(&cycle) {
                Some(&Audit::Failed { piece: Some(index), .. }) => {
                    Some(Response::new(&view.deal.terms, evidence(cycle)?).proof(index))
                }
                _ => None,
            };
            Ok(self.side.env.contracts.complain(id, cycle, &audit, proof.as_ref()))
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

    pub(super) async fn demand(&self, view: &DealView, record: &Record, cycles: &[Cycle]) -> Result<()> {
        let (audit, key, fee) =
            (record.audit_opening(), &record.receipt.verification_key, view.deal.terms.demand_fee);
        let call = |cycle| Ok(self.side.env.contracts.demand(view.id, cycle, &audit).paying(fee));
        let plea = |cycle| Ok(Plea::Demand { cycle, audit: audit.clone(), verification_key: key.clone() });
        self.side.bring(view, record, arbiter_of(record), cycles, call, plea).await?;
        tracing::warn!("demanded the pieces of {} cycle(s) that the server never delivered", cycles.len());
        Ok(())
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
            let (arbiter, sealed) =
                (env.greet(named(arbiter_of(record))?).await?, record.sealed(&env.services)?);
            for &cycle in cycles {
                // The server may have cleared its root by now, but a response verifies without it.
                let Some(query) = sealed.valid_query(view, cycle) else { continue };
                let bytes = arbiter.plead(view.id, &self.side.sign(view.id, Plea::Collect { cycle })).await?;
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
