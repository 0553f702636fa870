//! One deal as the documentation describes it: which moves it allows, and who gains what. It uses none of the
//! protocol's rules, and knows nothing of deposits, pages or what the contract holds.

use super::annexed::{CLIENT, SERVER, UNIT};
use rcsp_protocol::{AccountId, Balance};
use std::collections::{BTreeMap, BTreeSet, HashMap};

const PRICE: Balance = 7 * UNIT;
const PENALTY: Balance = 3 * UNIT;
const DEMAND_FEE: Balance = 2 * UNIT;

#[derive(Clone, Copy, Debug)]
pub enum Move {
    Accept,
    Decline,
    Refund,
    Appoint { watcher: AccountId, first: u32, fee: Balance, allowance: Balance },
    Dismiss,
    Notice,
    Close { to_server: Balance },
    Query { by: AccountId, cycle: u32, is_valid: bool },
    Respond { cycle: u32, is_honest: bool },
    Complain { by: AccountId, cycle: u32 },
    Demand { by: AccountId, cycle: u32 },
    Answer { cycle: u32 },
    Concede { cycle: u32 },
    PayWatchers,
    ReturnUnused,
    Settle,
}

/// What each account has gained, and each reason for which money has moved or a deal has changed course.
#[derive(Default)]
pub struct Books {
    pub gains: HashMap<AccountId, i128>,
    pub reasons: BTreeSet<&'static str>,
}

impl Books {
    fn pay(&mut self, from: AccountId, to: AccountId, amount: Balance, reason: &'static str) {
        *self.gains.entry(from).or_default() -= amount as i128;
        *self.gains.entry(to).or_default() += amount as i128;
        self.reasons.insert(reason);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Demanded,
    Answered,
    ClientsFault,
    ServersFault,
}

#[derive(Clone, Copy, Default)]
struct Cycle {
    /// With its fee.
    watcher: Option<(AccountId, Balance)>,
    clients_query_is_valid: Option<bool>,
    watchers_query_is_valid: Option<bool>,
    root_is_honest: Option<bool>,
    outcome: Option<Outcome>,
}

#[derive(Default)]
pub struct Model {
    agreed_cycles: u32,
    notice_period: u32,
    opened_at: u64,
    later_start: Option<u64>,
    start: Option<u64>,
    has_notice: bool,
    pub has_ended: bool,
    /// Those that run, by number.
    cycles: BTreeMap<u32, Cycle>,
    appointments: u32,
    /// With what is left of its allowance.
    standing: Option<(AccountId, Balance)>,
    watchers_are_paid: bool,
    unused_is_returned: bool,
    demands: u64,
}

fn ensure(condition: bool) -> Option<()> {
    condition.then_some(())
}

impl Model {
    pub fn open(now: u64, cycles: u32, notice_period: u32, later_start: Option<u64>) -> Model {
        let (agreed_cycles, cycles) =
            (cycles, (1..=cycles).map(|number| (number, Cycle::default())).collect());
        Model { agreed_cycles, cycles, notice_period, opened_at: now, later_start, ..Model::default() }
    }

    pub fn length(&self) -> u32 {
        self.cycles.len() as u32
    }

    /// The time at this offset from the end of so many cycles.
    fn after(&self, cycles: u32, offset: u64) -> Option<u64> {
        Some(self.start? + 300 * u64::from(cycles) + offset)
    }

    pub fn end_of_cycles(&self) -> Option<u64> {
        self.after(self.length(), 0)
    }

    /// The number of the cycle at `now`: 0 before the first, and one more than the last after that.
    pub fn present(&self, now: u64) -> u32 {
        let elapsed = self.start.and_then(|start| now.checked_sub(start));
        elapsed.map_or(0, |elapsed| (elapsed / 300) as u32 + 1).min(self.length() + 1)
    }

    fn is_between(&self, now: u64, cycles: u32, from: u64, to: u64) -> bool {
        self.after(cycles, 0).is_some_and(|base| (base + from..base + to).contains(&now))
    }

    pub fn is_a_waiting_renewal(&self, now: u64) -> bool {
        self.later_start.is_some() && !self.has_ended && now < self.start.unwrap_or(self.opened_at + 1000)
    }

    pub fn watcher_of(&self, cycle: u32) -> Option<AccountId> {
        Some(self.cycles.get(&cycle)?.watcher?.0)
    }

