//! From the go-ahead to the server's deposit.

use super::{Inner, Record};
use crate::{
    blocking::offload, deal::sap::missing_calls, service::sealed::Sealed, store::PATIENCE, sync::lock, Error,
    Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{Balance, DealId, GoAhead, Party};
use std::sync::Mutex;

/// A deposit that is on its way, and that the account's balance does not show yet.
struct Stake<'a>(&'a Mutex<Balance>, Balance);

impl Drop for Stake<'_> {
    fn drop(&mut self) {
        let mut staking = lock(self.0);
        *staking = staking.saturating_sub(self.1);
    }
}

impl Inner {
    /// Checks the client's metadata against the data as they are durably stored.
    pub(super) async fn check_setup(&self, id: DealId, record: &Record, sealed: &Sealed) -> Result<()> {
        let (data, sealed) = (record.open_data(&self.store, id, PATIENCE).await?, sealed.clone());
        let is_true = match offload(move || sealed.service.check_setup(&sealed.context, &data)).await {
            Err(Error::File(rcsp_por::Error::SegmentLost { .. }) | Error::Invalid(_)) => false,
            checked => checked?,
        };
        let declined = (!is_true)
            .then(|| "the data that it holds are not those that the audit statement describes".to_owned());
        declined.iter().for_each(|why| tracing::warn!("declining: {why}"));
        self.side.db.update(id, |record| {
            (record.setup_checked, record.declined) = (true, record.declined.take().or(declined))
        })
    }

    /// Agrees to both statements or, once it has, deposits, if the account can see the deal through beside its others.
    pub(super) async fn accept(&self, view: &DealView, record: &Record) -> Result<()> {
        let (id, terms, contracts) = (view.id, &view.deal.terms, &self.side.env.contracts);
        let (deposit, deadline) = (terms.deposit(Party::Server)?, Some(view.deal.accept_window().end));
        let go_ahead =
            GoAhead(record.go_ahead.as_ref().ok_or_else(|| Error::invalid("there is no go-ahead"))?.0);
        let others = {
            let mut staking = lock(&self.staking);
            let others = *staking;
            *staking = others.saturating_add(deposit);
            others
        };
        let _stake = Stake(&self.staking, deposit);
        self.side.ensure_affordable(terms, others, deadline).await?;
        self.store.ensure_present().await?;
        let pair = (terms.client, terms.server);
        let agreements =
            missing_calls(contracts, &view.head, terms.server, pair, &[&record.audit, &record.price]).await?;
        // Only a block that shows both agreed fixes the terms, so the deposit waits for a step that sees one.
        if !agreements.is_empty() {
            // This is the last point at which no deposit can be on its way.
            if self.decline_if_crowded(id, record, view.head.time)? {
                return Ok(());
            }
            return self.side.send(id, &agreements, deadline).await;
        }
        self.side.send(id, &[contracts.accept(id, &go_ahead).paying(deposit)], deadline).await
    }
}
