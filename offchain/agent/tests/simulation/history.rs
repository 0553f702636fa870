//! One deal, as the calls that landed make it. The rules are written out from the design, and use none of the
//! protocol's, so that a fault in those cannot hide itself.

use crate::script::{Role, CYCLE, DEMAND_FEE, WINDOW};
use rcsp_chain::{Call, DealView};
use rcsp_protocol::{
    board::{Asker, Dispute},
    piece::Seed,
    AccountId, AgreementId, Balance, Cycle, Deal, DealId, Digest, FileStatement, Judge, Memo, PerParty,
    Promise, Provisions, Purpose, Succession, Terms, Timestamp,
};
use scale::Decode;
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

/// The arguments of `open`. Those of `open_annexed` begin with them.
pub type Offer = (DealId, AgreementId, Terms, Digest, Memo);

/// The first of a call's arguments.
pub fn arguments<T: Decode>(call: &Call) -> T {
    const SELECTOR_LEN: usize = 4;
    T::decode(&mut &call.input[SELECTOR_LEN..]).unwrap()
}

#[derive(Clone)]
pub struct Query {
    pub by: Role,
    pub asker: Asker,
    pub sealed: Vec<u8>,
}

#[derive(Clone)]
pub struct Appointment {
    pub watcher: AccountId,
    pub fee: Balance,
    pub allowance: Balance,
    pub spent: Balance,
    pub cycles: Range<u32>,
    pub stands: bool,
}

#[derive(Clone)]
pub struct History {
    pub id: DealId,
    /// The deal that uploaded its data.
    pub data: DealId,
    pub terms: Terms,
    pub provisions: Option<Provisions>,
    pub opened_at: Timestamp,
    pub accepted_at: Option<Timestamp>,
    /// The cycles that run. With none, it is called off.
    pub cycles: u32,
    pub client_has_promised: bool,
    /// The queries that count.
    pub queries: BTreeMap<Cycle, Query>,
    pub appointments: Vec<Appointment>,
    pub demanded_by: BTreeMap<Cycle, Role>,
    pub conceded: BTreeSet<Cycle>,
    /// The cycles that the server complained about, in vain or not.
    pub servers_complaints: BTreeSet<Cycle>,
    /// The rest is what was seen. This is the record, as it last was on chain.
    pub record: Option<Deal>,
    pub ended_at: Option<Timestamp>,
    /// The deal, with its cycles and promises, just before it ended.
    pub running: Option<(DealView, PerParty<Vec<Promise>>)>,
    /// The cycles whose queries are valid, and whether a valid response is under their roots.
    pub proved: BTreeMap<Cycle, bool>,
    pub is_examined: bool,
    disputes: BTreeMap<Cycle, Dispute>,
    /// When the honest watcher took the deal up.
    pub briefed_at: Option<Timestamp>,
}

impl History {
    pub fn open(call: &Call, data: DealId, now: Timestamp) -> History {
        let (id, _, terms, ..): Offer = arguments(call);
        History {
            id,
            data,
            cycles: terms.cycles,
            terms,
            provisions: (call.name == "open_annexed").then(|| arguments::<(Offer, Provisions)>(call).1),
            opened_at: now,
            accepted_at: None,
            client_has_promised: false,
            queries: BTreeMap::new(),
            appointments: Vec::new(),
            demanded_by: BTreeMap::new(),
            conceded: BTreeSet::new(),
            servers_complaints: BTreeSet::new(),
            record: None,
            ended_at: None,
            running: None,
            proved: BTreeMap::new(),
            is_examined: false,
            disputes: BTreeMap::new(),
            briefed_at: None,
        }
    }

    pub fn record(&self) -> &Deal {
        self.record.as_ref().unwrap()
    }

    pub fn has_arbiter(&self) -> bool {
        self.terms.judge != Judge::Contract
    }

    pub fn follows(&self) -> Option<Succession> {
        self.provisions?.follows
    }

