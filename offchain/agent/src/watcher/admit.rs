//! Which briefs the watcher takes.

use super::{record::Record, Books, Inner};
use crate::{
    deal::Prices,
    human,
    net::{
        reply::{Reject, Reply},
        wire::{Brief, SignedBrief, Venue},
    },
    service::sealed::Sealed,
    sync::lock,
};
use rcsp_chain::DealView;
use rcsp_protocol::{Appointment, Balance, DealId, FileStatement, Phase, Sha2};

impl Inner {
    /// Stores the brief durably, or says why not.
    pub(super) async fn admit(&self, id: DealId, signed: &SignedBrief, brief: Brief) -> Reply<()> {
        let served = self.served.iter().find(|contracts| *contracts.deployment() == brief.deployment);
        let contracts = served.ok_or_else(|| Reject::conflict("it watches no deals in that deployment"))?;
        let view = self.chain_lookups.deal(contracts, id).await?;
        if !signed.is_signed_by(view.deal.terms.client, Venue::of(contracts), id, self.address.account()) {
            return Err(Reject::forbidden("the brief is not signed by the deal's client"));
        }
        let appointment = self.appointment_in(&view)?;
        self.ensure_true_of_the_deal(&view, &brief)?;
        if !self.takes_again(&view, &brief, &appointment)? {
            self.take(&view, brief, &appointment).await?;
        }
        self.wake(id);
        Ok(())
    }

    fn appointment_in(&self, view: &DealView) -> Reply<Appointment> {
        if matches!(view.phase(), Phase::Refundable | Phase::Resolution | Phase::Settleable | Phase::Ended) {
            return Err(Reject::conflict("the deal is over"));
        }
        let appointment = view.course().appointment();
        let its_own = appointment.filter(|appointment| appointment.watcher == self.address.account());
        its_own.ok_or_else(|| Reject::too_early("it sees no appointment of its own on chain"))
    }

    fn ensure_true_of_the_deal(&self, view: &DealView, brief: &Brief) -> Reply<()> {
        let terms = &view.deal.terms;
        if brief.audit.agreement_id::<Sha2>(terms.client, terms.server) != view.id.into() {
            return Err(Reject::forbidden("the opening is not of this deal's audit statement"));
        }
        // The contract takes any number of blocks, and only those of an encoded file can be verified here.
        let size = Sealed::new(&self.env.services, terms, &brief.audit).and_then(|sealed| sealed.size());
        if FileStatement::from_opening(&brief.audit).is_none() || size.is_err() {
            return Err(Reject::conflict("it watches only deals about a file"));
        }
        if brief.server.account() != terms.server {
            return Err(Reject::conflict("the address is not that of the deal's server"));
        }
        Ok(())
    }

    fn ensure_fee(&self, appointment: &Appointment, least: Balance) -> Reply<()> {
        if appointment.fee >= least {
            return Ok(());
        }
        let token = &self.chain().properties().token;
        let asked = token.format(least);
        let given = token.format(appointment.fee);
        Err(Reject::conflict(format!("its fee is {asked} a cycle, and the appointment gives {given}")))
    }

    /// Takes the brief of a deal that it is watching already. False if it is not.
    ///
    /// Only the server's address and the webhook may change. With other seeds, two queries could be sealed under one nonce.
    fn takes_again(&self, view: &DealView, brief: &Brief, appointment: &Appointment) -> Reply<bool> {
        let Some(known) = self.db.find(view.id)? else { return Ok(false) };
        // A record that is finished makes way, unless the books need it.
        if known.is_finished() && known.books == Books::default() {
            return Ok(false);
        }
        if known.is_finished() || known.deployment != brief.deployment {
            return Err(Reject::conflict("it has another deal with this id"));
        }
        if !known.is_of(view) {
            self.wake(view.id);
            return Err(Reject::later("it has yet to finish an earlier deal with this id"));
        }
        self.ensure_fee(appointment, known.least_fee)?;
        let update = |record: &mut Record| {
            let Some(secrets) = &mut record.secrets else { return false };
            secrets.server = brief.server.clone();
            secrets.webhook = brief.webhook.clone();
            record.cycles_taken_on = record.cycles_taken_on.max(appointment.cycles());
            record.briefed_in_block = record.briefed_in_block.max(view.head.number);
            true
        };
        Ok(self.db.update(view.id, update)?)
    }

    async fn take(&self, view: &DealView, brief: Brief, appointment: &Appointment) -> Reply<()> {
        let offer = &self.practice.offer;
        offer.ensure_takes(&view.deal.terms).map_err(Reject::conflict)?;
        self.ensure_fee(appointment, offer.fee)?;
        if !view.course().all_cycles().any(|cycle| appointment.covers(cycle)) {
            return Err(Reject::conflict("the appointment has no cycle, and so no fee"));
        }
        let prices = Prices::of(view.contracts()).await?;
        let spendable = self.chain().spendable(appointment.watcher).await?;

        let _alone = lock(&self.admission);
        // The same brief may have come twice at once.
        if self.takes_again(view, &brief, appointment)? {
            return Ok(());
        }
        if self.db.live_ids()?.len() >= self.practice.max_deals {
            return Err(Reject::conflict("it is full"));
        }
        let new = Record::new(view, brief, appointment, offer.fee);
        if self.set_aside(&prices)?.saturating_add(new.may_still_cost(&prices)) > spendable {
            let deal = human::short(view.id);
            tracing::warn!(%deal, "refused a deal that the account cannot pay for; fund {}", new.account);
            return Err(Reject::conflict("its account cannot pay for the deal"));
        }
        self.db.upsert(view.id, Some(new.clone()), |record| *record = new)?;
        tracing::info!(deal = %human::short(view.id), "took the deal");
        Ok(())
    }
}
