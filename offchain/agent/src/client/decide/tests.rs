//! Tables of situations, and the step that each calls for.

use super::{posts::Posted, *};
use crate::{
    client::watching::{Failure, Watching},
    Address,
};
use crate::{
    client::{record::FetchFailures, renewal::Renewal, Obstacle, Setback},
    deal::track::Track,
    local::{secret::Secret, Contents, Receipt},
    service::Storage,
};
use rcsp_protocol::{
    AccountId, AgreementId, Annex, Deal, DealId, Delivery, Memo, Provisions, Rates, Status, Succession,
    Windows,
};
use std::path::Path;

const MINUTE: Millis = 60_000;
const HOUR: Millis = 60 * MINUTE;
const DAY: Millis = 24 * HOUR;
/// The deal is opened and accepted at time 0, and has ten daily cycles.
const COMPLAINTS: Timestamp = 10 * DAY;
const END: Timestamp = 11 * DAY;
const BLOCK: u32 = 7;

pub(in crate::client) fn terms() -> Terms {
    Terms {
        client: AccountId([1; 32]),
        server: AccountId([2; 32]),
        judge: Judge::Contract,
        delivery: Delivery::Direct,
        cycles: 10,
        windows: Windows {
            accept: DAY,
            query: 12 * HOUR,
            proof: 12 * HOUR,
            quiet: 0,
            complaint: DAY,
            answer: HOUR,
            report: HOUR,
        },
        maxima: Rates { price: 200, penalty: 400, ..Rates::default() },
        demand_fee: 25,
        shape: Storage::SHAPE,
    }
}

pub(in crate::client) fn record() -> Record {
    let contents = Contents { service: Storage::NAME, bytes: 1, metadata: &[2], verification_key: &[] };
    let receipt = Receipt::new(Secret([7; 32]), Path::new("file"), contents, None);
    Record::new(Track::new(terms(), Rates::default(), 0), receipt, 0)
}

/// A [`Situation`] that owns its parts.
struct Case {
    deal: Deal,
    annex: Option<Annex>,
    now: Timestamp,
    posts: BTreeMap<Cycle, Posted>,
    record: Record,
    presence: Presence,
    renews: bool,
    renews_ahead: Option<Millis>,
    is_being_renewed: bool,
}

/// A deal that is open, with nothing handed over.
fn open_at(now: Timestamp) -> Case {
    Case {
        deal: Deal::new(terms(), AgreementId([0; 32]), [0; 32], Memo([0; 80]), 0),
        now,
        posts: BTreeMap::new(),
        record: record(),
        presence: Presence::Staying,
        annex: None,
        renews: false,
        renews_ahead: None,
        is_being_renewed: false,
    }
}

/// A running deal in which every cycle that has begun has passed.
fn at(now: Timestamp) -> Case {
    let mut case = open_at(now);
    case.deal.status = Status::Active;
    case.record.track.started_at = Some(0);
    case.record.handover = Handover::Complete;
    let begun = terms().all_cycles().take((now / DAY) as usize + 1);
    case.record.audits = begun.map(|cycle| (cycle, Audit::Passed)).collect();
    case
}

impl Case {
    fn with(mut self, change: impl FnOnce(&mut Case)) -> Case {
        change(&mut self);
        self
    }

    /// The cycle has no result, and has got this far on chain.
    fn unaudited(mut self, cycle: u32, posted: Posted) -> Case {
        self.record.audits.remove(&Cycle(cycle));
        self.posts.insert(Cycle(cycle), posted);
        self
    }

    fn audited(self, cycle: u32, posted: Posted, audit: Audit) -> Case {
        self.unaudited(cycle, posted).with(|case| case.record.audits.extend([(Cycle(cycle), audit)]))
    }

    /// The pieces of cycle 1 were asked for in vain.
    fn withheld(mut self, first: Timestamp, last: Timestamp, count: u32) -> Case {
        self.record.fetch_failures = Some(FetchFailures { first, last, count, newest_cycle: Cycle(1) });
        self.unaudited(1, Posted::Response)
    }

