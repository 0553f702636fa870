//! From the go-ahead to the server's deposit.

use super::{deal_file::Filed, record::Declined, Inner, Record};
use crate::{
    blocking::{in_place, offload},
    deal::{sap::missing_calls, Prices},
    net::Decline,
    service::{sealed::Sealed, Storage},
    store::PATIENCE,
    sync::lock,
    Error, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{Balance, DealId, GoAhead, Party, Terms};

/// One block in nine is parity, so a file that has lost more is beyond repair.
const BLOCKS_PER_PARITY_BLOCK: u64 = 9;
/// Each cycle over damaged data may cost a penalty. Such a renewal may be as long as the deal before it, or this long.
const CYCLES_OVER_DAMAGE: u32 = 30;

impl Inner {
    /// Checks the client's metadata against the data as they are durably stored.
    pub(super) async fn check_setup(&self, view: &DealView, record: &Record, sealed: &Sealed) -> Result<()> {
        let id = view.id;
        let is_stored_file = sealed.service.name() == Storage::NAME;
        let declined = match self.is_setup_true(id, record, sealed).await? {
            true => None,
            // The first deal checked the same metadata, so it is the data that have changed.
            false if record.is_renewal(id) && is_stored_file => {
                self.weigh_damage(view, record, sealed).await?
            }
            false => Some(Decline::FalseMetadata.into()),
        };
        match &declined {
            Some(declined) => tracing::warn!("declining: {}", declined.words),
            None => self.write_deal_file(id, Filed::InTime).await?,
        }
        self.side.db.update(id, |record| {
            record.setup_checked = true;
            if let Some(declined) = declined {
                record.decline(declined);
            }
        })
    }

    /// Only the service's own verdict makes this false. A failure of the server's is an error, and is tried again.
    async fn is_setup_true(&self, id: DealId, record: &Record, sealed: &Sealed) -> Result<bool> {
        let data = record.open_data(&self.store, id, PATIENCE).await?;
        let sealed = sealed.clone();
        match offload(move || sealed.service.check_setup(&sealed.context, &data)).await {
            Err(Error::File(rcsp_por::Error::SegmentLost { .. }) | Error::Invalid(_)) => Ok(false),
            checked => checked,
        }
    }

    /// Why the server does not renew a deal over these damaged data, if it does not.
    async fn weigh_damage(
        &self,
        view: &DealView,
        record: &Record,
        sealed: &Sealed,
    ) -> Result<Option<Declined>> {
        let id = view.id;
        let refuse = |words: &str| Ok(Some(Declined::saying(Decline::DataDamaged, words)));
        if !self.business.renew_damaged {
            return refuse("the data to be renewed are damaged");
        }
        let Some(cycles_before) = self.cycles_of_predecessor(id, record, view.head.time)? else {
            return refuse("the data to be renewed are damaged, and have been renewed already");
        };
        let most_cycles = cycles_before.max(CYCLES_OVER_DAMAGE);
        if record.track.terms.cycles > most_cycles {
            return refuse(&format!(
                "the data are damaged, so it renews them for {most_cycles} cycles at most"
            ));
        }
        let (root, layout) = Storage::file(&sealed.context)?;
        let data = record.open_data(&self.store, id, PATIENCE).await?;
        let found = offload(move || Ok(rcsp_por::scrub(&data, layout, &root, &|_| ())?)).await?;
        let bad_blocks: u64 = found.damaged.iter().map(|damaged| damaged.blocks).sum();
        if bad_blocks > layout.blocks() / BLOCKS_PER_PARITY_BLOCK {
            return Ok(Some(Decline::DataDamaged.into()));
        }
        let segments: Vec<u32> = found.damaged.iter().map(|damaged| damaged.segment).collect();
        if bad_blocks > 0 {
            tracing::error!(
                "renewing over {bad_blocks} damaged block(s) in segments {segments:?} of {}; put those back from \
                 a backup, since each audit that meets one costs the penalty",
                self.store.place_of(record.data)
            );
        }
        self.side.db.update(id, |record| record.damaged_segments.extend(segments))?;
        Ok(None)
    }

    /// Agrees to both statements or, once it has, deposits, if the account can see the deal through beside its others.
    pub(super) async fn accept(&self, view: &DealView, record: &Record) -> Result<()> {
        let id = view.id;
        let terms = &view.deal.terms;
        let contracts = view.contracts();
        let deadline = Some(view.deal.accept_window().end);
        let go_ahead = record.go_ahead.as_ref().ok_or_else(|| Error::internal("there is no go-ahead"))?;
        self.store.ensure_present().await?;
        let parties = (terms.client, terms.server);
        let openings = [&record.audit, &record.price];
        let agreements = missing_calls(contracts, &view.head, terms.server, parties, &openings).await?;
        // Only a block that shows both agreed fixes the terms, so the deposit waits for a step that sees one.
        let may_decline = !agreements.is_empty();
        if !self.commit(view, record, may_decline).await? {
            return Ok(());
        }
        if !agreements.is_empty() {
            return self.side.send(id, &agreements, deadline).await;
        }
        let go_ahead = GoAhead(go_ahead.0);
        let accept = match record.track.provisions {
            Some(provisions) => contracts.accept_annexed(id, &go_ahead, provisions),
            None => contracts.accept(id, &go_ahead),
        };
        self.side.send(id, &[accept.paying(terms.deposit(Party::Server)?)], deadline).await?;
        // Until the record shows the start, other acceptances take the deposit to be still to pay.
        self.side.observe(id).await.map(drop)
    }

    /// Sets money and room aside for the deal. False if it declines instead, which it may only while no deposit can be
    /// on its way.
    async fn commit(&self, view: &DealView, record: &Record, may_decline: bool) -> Result<bool> {
        let id = view.id;
        let _alone = self.staking.lock().await;
        // Those that were committed later have counted this one.
        let promised = if record.committed { 0 } else { self.promised_money().await? };
        let deadline = Some(view.deal.accept_window().end);
        let affordable =
            self.side.ensure_affordable_after(record.track.fees, &view.deal.terms, promised, deadline).await;
        if let Err(Error::InsufficientFunds(_)) = affordable {
            self.side.db.update(id, |record| record.short_of_funds = true)?;
        }
        affordable?;
        in_place(|| {
            let _alone = lock(&self.admission);
            let declined = if may_decline { self.room_to_start(id, record, view.head.time)? } else { None };
            self.side.db.update(id, |record| {
                record.short_of_funds = false;
                record.committed = declined.is_none();
                if let Some(declined) = declined {
                    tracing::warn!("declining: {}", declined.words);
                    record.decline(declined);
                }
                record.committed
            })
        })
    }

    /// All that the deals will take which are committed and have not started. The account does not show it yet.
    async fn promised_money(&self) -> Result<Balance> {
        let is_starting = |record: &Record| record.is_committed() && !record.has_started();
        let starting: Vec<Terms> = self.side.db.scan_live(|live| {
            live.filter(|(_, record)| is_starting(record))
                .map(|(_, record)| record.track.terms.clone())
                .collect()
        })?;
        let prices = Prices::of(&self.side.env.contracts).await?;
        let mut promised: Balance = 0;
        for terms in &starting {
            promised = promised.saturating_add(prices.budget(terms, Party::Server)?.total());
        }
        Ok(promised)
    }
}
