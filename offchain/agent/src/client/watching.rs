//! Getting a watcher to work: its appointment on chain, and then its brief.

use super::{watch_quote::fee_of, Client, Record, Risk, WatchQuote};
use crate::{
    deal::{patience::within, side::Sight},
    error::ClientError,
    local::Webhook,
    net::wire::{Brief, SignedBrief, Venue},
    retry::patiently,
    Address, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{text, Appointment, Balance, Cycle, DealId, Millis, Timestamp};
use serde::{Deserialize, Serialize};
use std::future::Future;

/// The longest wait for a watcher's answer.
const LONGEST_WAIT: Millis = 30_000;
/// One that stalls must leave most of a window for the client's own query.
const SHARE_OF_WINDOW: u64 = 8;

/// The watcher that a deal's owner wants, and how far the client has got with it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Watching {
    pub address: Address,
    /// The highest fee that the owner has agreed to.
    #[serde(with = "text::decimal")]
    pub fee: Balance,
    pub stage: Stage,
    /// Why the last try got no further.
    pub failure: Option<Failure>,
    /// The webhook that the watcher was last given.
    #[serde(default)]
    pub webhook: Option<Webhook>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    Wanted,
    Appointed,
    Briefed,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Failure {
    pub reason: String,
    pub at: Timestamp,
}

/// A deal's watcher, as the client's home knows it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct WatcherStatus {
    /// Where it is.
    pub address: Address,
    /// The most that it gets for a cycle.
    #[serde(with = "text::decimal")]
    pub fee: Balance,
    /// Whether it is appointed on chain, and has said that it has all that it needs.
    pub at_work: bool,
}

impl Watching {
    pub(super) fn wanted(quote: &WatchQuote) -> Watching {
        Watching {
            address: quote.address.clone(),
            fee: quote.fee,
            stage: Stage::Wanted,
            failure: None,
            webhook: None,
        }
    }

    pub(super) fn status(&self) -> WatcherStatus {
        WatcherStatus { address: self.address.clone(), fee: self.fee, at_work: self.stage == Stage::Briefed }
    }
}

/// The first cycle of an appointment that is made now, and the number of its cycles.
fn cycles_to_watch(view: &DealView) -> Result<(Cycle, u32)> {
    view.contracts().ensure_version_2("a watcher")?;
    let course = view.course();
    course.ensure_watchable(view.head.time)?;
    let first = course.first_cycle_to_watch(view.head.time);
    match (course.cycles() + 1).saturating_sub(first.0) {
        0 => Err(ClientError::NoCycleToWatch(view.id).into()),
        cycles => Ok((first, cycles)),
    }
}

/// Whether the watcher's appointment stands at this fee or a higher one, so that it needs no other.
fn is_appointed(view: &DealView, watcher: &Address, fee: Balance) -> bool {
    view.course().appointment().is_some_and(|it| it.watcher == watcher.account() && it.fee >= fee)
}

impl Client {
    /// What it would cost to have `watcher` audit the rest of the deal. If it is appointed already, the quote has no cycle.
    pub async fn prepare_watch(&self, id: DealId, watcher: &Address) -> Result<WatchQuote> {
        let view = self.running_view(id).await?;
        let terms = &view.deal.terms;
        view.contracts().ensure_version_2("a watcher")?;
        let network = &self.side.env.network;
        let quote = WatchQuote::ask(view.contracts(), network, &self.policy, watcher, terms, 0).await?;
        if is_appointed(&view, watcher, quote.fee) {
            return Ok(quote);
        }
        let (_, cycles) = cycles_to_watch(&view)?;
        let quote = WatchQuote::new(watcher, quote.fee, terms, cycles);
        self.side.ensure_can_spare(quote.deposit(), "the watcher's fees and allowance").await?;
        Ok(quote)
    }

    /// Appoints the watcher in place of any other, and briefs it. Renewals get it too, also one that is begun already.
    ///
    /// If this fails, a running client goes on trying.
    pub async fn watch(&self, id: DealId, quote: WatchQuote) -> Result<()> {
        self.running_view(id).await?;
        for (deal, _) in self.with_renewals(id)? {
            let _starting = self.await_start(deal).await?;
            self.side.db.update(deal, |record| record.watching = Some(Watching::wanted(&quote)))?;
            self.announce(deal);
            let engaged = patiently(|| 0, || self.engage_watcher(deal)).await;
            self.note_engagement(deal, &engaged).await?;
            engaged?;
        }
        Ok(())
    }

    /// Dismisses the watcher of the deal and of its renewals. It keeps the present cycle. What it has not earned comes
    /// back at the deal's end.
    pub async fn dismiss_watcher(&self, id: DealId) -> Result<()> {
        self.running_view(id).await?.contracts().ensure_version_2("a watcher")?;
        for (deal, _) in self.with_renewals(id)? {
            let _starting = self.await_start(deal).await?;
            if let (_, Sight::Deal(view)) = self.side.observe(deal).await? {
                let course = view.course();
                if course.appointment().is_some() && course.ensure_watchable(view.head.time).is_ok() {
                    self.side.send(deal, &[view.contracts().dismiss(deal)], None).await?;
                }
            }
            self.side.db.update(deal, |record| record.watching = None)?;
        }
        Ok(())
    }

    async fn running_view(&self, id: DealId) -> Result<Box<DealView>> {
        self.chain_now().await?;
        match self.side.observe(id).await? {
            (_, Sight::Deal(view)) if !view.deal.status.has_ended() => Ok(view),
            _ => Err(ClientError::Over(id).into()),
        }
    }