    fn run_by_timer(mut self, last_run: Timestamp) -> Case {
        self.presence = Presence::OneRun;
        self.record.attended_at = Some(last_run);
        self
    }

    fn renewing(mut self, renewal: Renewal) -> Case {
        self.renews = true;
        self.record.renewal = renewal;
        self
    }

    fn annexed(mut self, change: impl FnOnce(&mut Annex)) -> Case {
        let mut annex = Annex::new(&self.deal.terms, Provisions { notice: 2, follows: None }).unwrap();
        change(&mut annex);
        self.record.track.cycles_after_notice = annex.has_notice.then_some(annex.cycles);
        self.annex = Some(annex);
        self
    }

    fn next_step(self) -> Step {
        let Case { deal, annex, now, posts, record, presence, renews, renews_ahead, is_being_renewed } = self;
        Situation {
            course: Course::new(&deal, annex.as_ref()),
            block: BLOCK,
            now,
            posts,
            record: &record,
            presence,
            renews,
            renews_ahead,
            is_being_renewed,
        }
        .next_step()
    }
}

fn cycles(numbers: &[u32]) -> Vec<Cycle> {
    numbers.iter().copied().map(Cycle).collect()
}

fn sleep_until(time: Timestamp) -> Step {
    Step::Wait(Next::At(time))
}

fn watch_until(time: Timestamp) -> Step {
    Step::Wait(Next::Watch { block: BLOCK, every: MINUTE, until: Some(time) })
}

fn setback(at: Timestamp) -> Setback {
    Setback { obstacle: Obstacle::Other, reason: String::new(), at }
}

#[track_caller]
fn check<const N: usize>(table: [(&str, Case, Step); N]) {
    for (name, case, expected) in table {
        assert_eq!(case.next_step(), expected, "{name}");
    }
}

#[test]
fn before_acceptance() {
    let renewal = |case: &mut Case| case.record.renews = Some(DealId([9; 32]));
    let uploaded = |case: &mut Case| case.record.handover = Handover::Uploaded;
    let abandoned = |case: &mut Case| case.record.handover = Handover::Abandoned;
    check([
        ("only its source can go on with an upload", open_at(0), watch_until(DAY)),
        ("the go-ahead needs no source", open_at(0).with(uploaded), Step::HandOver),
        ("nor does a renewal", open_at(0).with(renewal), Step::HandOver),
        ("a declined renewal", open_at(0).with(renewal).with(abandoned), watch_until(DAY)),
        ("the last moment", open_at(DAY - 1).with(uploaded), Step::HandOver),
        ("too late", open_at(DAY).with(uploaded), Step::Refund),
    ]);
}

#[test]
fn in_the_bubble() {
    let proof = 12 * HOUR;
    let audit_first = || Step::Audit(cycles(&[1]));
    check([
        ("no query yet", at(0).unaudited(1, Posted::Nothing), Step::Query(Cycle(1))),
        ("queried", at(0).unaudited(1, Posted::Query), sleep_until(proof)),
        ("the query was missed", at(proof).unaudited(1, Posted::Nothing), audit_first()),
        ("no root yet", at(proof).unaudited(1, Posted::Query), watch_until(DAY)),
        ("still publishing", at(proof).unaudited(1, Posted::Root), watch_until(DAY)),
        ("responded", at(proof).unaudited(1, Posted::Response), audit_first()),
        ("passed", at(proof), sleep_until(DAY)),
        ("no root in time", at(DAY).unaudited(1, Posted::Query), audit_first()),
        ("never published", at(DAY).unaudited(1, Posted::Root), audit_first()),
        (
            "the query comes before the backlog",
            at(DAY).unaudited(1, Posted::Response).unaudited(2, Posted::Nothing),
            Step::Query(Cycle(2)),
        ),
        ("a server that failed", at(DAY).withheld(DAY, DAY, 1), sleep_until(DAY + 10 * MINUTE)),
        ("is asked again", at(DAY + 10 * MINUTE).withheld(DAY, DAY, 1), audit_first()),
        (
            "a failure stays secret",
            at(DAY).audited(1, Posted::Query, Audit::NoRoot),
            sleep_until(DAY + proof),
        ),
    ]);
}