    pub fn start(&self) -> Option<Timestamp> {
        Some(self.accepted_at?.max(self.follows().map_or(0, |follows| follows.starts_at)))
    }

    pub fn end_of_acceptance(&self) -> Timestamp {
        self.opened_at + self.terms.windows.accept
    }

    /// The number of the window at `now`, counted from the start.
    pub fn window_at(&self, now: Timestamp) -> Option<u64> {
        Some(now.checked_sub(self.start()?)? / WINDOW)
    }

    /// The time that these windows of an accepted deal take.
    pub fn time_of(&self, windows: Range<u64>) -> Range<Timestamp> {
        let start = self.start().unwrap();
        start + windows.start * WINDOW..start + windows.end * WINDOW
    }

    pub fn complaint_window(&self) -> u64 {
        2 * u64::from(self.cycles)
    }

    pub fn query_time(&self, cycle: Cycle) -> Range<Timestamp> {
        let window = 2 * u64::from(cycle.0 - 1);
        self.time_of(window..window + 1)
    }

    pub fn complaint_time(&self) -> Range<Timestamp> {
        self.time_of(self.complaint_window()..self.complaint_window() + 1)
    }

    /// Until the last answer is due, if every cycle is demanded. Notice does not move that.
    pub fn dispute_time(&self) -> Range<Timestamp> {
        self.time_of(self.complaint_window()..3 * u64::from(self.terms.cycles) + 1)
    }

    pub fn all_cycles(&self) -> impl Iterator<Item = Cycle> {
        (1..=self.cycles).map(Cycle)
    }

    pub fn count(&self, is: impl Fn(Cycle) -> bool) -> u32 {
        self.all_cycles().filter(|&cycle| is(cycle)).count() as u32
    }

    pub fn cycles_begun(&self, now: Timestamp) -> u32 {
        let elapsed = self.start().and_then(|start| now.checked_sub(start));
        elapsed.map_or(0, |elapsed| self.cycles.min((elapsed / CYCLE) as u32 + 1))
    }

    pub fn asked_by(&self, cycle: Cycle) -> Option<Role> {
        self.queries.get(&cycle).map(|query| query.by)
    }

    /// The seed in the query that counts, if that is valid.
    pub fn seed(&self, file: &FileStatement, cycle: Cycle) -> Option<Seed> {
        let query = self.queries.get(&cycle)?;
        let purpose =
            if query.by == Role::Client { Purpose::Query(cycle) } else { Purpose::WatcherQuery(cycle) };
        file.key.unseal(purpose, &query.sealed)?.try_into().ok()
    }

    /// Keeps what `view` shows of the disputes, as a watcher can clear its pages before the settlement.
    pub fn note_disputes(&mut self, view: &DealView) {
        for (&cycle, query) in &self.queries {
            self.disputes.extend(view.query_of(query.asker, cycle).map(|slot| (cycle, slot.dispute)));
        }
    }

    /// How far the contract got with the query that counts.
    pub fn dispute(&self, cycle: Cycle) -> Dispute {
        self.disputes.get(&cycle).copied().unwrap_or(Dispute::None)
    }

    pub fn standing(&self) -> Option<&Appointment> {
        self.appointments.iter().find(|appointment| appointment.stands)
    }

    /// Whether it is a renewal that has not begun, and still may.
    pub fn is_waiting(&self, now: Timestamp) -> bool {
        let until = self.start().unwrap_or(self.end_of_acceptance());
        self.follows().is_some() && self.ended_at.is_none() && now < until
    }