    /// Appoints and briefs the deal's watcher, as far as that is not done.
    pub(super) async fn engage_watcher(&self, id: DealId) -> Result<()> {
        let needs_work = |watching: &Watching| watching.stage != Stage::Briefed;
        let Some(watching) = self.side.db.get(id)?.watching.filter(needs_work) else { return Ok(()) };
        let (record, Sight::Deal(view)) = self.side.observe(id).await? else { return Ok(()) };
        let address = &watching.address;
        let terms = &view.deal.terms;
        let patience = LONGEST_WAIT.min(terms.windows.query / SHARE_OF_WINDOW);
        // It is greeted first, as it would earn its fee for the client's own queries even if it never heard of the deal.
        let watcher = within(patience, address, self.side.env.greet(view.contracts(), address)).await?;
        if watching.stage == Stage::Wanted {
            let fee = fee_of(&watcher, address, terms)?;
            if fee > watching.fee {
                return Err(ClientError::WatcherFeeRaised.into());
            }
            if !is_appointed(&view, address, fee) {
                self.appoint(&view, address, fee).await?;
            }
            self.note_stage(id, address, Stage::Appointed)?;
        }
        within(patience, address, watcher.brief(id, &self.brief(&view, &record, address)?)).await?;
        tracing::info!("the watcher {} is at work", address.account());
        self.note_stage(id, address, Stage::Briefed)
    }

    async fn appoint(&self, view: &DealView, watcher: &Address, fee: Balance) -> Result<()> {
        let (first, cycles) = cycles_to_watch(view)?;
        let allowance = WatchQuote::new(watcher, fee, &view.deal.terms, cycles).allowance;
        let appointment = Appointment::new(watcher.account(), fee, allowance, first, view.course().cycles());
        let call = view.contracts().appoint(view.id, watcher.account(), first, fee, allowance);
        self.side.send(view.id, &[call.paying(appointment.deposit()?)], None).await?;
        // The books show the deposit from now on.
        self.side.observe(view.id).await.map(drop)
    }

    fn brief(&self, view: &DealView, record: &Record, watcher: &Address) -> Result<SignedBrief> {
        let secrets = record.secrets();
        let brief = Brief {
            deployment: view.contracts().deployment().clone(),
            server: record.receipt.placement()?.server.clone(),
            audit: record.audit_opening(),
            viewing_token: secrets.access_token().viewing_token(),
            seeds: secrets.watcher_seeds(watcher.account()),
            webhook: self.policy.watcher_webhook.clone(),
        };
        Ok(SignedBrief::new(
            &brief,
            Venue::of(view.contracts()),
            view.id,
            watcher.account(),
            &self.side.env.signer,
        ))
    }

    fn note_stage(&self, id: DealId, watcher: &Address, stage: Stage) -> Result<()> {
        self.side.db.update(id, |record| {
            if let Some(watching) = record.watching.as_mut().filter(|watching| watching.address == *watcher) {
                watching.stage = stage;
                watching.failure = None;
                if stage == Stage::Briefed {
                    watching.webhook = self.policy.watcher_webhook.clone();
                }
            }
        })
    }

    /// Has each watcher that knows another webhook than the present one briefed again, by its deal's next step.
    pub(super) fn note_outdated_briefs(&self) -> Result<()> {
        let is_outdated = |watching: &Watching| {
            watching.stage == Stage::Briefed && watching.webhook != self.policy.watcher_webhook
        };
        let outdated: Vec<DealId> = self.side.db.scan_live(|live| {
            let running = live.filter(|(_, record)| record.track.is_running());
            running
                .filter(|(_, record)| record.watching.as_ref().is_some_and(is_outdated))
                .map(|(id, _)| *id)
                .collect()
        })?;
        for id in outdated {
            self.side.db.update(id, |record| {
                if let Some(watching) = record.watching.as_mut().filter(|watching| is_outdated(watching)) {
                    watching.stage = Stage::Appointed;
                }
            })?;
            self.announce(id);
        }
        Ok(())
    }

    /// Runs `engagement`. A watcher that fails must not stop the deal, so that is noted and told, and is no error.
    pub(super) async fn try_to_engage_watcher(
        &self,
        id: DealId,
        engagement: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        self.note_engagement(id, &engagement.await).await
    }

    async fn note_engagement(&self, id: DealId, outcome: &Result<()>) -> Result<()> {
        let Err(error) = outcome else { return Ok(()) };
        let at = self.side.env.contracts.chain().head().await?.time;
        let failure = Failure { reason: error.to_string(), at };
        let earlier =
            self.side.db.update(id, |record| record.watching.as_mut()?.failure.replace(failure.clone()))?;
        // The watcher's node is often a block behind the client's, which is not worth an alarm.
        let is_hitch = earlier.is_none() && error.is_passing();
        let is_told = earlier.is_some_and(|earlier| earlier.reason == failure.reason && !error.is_passing());
        if !is_hitch && !is_told {
            self.side.db.get(id)?.warn(id, Risk::Unwatched { reason: failure.reason });
        }
        Ok(())
    }

    /// Forgets a watcher that another home has replaced or dismissed, so that renewals do not get it.
    pub(super) fn heed_appointment(&self, view: &DealView) -> Result<()> {
        let Some(annex) = &view.annex else { return Ok(()) };
        let is_replaced = |watching: &Watching| {
            let is_its = |appointment: &Appointment| appointment.watcher == watching.address.account();
            // A view from before the appointment shows none of its own, and is no news.
            let appointments = &annex.watch.appointments;
            watching.stage != Stage::Wanted
                && appointments.iter().any(is_its)
                && !annex.watch.standing().is_some_and(is_its)
        };
        if !self.side.db.get(view.id)?.watching.as_ref().is_some_and(is_replaced) {
            return Ok(());
        }
        self.side
            .db
            .update(view.id, |record| record.watching = record.watching.take().filter(|it| !is_replaced(it)))
    }
}