#[test]
fn complaints() {
    let wrong = Audit::Failed { piece: None, pieces: 1 };
    let failed = |now| at(now).audited(1, Posted::Response, wrong);
    let brought = |case: &mut Case| case.record.disputed.extend([Cycle(1)]);
    check([
        ("nothing to complain of", at(COMPLAINTS), sleep_until(END)),
        ("not a moment early", failed(COMPLAINTS - 1), sleep_until(COMPLAINTS)),
        ("a failed audit", failed(COMPLAINTS), Step::Complain(cycles(&[1]))),
        (
            "one kind at a time",
            failed(COMPLAINTS).audited(2, Posted::Query, Audit::NoRoot),
            Step::Complain(cycles(&[2])),
        ),
        ("brought already", failed(COMPLAINTS).with(brought), sleep_until(END)),
        ("judged already", at(COMPLAINTS).audited(1, Posted::Dispute, wrong), sleep_until(END)),
        (
            "before any fetching",
            failed(COMPLAINTS).unaudited(2, Posted::Response),
            Step::Complain(cycles(&[1])),
        ),
        ("before a renewal", failed(COMPLAINTS).renewing(Renewal::Wanted), Step::Complain(cycles(&[1]))),
    ]);
}

#[test]
fn demands() {
    let hour = |hours: u64| COMPLAINTS + hours * HOUR;
    let failing = |first, now, count| at(hour(now)).withheld(hour(first), hour(now), count);
    let ask = || Step::Audit(cycles(&[1]));
    let ask_again = || Step::AuditAgain(cycles(&[1]));
    let demand = || Step::Demand(cycles(&[1]));
    check([
        ("never asked", at(hour(23)).unaudited(1, Posted::Response), ask()),
        ("not asked in this window", at(hour(0)).withheld(DAY, hour(0) - 1, 999), ask()),
        ("failing for days", at(hour(0)).withheld(DAY, hour(0), 999), demand()),
        ("one refusal with 23 hours left", failing(1, 1, 1), sleep_until(hour(1) + 10 * MINUTE)),
        ("failing for five hours", failing(1, 6, 30), sleep_until(hour(6) + 10 * MINUTE)),
        ("failing for six hours", failing(1, 7, 36), demand()),
        ("back from sleep, it asks first", at(hour(20)).withheld(hour(1), hour(2), 6), ask()),
        ("the middle of the window", failing(11, 12, 6), demand()),
        ("one refusal after the middle", failing(13, 13, 1), ask_again()),
        ("three of them", failing(13, 13, 3), demand()),
        ("one refusal in the last quarter", failing(18, 18, 1), demand()),
        ("a frequent timer", failing(2, 2, 1).run_by_timer(hour(1)), sleep_until(hour(2) + 10 * MINUTE)),
        ("a daily timer", failing(2, 2, 1).run_by_timer(hour(2) - DAY), ask_again()),
        ("a daily timer, after three tries", failing(2, 2, 3).run_by_timer(hour(2) - DAY), demand()),
        ("a last run asks afresh", at(hour(11)).withheld(hour(1), hour(1), 3).run_by_timer(hour(1)), ask()),
    ]);
}

#[test]
fn a_backlog_of_demands_goes_in_batches() {
    let mut case = at(0).withheld(0, 100 * DAY, 3);
    case.now = 100 * DAY;
    case.deal.terms.cycles = 100;
    case.record.track.terms.cycles = 100;
    case.posts = (1..=100).map(|cycle| (Cycle(cycle), Posted::Response)).collect();
    assert_eq!(case.next_step(), Step::Demand((1..=64).map(Cycle).collect()));
}