    /// Enters a call of `by`, and names the situation if it is one to count.
    pub fn enter(
        &mut self,
        by: Role,
        account: AccountId,
        call: &Call,
        now: Timestamp,
    ) -> Option<&'static str> {
        let cycle = || arguments::<(DealId, Cycle)>(call).1;
        let is_watcher = by != Role::Client && by != Role::Server;
        match call.name {
            "accept" | "accept_annexed" => self.accepted_at = Some(now),
            "promise" => self.client_has_promised |= by == Role::Client,
            "query" => return self.enter_query(by, account, call, now),
            "give_notice" => return Some(self.enter_notice(now)),
            "appoint" => return Some(self.enter_appointment(call)),
            "dismiss" => {
                self.end_appointments_before(self.cycles_begun(now) + 1);
                return Some("watcher dismissed");
            }
            "demand" => {
                assert!(self.demanded_by.insert(cycle(), by).is_none(), "a cycle has one demand");
                if is_watcher {
                    self.spend_allowance(account);
                    return Some(if by == Role::Watcher {
                        "honest watcher's demand"
                    } else {
                        "rogue's demand"
                    });
                }
            }
            "complain" if is_watcher => {
                return Some(if by == Role::Watcher {
                    "honest watcher's complaint"
                } else {
                    "rogue's complaint"
                })
            }
            "concede" => {
                self.conceded.insert(cycle());
            }
            "pay_watchers" => return Some("watchers paid ahead of the settlement"),
            "clear_watcher_pages" => return Some("watcher's pages cleared"),
            "return_unused" => return Some("unused deposit returned"),
            _ => {}
        }
        None
    }

    fn enter_query(
        &mut self,
        by: Role,
        account: AccountId,
        call: &Call,
        now: Timestamp,
    ) -> Option<&'static str> {
        let (_, cycle, sealed): (DealId, Cycle, Vec<u8>) = arguments(call);
        if by == Role::Client {
            let replaced = self.queries.insert(cycle, Query { by, asker: Asker::Client, sealed });
            return replaced.map(|_| "client's query replaced a watcher's");
        }
        let is_its_cycle = |it: &Appointment| it.watcher == account && it.cycles.contains(&cycle.0);
        assert!(self.appointments.iter().any(is_its_cycle), "only a cycle's watcher asks for the client");
        assert!(
            now >= self.query_time(cycle).start + WINDOW / 2,
            "the first half of the window is the client's"
        );
        let replaced = self.queries.insert(cycle, Query { by, asker: Asker::Watcher(account), sealed });
        assert!(replaced.is_none(), "a watcher asks only if nobody has");
        Some(if by == Role::Watcher { "honest watcher's query" } else { "rogue's query" })
    }

    fn enter_notice(&mut self, now: Timestamp) -> &'static str {
        if self.is_waiting(now) {
            self.cycles = 0;
            return "notice on a waiting renewal";
        }
        assert!(!self.client_has_promised, "a client that has promised gives no notice");
        self.cycles = self.cycles.min(self.cycles_begun(now) + self.provisions.unwrap().notice);
        if self.cycles < self.terms.cycles {
            "notice cut a deal short"
        } else {
            "notice too late to save a cycle"
        }
    }

    fn enter_appointment(&mut self, call: &Call) -> &'static str {
        let (_, watcher, Cycle(first), fee, allowance): (DealId, _, _, _, _) = arguments(call);
        let situation = if self.standing().is_some() { "watcher replaced" } else { "watcher appointed" };
        self.end_appointments_before(first);
        let cycles = first..self.cycles + 1;
        self.appointments.push(Appointment { watcher, fee, allowance, spent: 0, cycles, stands: true });
        situation
    }

    fn end_appointments_before(&mut self, cycle: u32) {
        for appointment in &mut self.appointments {
            appointment.cycles.end = appointment.cycles.end.min(cycle);
            appointment.stands = false;
        }
    }

    fn spend_allowance(&mut self, watcher: AccountId) {
        let standing = self.appointments.iter_mut().find(|it| it.stands && it.watcher == watcher);
        let appointment = standing.expect("only the watcher that stands demands");
        appointment.spent += DEMAND_FEE;
        assert!(appointment.spent <= appointment.allowance, "a watcher keeps within its allowance");
    }
}