    pub fn standing_watcher(&self) -> Option<AccountId> {
        Some(self.standing?.0)
    }

    fn answer_deadline(&self) -> Option<u64> {
        self.after(self.agreed_cycles, 450 + 70 * self.demands)
    }

    /// Makes the move, or returns `None` and changes nothing if the rules forbid it.
    pub fn make(&mut self, step: Move, now: u64, books: &mut Books) -> Option<()> {
        ensure(!self.has_ended)?;
        let (is_open, offer_stands) = (self.start.is_none(), now < self.opened_at + 1000);
        let (present, length) = (self.present(now), self.length());
        let may_change_watcher = self.after(length, 50).map_or(offer_stands, |end| now < end);
        match step {
            Move::Accept => {
                ensure(is_open && offer_stands)?;
                self.start = Some(now.max(self.later_start.unwrap_or(0)));
            }
            Move::Decline | Move::Refund => {
                ensure(is_open && (matches!(step, Move::Decline) || !offer_stands))?;
                self.has_ended = true;
            }
            Move::Appoint { watcher, first, fee, allowance } => {
                let is_free = first == present
                    && (1..=length).contains(&first)
                    && self.is_between(now, first - 1, 0, 100)
                    && self.watcher_of(first).is_none();
                let is_ahead = first > present.min(length) && first <= length + 1;
                ensure(may_change_watcher && self.appointments < 8 && (is_free || is_ahead))?;
                books.reasons.extend(self.standing.map(|_| "replacement"));
                self.cycles.range_mut(first..).for_each(|(_, cycle)| cycle.watcher = Some((watcher, fee)));
                (self.standing, self.appointments) = (Some((watcher, allowance)), self.appointments + 1);
            }
            Move::Dismiss => {
                ensure(may_change_watcher)?;
                self.standing.take()?;
                self.cycles.range_mut(present + 1..).for_each(|(_, cycle)| cycle.watcher = None);
                books.reasons.insert("dismissal");
            }
            Move::Notice if self.is_a_waiting_renewal(now) => {
                self.has_ended = true;
                books.reasons.insert(if is_open { "offer called off" } else { "renewal called off" });
            }
            Move::Notice => {
                ensure(!self.has_notice && now < self.end_of_cycles()?)?;
                self.has_notice = true;
                self.cycles.retain(|number, _| *number <= present + self.notice_period);
                books.reasons.extend((self.length() < length).then_some("fewer cycles"));
            }
            Move::Close { to_server } => {
                ensure(present > 0 && now < self.after(length, 50)?)?;
                books.pay(CLIENT, SERVER, to_server, "close");
                self.end(now, books);
            }
            Move::Query { by, cycle, is_valid } => self.query(by, cycle, is_valid, now)?,
            Move::Respond { cycle, is_honest } => {
                ensure(self.is_between(now, cycle.checked_sub(1)?, 100, 300))?;
                let cycle = self.cycles.get_mut(&cycle).filter(|it| it.root_is_honest.is_none())?;
                cycle.root_is_honest = Some(is_honest);
            }
            Move::Complain { by, cycle } => self.complain(by, cycle, now, books)?,
            Move::Demand { by, cycle } => self.demand(by, cycle, now, books)?,
            Move::Answer { cycle } | Move::Concede { cycle } => {
                let answers = matches!(step, Move::Answer { .. });
                ensure(now < self.answer_deadline()?)?;
                let cycle = self.cycles.get_mut(&cycle).filter(|it| it.outcome == Some(Outcome::Demanded))?;
                ensure(!answers || cycle.root_is_honest?)?;
                cycle.outcome = Some(if answers { Outcome::Answered } else { Outcome::ServersFault });
            }
            Move::PayWatchers => {
                ensure(now >= self.after(length, 450)? && self.appointments > 0 && !self.watchers_are_paid)?;
                self.pay_watchers(now, books);
            }
            Move::ReturnUnused => {
                ensure(
                    now >= self.after(length, 450)?
                        && length < self.agreed_cycles
                        && !self.unused_is_returned,
                )?;
                self.unused_is_returned = true;
                books.reasons.insert("unused returned");
            }
            Move::Settle => self.settle(now, books)?,
        }
        Some(())
    }