#[test]
fn renewals() {
    let wanted = |now| at(now).renewing(Renewal::Wanted);
    let hindered = |now, when| at(now).renewing(Renewal::Hindered(setback(when)));
    let failed = |now, when| at(now).renewing(Renewal::Failed(setback(when)));
    let begun = |now| at(now).renewing(Renewal::Begun(DealId([9; 32])));
    let pending = |case: &mut Case| case.is_being_renewed = true;
    let just_before = COMPLAINTS - MINUTE;
    let missed_proof = wanted(COMPLAINTS).audited(10, Posted::Dispute, Audit::NoRoot);
    check([
        ("more than a week ahead", wanted(3 * DAY - 1), sleep_until(3 * DAY)),
        ("a week ahead", wanted(3 * DAY), Step::RehearseRenewal),
        ("rehearsed", at(3 * DAY).renewing(Renewal::Rehearsed(3 * DAY)), sleep_until(3 * DAY + HOUR)),
        ("nothing public in the bubble", wanted(COMPLAINTS - 1), Step::RehearseRenewal),
        ("as the bubble ends", at(COMPLAINTS).renewing(Renewal::Rehearsed(just_before)), Step::Renew),
        ("whatever the rehearsal said", hindered(COMPLAINTS, just_before), Step::Renew),
        ("whatever the last audit said", missed_proof, Step::Renew),
        ("while pieces are awaited", wanted(COMPLAINTS).withheld(COMPLAINTS, COMPLAINTS, 1), Step::Renew),
        ("a free try", hindered(COMPLAINTS, COMPLAINTS), sleep_until(COMPLAINTS + 10 * MINUTE)),
        (
            "is repeated in each run",
            hindered(COMPLAINTS + 1, COMPLAINTS).run_by_timer(COMPLAINTS),
            Step::Renew,
        ),
        ("a paid try", failed(COMPLAINTS, COMPLAINTS), sleep_until(COMPLAINTS + 12 * HOUR)),
        ("is repeated later", failed(COMPLAINTS + 12 * HOUR, COMPLAINTS), Step::Renew),
        (
            "or in the last run",
            failed(COMPLAINTS + 10 * HOUR, COMPLAINTS).run_by_timer(COMPLAINTS),
            Step::Renew,
        ),
        (
            "but not for ever",
            failed(END - 1, COMPLAINTS).with(|case| case.record.failed_renewals = 4),
            sleep_until(END),
        ),
        ("one is watched", begun(COMPLAINTS).with(pending), sleep_until(COMPLAINTS + 10 * MINUTE)),
        ("until it runs", begun(COMPLAINTS), sleep_until(END)),
        ("a last try before settling", wanted(END), Step::Renew),
        ("which settlement waits for", begun(END).with(pending), watch_until(END + 10 * MINUTE)),
        ("unless it fails", hindered(END, END), Step::End),
        ("too late", wanted(END).with(|case| case.deal.status = Status::Settled), Step::End),
        ("not asked for", at(COMPLAINTS), sleep_until(END)),
    ]);
}

#[test]
fn after_the_complaint_window() {
    let open_demand = |case: &mut Case| {
        case.deal.demands.made = 1;
        case.deal.demands.open = 1;
    };
    let relayed = |case: &mut Case| {
        case.deal.terms.judge = Judge::Arbiter(AccountId([3; 32]));
        case.deal.reported = true;
        case.record.disputed.insert(Cycle(1));
    };
    let demanded = || at(END).unaudited(1, Posted::Response).with(relayed);
    check([
        ("settleable", at(END), Step::End),
        ("an answer is awaited", at(END).with(open_demand), watch_until(END + HOUR)),
        ("a renewal still can start", at(END).with(open_demand).renewing(Renewal::Wanted), Step::Renew),
        ("pieces wait at the arbiter", demanded(), Step::CollectRelayed(cycles(&[1]))),
        ("and are asked for once", demanded().with(|case| case.record.collected_relayed = true), Step::End),
    ]);
}

