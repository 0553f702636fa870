//! One deal as `status` shows it to either party.

use super::{track::Track, Ending};
use rcsp_protocol::{text, Balance, DealId, Party, Rates, Status, Terms, Timestamp};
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
    /// The transaction fees that this party has paid, as far as its agent saw the transactions become final. One that
    /// landed after the agent had stopped, or had given it up, is not counted here or in the storage deposit.
    #[serde(with = "text::decimal")]
    pub fees: Balance,
    /// The storage deposits that it has paid and not got back.
    #[serde(with = "text::decimal")]
    pub storage_deposit: Balance,
}

impl Summary {
    pub(crate) fn new(id: DealId, track: &Track, party: Party, now: Timestamp) -> Summary {
        let holds_deposit = track.is_running()
            && (track.started_at.is_some() || party == Party::Client && track.status.is_some());
        Summary {
            id,
            status: track.status,
            finished: track.finished,
            terms: track.terms.clone(),
            rates: track.rates,
            locked: if holds_deposit { track.terms.deposit(party).unwrap_or(0) } else { 0 },
            cycles_done: track.terms.cycles - track.cycles_left(now),
            next_deadline: track.is_running().then(|| next_deadline(track, party, now)).flatten(),
            ends_at: track.started_at.map(|_| track.schedule(now).complaint().end),
            ending: track.ending,
            fees: track.fees,
            storage_deposit: track.storage_deposit.try_into().unwrap_or(0),
        }
    }
}

fn next_deadline(track: &Track, party: Party, now: Timestamp) -> Option<Deadline> {
    let (schedule, terms) = (track.schedule(now), &track.terms);
    let mut windows = Vec::new();
    if track.started_at.is_none() {
        windows.push((
            "acceptance".into(),
            rcsp_protocol::Window::lasting(track.opened_at, terms.windows.accept),
        ));
    } else {
        let cycles = terms.all_cycles().skip(schedule.cycle_at(now).0 as usize - 1).take(2);
        windows.extend(cycles.map(|cycle| match party {
            Party::Client => (format!("query {cycle}"), schedule.query(cycle)),
            Party::Server => (format!("proof {cycle}"), schedule.proof(cycle)),
        }));
        windows.push(("complaints".into(), schedule.complaint()));
    }
    let (what, window) = windows.into_iter().find(|(_, window)| now < window.end)?;
    Some(Deadline { what, from: window.start, until: window.end })
}
