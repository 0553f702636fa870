//! Renewing without asking: what is checked before anything is paid, and what is said when it fails.

use super::{
    decide::PAID_TRIES,
    renewal::{Renewal, Setback},
    worse::{worsening, Bargain},
    Client, Draft, Obstacle, Record, Risk,
};
use crate::{
    deal::{patience::within, prices::times},
    error::ClientError,
    human,
    net::Decline,
    Error, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{Balance, DealId, Millis, Terms, Timestamp};

/// The longest wait for a server's offer.
const LONGEST_WAIT: Millis = 120_000;
/// A stalling server must leave most of a window for queries and complaints.
const SHARE_OF_WINDOW: u64 = 4;
/// An obstacle that stays the same is logged again after this long.
const REMINDER_EVERY: Millis = 86_400_000;

/// What renewals take from the limit and from the account.
#[derive(Default)]
struct Claims {
    prices: Balance,
    /// The terms of those whose deposits are still in the account.
    to_be_opened: Vec<Terms>,
}

impl Claims {
    fn add_price(&mut self, record: &Record) {
        let watcher = record.watching.as_ref().map_or(0, |watching| watching.fee);
        let a_cycle = record.track.rates.price.saturating_add(watcher);
        self.prices = self.prices.saturating_add(times(a_cycle, record.track.cycles()));
    }

    fn add_deposit(&mut self, record: &Record) {
        self.to_be_opened.push(record.track.terms.clone());
    }
}

fn bargain(record: &Record) -> Bargain<'_> {
    let track = &record.track;
    Bargain { terms: &track.terms, rates: &track.rates, notice: track.provisions.map(|it| it.notice) }
}

/// As many as before, unless too many of the server's deals would end with that one. Each such refusal halves them.
fn cycles_to_ask_for(old: &Record) -> u32 {
    old.track.terms.cycles.checked_shr(old.crowded_renewals).unwrap_or(0).max(1)
}

/// How long the server may take over its offer.
fn patience(view: &DealView) -> Millis {
    let windows = &view.deal.terms.windows;
    let complaint = view.schedule().complaint();
    let window = match view.head.time {
        now if now < complaint.start => windows.query,
        now if now < complaint.end => complaint.end - now,
        _ => windows.complaint,
    };
    LONGEST_WAIT.min(window / SHARE_OF_WINDOW)
}

