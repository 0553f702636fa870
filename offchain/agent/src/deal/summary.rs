//! One deal as `status` shows it to either party.

use super::{side::Tracked, track::Track, Books, Ending};
use crate::human::{count, time};
use rcsp_chain::Deployment;
use rcsp_protocol::{text, Balance, DealId, Party, Rates, Status, Terms, Timestamp, Window};
use serde::Serialize;

/// The next time by which this party's agent must have run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Deadline {
    /// What is due, in words for a person.
    pub what: String,
    /// When its window opens.
    pub from: Timestamp,
    /// When its window closes.
    pub until: Timestamp,
}

/// What either party's home knows of a deal.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The deal.
    pub id: DealId,
    /// As last seen on chain; `None` if it has not been opened.
    pub status: Option<Status>,
    /// Whether the agent has nothing left to do.
    pub finished: bool,
    /// The public terms.
    pub terms: Terms,
    /// The secret rates.
    pub rates: Rates,
    /// This party's deposit, while the contract holds it.
    #[serde(with = "text::decimal")]
    pub locked: Balance,
    /// The cycles that are over.
    pub cycles_done: u32,
    /// What is due next.
    pub next_deadline: Option<Deadline>,
    /// The earliest settlement, after which the server may delete the data.
    pub ends_at: Option<Timestamp>,
    /// How it ended.
    pub ending: Option<Ending>,
    /// The transaction fees that this party has paid. The books say if any may be missing.
    #[serde(with = "text::decimal")]
    pub fees: Balance,
    /// The storage deposits that it has paid and not got back.
    #[serde(with = "text::decimal")]
    pub storage_deposit: Balance,
    /// What the deal has done to this party's balance.
    pub books: Books,
    /// The chain's time when this home last read the deal, which is how old all of this is. `None` if it has not been
    /// opened, or was last read by a release that did not keep the time.
    pub looked_at: Option<Timestamp>,
    /// Its deployment. A server's deal from before there was a version 2 names none until it is next read.
    pub deployment: Option<Deployment>,
    /// When its first cycle begins, once it is accepted. For a renewal that may be ahead.
    pub starts_at: Option<Timestamp>,
    /// The cycles that run in all, once the client has given notice. With none, the deal is called off.
    pub cycles_after_notice: Option<u32>,
}

impl Summary {
    pub(crate) fn new<R: Tracked>(id: DealId, record: &R, now: Timestamp) -> Summary {
        let track = record.track();
        let party = R::PARTY;
        let holds_deposit = track.is_running() && track.has_deposited(party);
        Summary {
            id,
            status: track.status,
            finished: track.finished,
            terms: track.terms.clone(),
            rates: track.rates,
            locked: if holds_deposit { track.stake(party) } else { 0 },
            cycles_done: track.cycles() - track.cycles_left(now),
            next_deadline: track.is_running().then(|| next_deadline(track, party, now)).flatten(),
            ends_at: track.started_at.map(|_| track.schedule(now).complaint().end),
            ending: track.ending,
            fees: track.fees,
            storage_deposit: track.storage_deposit.try_into().unwrap_or(0),
            books: Books::of(track, party),
            looked_at: track.looked_at,
            deployment: record.deployment().cloned(),
            starts_at: track.started_at,
            cycles_after_notice: track.cycles_after_notice,
        }
    }

    /// How far it has got, in words for a person.
    pub fn stage(&self) -> String {
        match self.status {
            _ if self.cycles_after_notice == Some(0) => "called off before it began, and refunded".into(),
            None if self.finished => "never opened".into(),
            None => "not opened yet".into(),
            Some(Status::Open | Status::Active) if self.finished => {
                "ended while this home was not running".into()
            }
            Some(Status::Open) => "waiting for the upload and the server's acceptance".into(),
            Some(Status::Active) if self.next_deadline.is_none() => {
                "past its complaint window, and it has not been seen to settle".into()
            }
            Some(Status::Active) => self.progress(),
            Some(Status::Declined) => "declined and refunded".into(),
            Some(Status::Lapsed) => "lapsed and refunded".into(),
            Some(Status::Settled) => "settled".into(),
            Some(Status::Closed) => "closed by consent".into(),
        }
    }

    fn progress(&self) -> String {
        let done = self.cycles_done;
        match (self.cycles_after_notice, self.starts_at) {
            (Some(cycles), _) => format!("under notice, {done} of {} done", count(cycles, "cycle")),
            (None, Some(start)) if done == 0 && self.looked_at.is_some_and(|looked_at| looked_at < start) => {
                format!("accepted, and begins at {}", time(start))
            }
            (None, _) => format!("running, {done} of {} done", count(self.terms.cycles, "cycle")),
        }
    }
}

impl Deadline {
    fn new(what: impl Into<String>, window: Window) -> Deadline {
        Deadline { what: what.into(), from: window.start, until: window.end }
    }
}

fn next_deadline(track: &Track, party: Party, now: Timestamp) -> Option<Deadline> {
    let is_ahead = |deadline: &Deadline| now < deadline.until;
    if track.started_at.is_none() {
        let window = Window::lasting(track.opened_at, track.terms.windows.accept);
        return Some(Deadline::new("acceptance", window)).filter(is_ahead);
    }
    let schedule = track.schedule(now);
    let present = schedule.cycle_at(now);
    let cycles = track.all_cycles().filter(|&cycle| cycle >= present).map(|cycle| match party {
        Party::Client => Deadline::new(format!("query {cycle}"), schedule.query(cycle)),
        Party::Server => Deadline::new(format!("proof {cycle}"), schedule.proof(cycle)),
    });
    cycles.chain([Deadline::new("complaints", schedule.complaint())]).find(is_ahead)
}