    fn query(&mut self, by: AccountId, cycle: u32, is_valid: bool, now: u64) -> Option<()> {
        ensure(self.is_between(now, cycle.checked_sub(1)?, if by == CLIENT { 0 } else { 50 }, 100))?;
        let cycle = self.cycles.get_mut(&cycle).filter(|it| it.clients_query_is_valid.is_none())?;
        if by == CLIENT {
            cycle.clients_query_is_valid = Some(is_valid);
        } else {
            ensure(cycle.watcher?.0 == by && cycle.watchers_query_is_valid.is_none())?;
            cycle.watchers_query_is_valid = Some(is_valid);
        }
        Some(())
    }

    /// A cycle that may be disputed at `now`, and whether its query is valid.
    fn disputable(&mut self, cycle: u32, now: u64) -> Option<(&mut Cycle, bool)> {
        ensure(self.is_between(now, self.length(), 50, 450))?;
        let cycle = self.cycles.get_mut(&cycle)?;
        let is_valid =
            cycle.clients_query_is_valid.or(cycle.watchers_query_is_valid.filter(|valid| *valid))?;
        matches!(cycle.outcome, None | Some(Outcome::Demanded)).then_some((cycle, is_valid))
    }

    fn complain(&mut self, by: AccountId, cycle: u32, now: u64, books: &mut Books) -> Option<()> {
        let by_watcher = [self.standing_watcher(), self.watcher_of(cycle)].contains(&Some(by));
        let (cycle, is_valid) = self.disputable(cycle, now)?;
        match is_valid {
            true => ensure((by == CLIENT || by_watcher) && cycle.root_is_honest != Some(true))?,
            false => ensure(by == CLIENT || by == SERVER)?,
        }
        cycle.outcome = Some(if is_valid { Outcome::ServersFault } else { Outcome::ClientsFault });
        books.reasons.extend(by_watcher.then_some("watcher's complaint"));
        Some(())
    }

    fn demand(&mut self, by: AccountId, cycle: u32, now: u64, books: &mut Books) -> Option<()> {
        let mut standing = self.standing;
        if by != CLIENT {
            ensure(self.watcher_of(cycle) == Some(by))?;
            let (_, allowance) = standing.as_mut().filter(|(watcher, _)| *watcher == by)?;
            *allowance = allowance.checked_sub(DEMAND_FEE)?;
        }
        let (cycle, is_valid) = self.disputable(cycle, now)?;
        ensure(is_valid && cycle.root_is_honest.is_some() && cycle.outcome.is_none())?;
        cycle.outcome = Some(Outcome::Demanded);
        (self.standing, self.demands) = (standing, self.demands + 1);
        books.reasons.extend((by != CLIENT).then_some("watcher's demand"));
        Some(())
    }

    fn settle(&mut self, now: u64, books: &mut Books) -> Option<()> {
        let is_waiting = self.cycles.values().any(|cycle| cycle.outcome == Some(Outcome::Demanded));
        ensure(now >= if is_waiting { self.answer_deadline()? } else { self.after(self.length(), 450)? })?;
        for cycle in self.cycles.values() {
            match cycle.outcome {
                None => books.pay(CLIENT, SERVER, PRICE, "price"),
                Some(Outcome::Answered) => books.pay(CLIENT, SERVER, PRICE + DEMAND_FEE, "answer"),
                Some(Outcome::ClientsFault) => books.pay(CLIENT, SERVER, PRICE + PENALTY, "client's fault"),
                Some(Outcome::ServersFault) => books.pay(SERVER, CLIENT, PENALTY, "server's fault"),
                Some(Outcome::Demanded) => books.pay(SERVER, CLIENT, PENALTY, "no answer"),
            }
        }
        books.reasons.extend(self.later_start.map(|_| "renewal settled"));
        self.end(now, books);
        Some(())
    }

    fn end(&mut self, now: u64, books: &mut Books) {
        if !self.watchers_are_paid {
            self.pay_watchers(now, books);
        }
        self.has_ended = true;
    }

    fn pay_watchers(&mut self, now: u64, books: &mut Books) {
        for (number, cycle) in &self.cycles {
            let has_query = cycle.clients_query_is_valid.or(cycle.watchers_query_is_valid).is_some();
            let may_be_on_its_way = self.is_between(now, number - 1, 50, 100);
            if let Some((watcher, fee)) = cycle.watcher.filter(|_| has_query || may_be_on_its_way) {
                books.pay(CLIENT, watcher, fee, "fee");
            }
        }
        self.watchers_are_paid = true;
    }
}