impl Client {
    /// The first way, if any, in which the terms of a drafted renewal are worse than those of the deal that it renews.
    pub fn worsening(&self, renewal: &Draft) -> Result<Option<&'static str>> {
        let Some(old) = renewal.record.renews else { return Ok(None) };
        Ok(worsening(bargain(&self.side.db.get(old)?), bargain(&renewal.record)))
    }

    /// Whether this client is to renew the deal by itself.
    pub(super) fn renews(&self, record: &Record) -> bool {
        self.renewal_limit.is_some() && record.is_whole_file() && !record.is_cancelled()
    }

    /// Notes that the owner wants the file kept, so that a status can tell when it is not.
    pub(super) fn note_wish_to_renew(&self, id: DealId) -> Result<()> {
        let is_new = |record: &Record| {
            self.renews(record) && record.renewal == Renewal::Unasked && record.gone_at.is_none()
        };
        if !is_new(&self.side.db.get(id)?) {
            return Ok(());
        }
        self.side.db.update(id, |record| {
            if is_new(record) {
                record.renewal = Renewal::Wanted;
            }
        })
    }

    /// Forgets that the running deals were to be renewed. Until then, a deal that an earlier client was
    /// [told to renew](Self::renewing_up_to) is at risk if no client does so.
    pub fn stop_renewing(&self) -> Result<()> {
        let is_withdrawn = Record::awaits_renewal;
        for (id, _) in self.side.db.live()?.iter().filter(|(_, record)| is_withdrawn(record)) {
            self.side.db.update(*id, |record| {
                if is_withdrawn(record) {
                    record.renewal = Renewal::Unasked;
                }
            })?;
        }
        Ok(())
    }

    /// Whether the deal has a renewal that has neither started nor failed. It looks at the chain for that.
    pub(super) async fn is_being_renewed(&self, old: DealId) -> Result<bool> {
        let Some(id) = self.side.db.get(old)?.renewal.begun() else { return Ok(false) };
        if self.side.db.get(id)?.track.started_at.is_some() {
            return Ok(false);
        }
        // The time comes first: a deal that is not accepted in a later block was not accepted by then.
        let now = self.side.env.contracts.chain().head().await?.time;
        let (renewal, _) = self.side.observe(id).await?;
        self.note_failed_start(id, now).await?;
        Ok(renewal.is_starting(now))
    }

    /// Makes every check that the renewal will make, while there is time to mend what fails.
    pub(super) async fn rehearse_renewal(&self, view: &DealView) -> Result<()> {
        let now = view.head.time;
        let rehearsal = async {
            let draft = self.offered_renewal(view).await?;
            self.ensure_within_means(&draft, self.claims_ahead_of(view)?).await
        };
        match rehearsal.await {
            // The deposit of the deal before this one is yet to come back.
            Err(Error::InsufficientFunds(_)) if self.has_running_predecessor(view.id)? => {}
            Err(error) => return self.note_hindrance(view, &error),
            Ok(()) => {}
        }
        self.side.db.update(view.id, |record| record.note_renewal(Renewal::Rehearsed(now)))
    }

    /// Records a renewal, if nothing speaks against it. Its own steps then open it and hand it over.
    pub(super) async fn renew_by_itself(&self, view: &DealView) -> Result<()> {
        let renewal = async {
            let mut draft = self.offered_renewal(view).await?;
            // The server does not renew this far ahead. The record now says how far it does.
            if draft.quote().is_some_and(|quote| quote.overlap > 0) {
                return Ok(None);
            }
            let _alone = self.renewing.lock().await;
            self.ensure_within_means(&draft, Claims::default()).await?;
            draft.record.automatic = true;
            self.begin(&draft).await.map(|()| Some(draft.id))
        };
        match renewal.await {
            Ok(Some(id)) => {
                tracing::info!("renewing as deal {}", human::short(id));
                Ok(())
            }
            Ok(None) => {
                self.side.db.update(view.id, |record| record.note_renewal(Renewal::Rehearsed(view.head.time)))
            }
            Err(error) => self.note_hindrance(view, &error),
        }
    }

    /// The renewal that the server offers now, unless its terms have got worse.
    async fn offered_renewal(&self, view: &DealView) -> Result<Draft> {
        let old = self.side.db.get(view.id)?;
        let server = &old.receipt.placement()?.server;
        let policy = self.policy.without_derived_limits();
        let prepare = self.prepare_renewal_under(&policy, view.id, Some(cycles_to_ask_for(&old)));
        let draft = within(patience(view), server, prepare).await?;
        if let Some(quote) = draft.quote() {
            let moves_on = quote.deployment != *view.contracts().deployment();
            let ahead = if moves_on { 0 } else { quote.renews_ahead };
            self.side.db.update(view.id, |record| record.server_renews_ahead = Some(ahead))?;
        }
        match worsening(bargain(&old), bargain(&draft.record)) {
            Some(how) if !draft.is_resumed() => Err(ClientError::WorseTerms(how).into()),
            _ => Ok(draft),
        }
    }

    /// Fails unless the limit and the account allow for `draft`, beside `claims` and the renewals made so far.
    async fn ensure_within_means(&self, draft: &Draft, mut claims: Claims) -> Result<()> {
        let Some(quote) = draft.quote() else { return Ok(()) };
        let now = self.side.env.contracts.chain().head().await?.time;
        for (_, record) in self.side.db.all()?.iter().filter(|(_, record)| record.automatic) {
            if record.track.started_at.is_some() || record.is_starting(now) {
                claims.add_price(record);
            }
            if record.track.status.is_none() && record.is_starting(now) {
                claims.add_deposit(record);
            }
        }
        claims.add_price(&draft.record);
        let limit = self.renewal_limit.unwrap_or(0);
        if claims.prices > limit {
            let token = self.side.env.contracts.chain().properties().token.clone();
            return Err(ClientError::OverRenewalLimit { total: claims.prices, limit, token }.into());
        }
        let mut claimed: Balance = 0;
        for terms in &claims.to_be_opened {
            claimed = claimed.saturating_add(self.side.budget(terms).await?.total());
        }
        self.side.ensure_can_pay(quote.budget, claimed, None).await
    }

    /// What the renewals that fall due before this deal's will have taken by then, if their terms stay the same.
    fn claims_ahead_of(&self, view: &DealView) -> Result<Claims> {
        let due = view.schedule().complaint().start;
        let mut claims = Claims::default();
        for (id, other) in self.side.db.live()? {
            let its_window = other.track.schedule(view.head.time).complaint();
            let is_ahead = (its_window.start, id) < (due, view.id);
            if is_ahead && other.is_active() && other.awaits_renewal() {
                claims.add_price(&other);
                if its_window.end > due {
                    claims.add_deposit(&other);
                }
            }
        }
        Ok(claims)
    }

    fn has_running_predecessor(&self, id: DealId) -> Result<bool> {
        let Some(old) = self.side.db.get(id)?.renews else { return Ok(false) };
        Ok(self.side.db.get(old)?.is_active())
    }

    fn note_hindrance(&self, view: &DealView, error: &Error) -> Result<()> {
        let window = view.schedule().complaint();
        let setback = Setback::from_error(error, view.head.time);
        let record = self.side.db.get(view.id)?;
        if record.renewal.setback().is_none_or(|last| is_news(last, &setback, window.start)) {
            record.warn(view.id, Risk::NotRenewed { setback: setback.clone(), kept_until: window.end });
        }
        self.side.db.update(view.id, |record| record.note_renewal(Renewal::Hindered(setback)))
    }

    /// Takes the renewal `id`, which will never start, off the deal `old`, and says so.
    pub(super) fn note_failed_renewal(&self, old: DealId, id: DealId, outcome: Renewal) -> Result<()> {
        let failed = self.side.db.get(id)?;
        let is_automatic = failed.automatic;
        // Tries that are made ahead must not use up those of the last window.
        let counts = is_automatic && failed.track.follows().is_none();
        let changed = self.side.db.update(old, |record| {
            if record.renewal != Renewal::Begun(id) {
                return None;
            }
            record.renewal = outcome.clone();
            let setback = outcome.setback().filter(|_| !record.is_cancelled())?.clone();
            record.failed_renewals = record.failed_renewals.saturating_add(counts.into());
            let was_crowded = setback.obstacle == Obstacle::Declined(Decline::Crowded);
            record.crowded_renewals =
                record.crowded_renewals.saturating_add((is_automatic && was_crowded).into());
            Some((record.clone(), setback))
        })?;
        let Some((record, setback)) = changed else { return Ok(()) };
        self.announce(old);
        let now = setback.at;
        if !record.is_active() {
            return self.tell_if_gone(old, now);
        }
        record.warn(old, Risk::NotRenewed { setback, kept_until: record.kept_until() });
        if record.failed_renewals >= PAID_TRIES {
            tracing::error!(
                "{PAID_TRIES} renewals of {} have failed, so no more are tried",
                record.receipt.name()
            );
        }
        Ok(())
    }
}

/// Whether a setback is worth a line in the log, after the `last` one of a renewal that falls due at `due`.
fn is_news(last: &Setback, setback: &Setback, due: Timestamp) -> bool {
    let is_first_real_try = last.at < due && due <= setback.at;
    let is_another_day = last.at / REMINDER_EVERY != setback.at / REMINDER_EVERY;
    last.obstacle != setback.obstacle || is_first_real_try || is_another_day
}