#[test]
fn renewals_ahead() {
    let ahead =
        |now, renewal| at(now).annexed(|_| {}).renewing(renewal).with(|it| it.renews_ahead = Some(4 * DAY));
    let rehearsed = |now| ahead(now, Renewal::Rehearsed(now));
    let failed = |now, when| ahead(now, Renewal::Failed(setback(when)));
    let server_allows = |days| move |case: &mut Case| case.record.server_renews_ahead = Some(days * DAY);
    check([
        ("not before the time", rehearsed(6 * DAY - 1), sleep_until(6 * DAY)),
        ("four days ahead", rehearsed(6 * DAY), Step::Renew),
        (
            "unless the server allows fewer",
            rehearsed(6 * DAY).with(server_allows(2)),
            sleep_until(6 * DAY + HOUR),
        ),
        ("then that many", rehearsed(8 * DAY).with(server_allows(2)), Step::Renew),
        ("or none", rehearsed(9 * DAY).with(server_allows(0)), sleep_until(9 * DAY + HOUR)),
        (
            "never in version 1",
            rehearsed(9 * DAY).with(|case| case.annex = None),
            sleep_until(9 * DAY + HOUR),
        ),
        ("a paid try waits for half of the rest", failed(8 * DAY - 1, 6 * DAY), sleep_until(8 * DAY)),
        ("and is then repeated", failed(8 * DAY, 6 * DAY), Step::Renew),
        ("at the latest as the bubble ends", failed(COMPLAINTS, COMPLAINTS - MINUTE), Step::Renew),
        ("not once it is cancelled", ahead(COMPLAINTS, Renewal::Cancelled), sleep_until(END)),
    ]);
}

#[test]
fn a_later_start_and_notice() {
    let follows = Some(Succession { deal: DealId([9; 32]), starts_at: 30 * DAY });
    let waiting = |now| {
        at(0).annexed(|annex| annex.provisions.follows = follows).renewing(Renewal::Wanted).with(|case| {
            case.record.audits.clear();
            (case.deal.started_at, case.now) = (30 * DAY, now);
        })
    };
    let cut_short = |now| at(now).annexed(|annex| (annex.has_notice, annex.cycles) = (true, 3));
    let demanded = |now| {
        cut_short(now).with(|case| {
            case.deal.terms.maxima.price = 1;
            (case.deal.demands.made, case.deal.demands.open) = (1, 1);
        })
    };
    let answered_by = 4 * DAY + terms().windows.answer;
    check([
        ("a look in every cycle", waiting(DAY), sleep_until(2 * DAY)),
        ("until the start", waiting(30 * DAY - 1), sleep_until(30 * DAY)),
        ("and then the first query", waiting(30 * DAY), Step::Query(Cycle(1))),
        (
            "no query after the notice period",
            cut_short(3 * DAY).unaudited(4, Posted::Nothing),
            sleep_until(4 * DAY),
        ),
        ("and an earlier end", cut_short(4 * DAY), Step::End),
        ("an open demand puts that off", demanded(4 * DAY), watch_until(answered_by)),
        ("but not the rest of the deposit", demanded(answered_by), Step::TakeBackUnused),
    ]);
}

#[test]
fn a_watcher() {
    let with_watcher = |case: Case, stage, failed_at: Option<Timestamp>| {
        let address = Address::new(AccountId([4; 32]), "watcher:1").unwrap();
        let failure = failed_at.map(|at| Failure { reason: String::new(), at });
        case.annexed(|_| {}).with(|case| {
            case.record.watching = Some(Watching { address, fee: 1, stage, failure, webhook: None })
        })
    };
    let unasked = at(DAY).unaudited(2, Posted::Nothing);
    check([
        ("is engaged before the start", with_watcher(open_at(0), Stage::Wanted, None), Step::EngageWatcher),
        ("or later", with_watcher(at(DAY), Stage::Appointed, None), Step::EngageWatcher),
        ("but never before a query", with_watcher(unasked, Stage::Wanted, None), Step::Query(Cycle(2))),
        (
            "is left alone for a while",
            with_watcher(at(DAY), Stage::Wanted, Some(DAY)),
            sleep_until(DAY + 10 * MINUTE),
        ),
        ("is done with", with_watcher(at(DAY), Stage::Briefed, None), sleep_until(DAY + 12 * HOUR)),
        ("is not appointed for nothing", with_watcher(at(COMPLAINTS), Stage::Wanted, None), sleep_until(END)),
        (
            "its dispute gets a look",
            at(COMPLAINTS).unaudited(3, Posted::Dispute),
            Step::AuditDisputed(cycles(&[3])),
        ),
    ]);
}
