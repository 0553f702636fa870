use super::{
    scene::{Posts, Response},
    *,
};
use crate::watcher::{
    record::{Progress, Sent},
    Books,
};
use rcsp_chain::Deployment;
use rcsp_protocol::{
    board::Dispute, AccountId, AgreementId, Annex, Appointment, Course, Credit, Deal, DealId, Delivery,
    Judge, Memo, Provisions, Rates, Shape, Status, Succession, Terms, Windows,
};
use std::collections::BTreeMap;

const ME: AccountId = AccountId([4; 32]);
const FEE: u128 = 10;
const DEMAND_FEE: u128 = 25;
const BLOCK: u32 = 7;

/// Three cycles of 200 from 1000 on. Complaints from 1600 until 2000, the watcher's from 1800. Its grace ends at 2400.
#[derive(Clone)]
struct Case {
    deal: Deal,
    annex: Annex,
    record: Record,
    posts: BTreeMap<Cycle, Posts>,
    pages: Vec<u32>,
}

fn terms() -> Terms {
    Terms {
        client: AccountId([1; 32]),
        server: AccountId([2; 32]),
        judge: Judge::Contract,
        delivery: Delivery::Direct,
        cycles: 3,
        windows: Windows {
            accept: 100,
            query: 100,
            proof: 100,
            quiet: 0,
            complaint: 400,
            answer: 900,
            report: 0,
        },
        maxima: Rates::default(),
        demand_fee: DEMAND_FEE,
        shape: Shape::for_file(8),
    }
}

/// The watcher has all three cycles, and an allowance for two demands.
fn fresh() -> Case {
    let opened = Deal::new(terms(), AgreementId([0; 32]), [0; 32], Memo([0; 80]), 950);
    let mut annex = Annex::new(&terms(), Provisions { notice: 1, follows: None }).unwrap();
    annex.watch.appoint(Appointment::new(ME, FEE, 2 * DEMAND_FEE, Cycle(1), 3)).unwrap();
    let record = Record {
        deployment: Deployment::new(AccountId([5; 32]), Vec::new()),
        account: ME,
        terms: terms(),
        least_fee: FEE,
        cycles_taken_on: 3,
        briefed_in_block: 1,
        secrets: None,
        progress: Progress { starts_at: None, cycles: 3, stands: true },
        audits: BTreeMap::new(),
        earned_cycles: Default::default(),
        sent: Sent::default(),
        books: Books::default(),
    };
    let deal = Deal { status: Status::Active, started_at: 1000, ..opened };
    Case { deal, annex, record, posts: BTreeMap::new(), pages: Vec::new() }
}

fn cycles<const N: usize>(numbers: [u32; N]) -> Vec<Cycle> {
    numbers.map(Cycle).into()
}

fn at(time: Timestamp) -> Step {
    Step::Wait(Next::At(time))
}

fn watch_until(time: Timestamp) -> Step {
    Step::Wait(Next::Watch { block: BLOCK, every: 200, until: Some(time) })
}

fn undelivered(tried_at: Timestamp) -> Audit {
    Audit::Undelivered { tried_at }
}

impl Case {
    fn with(&self, change: impl FnOnce(&mut Case)) -> Case {
        let mut case = self.clone();
        change(&mut case);
        case
    }

    /// The cycle has a query, whose fee is not noted.
    fn posted(&self, cycle: u32, response: Response) -> Case {
        let posts = Posts { has_query: true, response, dispute: Dispute::None };
        self.with(|case| case.posts.extend([(Cycle(cycle), posts)]))
    }

    fn queried(&self, cycle: u32, response: Response) -> Case {
        self.posted(cycle, response).with(|case| {
            let course = Course::new(&case.deal, Some(&case.annex));
            if case.record.covers(course, Cycle(cycle)) {
                case.record.note_earnings(course, &[Cycle(cycle)]);
            }
        })
    }

    fn audited<const N: usize>(&self, audits: [Audit; N]) -> Case {
        (1..).zip(audits).fold(self.clone(), |case, (cycle, audit)| {
            let response = if audit == Audit::NoRoot { Response::NoRoot } else { Response::Ready };
            case.queried(cycle, response).with(|case| case.record.audits.extend([(Cycle(cycle), audit)]))
        })
    }

    fn appointed_from(&self, first: u32) -> Case {
        self.with(|case| case.annex.watch.appointments[0].first_cycle = Cycle(first))
    }

    fn dismissed_after(&self, last: u32) -> Case {
        self.with(|case| case.annex.watch.dismiss_after(Cycle(last)))
    }

    fn disputed(&self, cycle: u32, dispute: Dispute) -> Case {
        self.with(|case| case.posts.get_mut(&Cycle(cycle)).unwrap().dispute = dispute)
    }

    fn step_at(&self, now: Timestamp) -> Step {
        let course = Course::new(&self.deal, Some(&self.annex));
        let nothing = Posts { has_query: false, response: Response::NotOwed, dispute: Dispute::None };
        let posts_of = |cycle| (cycle, self.posts.get(&cycle).copied().unwrap_or(nothing));
        let posts = cycles_of_interest(course, now, &self.record).into_iter().map(posts_of).collect();
        let pages = if may_clear_pages(course.phase(now)) { self.pages.clone() } else { Vec::new() };
        next_step(&Scene { course, block: BLOCK, now, posts, pages }, &self.record)
    }
}

#[track_caller]
fn check<const N: usize>(rows: [(&str, &Case, Timestamp, Step); N]) {
    for (story, case, now, expected) in rows {
        assert_eq!(case.step_at(now), expected, "{story}");
    }
}

#[test]
fn before_the_first_cycle_it_waits_or_lets_go() {
    let open = fresh().with(|case| case.deal.status = Status::Open);
    let declined = fresh().with(|case| case.deal.status = Status::Declined);
    let renewal = fresh().with(|case| {
        case.annex.provisions.follows = Some(Succession { deal: DealId([9; 32]), starts_at: 1000 });
    });
    check([
        ("the server may accept", &open, 960, watch_until(1050)),
        ("the offer has lapsed", &open, 1050, Step::Finish),
        ("the server has declined", &declined, 960, Step::Finish),
        ("it is dismissed before it had a cycle", &open.dismissed_after(0), 960, Step::Finish),
        ("a renewal may be called off", &renewal, 100, at(300)),
        ("a renewal begins soon", &renewal, 900, at(1000)),
    ]);
}

#[test]
fn it_posts_only_the_queries_that_are_its_own_and_missing() {
    let failing = |tries| fresh().with(|case| case.record.sent.queries.extend([(Cycle(1), tries)]));
    let first_passed = fresh().audited([Audit::Passed]);
    let underpaid = first_passed.with(|case| {
        case.annex.watch.appoint(Appointment::new(ME, FEE - 1, 0, Cycle(2), 3)).unwrap();
    });
    let backlog = fresh().queried(1, Response::Ready);
    check([
        ("the first half is the client's", &fresh(), 1049, at(1050)),
        ("the second half has begun", &fresh(), 1050, Step::PostQuery(Cycle(1))),
        (
            "the client has posted",
            &fresh().posted(1, Response::NoRoot),
            1050,
            Step::NoteEarnings(cycles([1])),
        ),
        ("its fee is noted", &fresh().queried(1, Response::NoRoot), 1050, at(1100)),
        ("the client has posted noise", &fresh().queried(1, Response::NotOwed), 1050, at(1100)),
        ("the cycle is not its own", &fresh().appointed_from(2), 1050, at(1100)),
        ("a dismissal leaves it this cycle", &fresh().dismissed_after(1), 1050, Step::PostQuery(Cycle(1))),
        ("but not the next", &first_passed.dismissed_after(1), 1250, at(1300)),
        ("it is appointed again for less", &underpaid, 1250, at(1300)),
        ("two tries have failed", &failing(2), 1060, Step::PostQuery(Cycle(1))),
        ("three have", &failing(3), 1060, at(1100)),
        ("a query comes before an audit", &backlog, 1250, Step::PostQuery(Cycle(2))),
    ]);
}

#[test]
fn it_audits_every_cycle_that_has_a_valid_query() {
    let note = |audit| Step::NoteAudits(vec![(Cycle(1), audit)]);
    let asked = fresh().queried(1, Response::NoRoot);
    let publishing = fresh().queried(1, Response::BeingPublished);
    let latecomer = fresh().appointed_from(3);
    let all_ready =
        latecomer.queried(1, Response::Ready).queried(2, Response::Ready).queried(3, Response::Ready);
    let refused = fresh().audited([undelivered(1110)]);
    check([
        ("nobody asked", &fresh(), 1100, note(Audit::Unasked)),
        ("the root may come", &asked, 1199, watch_until(1200)),
        ("it did not", &asked, 1200, note(Audit::NoRoot)),
        ("it did", &fresh().queried(1, Response::Ready), 1110, Step::Audit(cycles([1]))),
        ("pieces are being published", &publishing, 1110, watch_until(1200)),
        ("they never all were", &publishing, 1200, Step::Audit(cycles([1]))),
        ("its own first, then earlier ones", &all_ready, 1510, Step::Audit(cycles([3, 2, 1]))),
        ("the server has refused", &refused, 1200, at(1210)),
        ("it asks again", &refused, 1210, Step::Audit(cycles([1]))),
    ]);
}

#[test]
fn it_complains_in_the_second_half_about_what_the_client_has_left() {
    let failed = fresh().audited([Audit::Passed, Audit::Failed, Audit::NoRoot]);
    let one_cycle_earned = fresh().appointed_from(3).audited([Audit::Failed; 3]);
    let spent = one_cycle_earned.with(|case| case.record.sent.disputes = 1);
    let after_notice = fresh().with(|case| case.annex.cycles = 2).audited([Audit::Passed, Audit::Failed]);
    check([
        ("the first half is the client's", &failed, 1799, at(1800)),
        ("the second half has begun", &failed, 1800, Step::Complain(cycles([2, 3]))),
        (
            "the client has done one",
            &failed.disputed(2, Dispute::ServerFault),
            1800,
            Step::Complain(cycles([3])),
        ),
        (
            "dismissed, it has only its own cycles",
            &failed.dismissed_after(2),
            1800,
            Step::Complain(cycles([2])),
        ),
        ("one fee pays for one dispute", &one_cycle_earned, 1800, Step::Complain(cycles([3]))),
        ("and for no more", &spent, 1800, at(2000)),
        ("notice has moved the window up", &after_notice, 1600, Step::Complain(cycles([2]))),
    ]);
}

#[test]
fn it_demands_after_a_last_try_as_far_as_the_allowance_goes() {
    let untried = fresh().audited([undelivered(1790); 3]);
    let tried = fresh().audited([undelivered(1800); 3]);
    let free = tried.with(|case| case.deal.terms.demand_fee = 0);
    let spent = tried.with(|case| case.annex.watch.appointments[0].allowance = DEMAND_FEE - 1);
    let mixed = fresh().audited([undelivered(1800), Audit::Failed, undelivered(1790)]);
    check([
        ("the last try is not due", &untried, 1795, at(1800)),
        ("it is", &untried, 1800, Step::Audit(cycles([3, 2, 1]))),
        ("it was in vain", &tried, 1810, Step::Demand(cycles([3, 2]))),
        (
            "the client has demanded one",
            &tried.disputed(3, Dispute::Demanded),
            1810,
            Step::Demand(cycles([2, 1])),
        ),
        ("only the last cycle is its own", &tried.appointed_from(3), 1810, Step::Demand(cycles([3]))),
        ("it is dismissed", &tried.dismissed_after(3), 1810, at(1900)),
        ("demands are free", &free, 1810, Step::Demand(cycles([3, 2, 1]))),
        ("the allowance is spent, so it can only ask", &spent, 1810, at(1900)),
        ("a complaint waits for no server", &mixed, 1800, Step::Complain(cycles([2]))),
    ]);
}

#[test]
fn afterwards_it_collects_and_finishes() {
    let over = fresh().audited([Audit::Passed; 3]);
    let paid = over.with(|case| case.annex.watch.is_paid_out = true);
    let with_pages = over.with(|case| case.pages = vec![1]);
    let answer_awaited = |case: &Case| {
        case.with(|case| {
            case.deal.demands.made = 1;
            case.deal.demands.open = 1;
        })
    };
    let credited = paid.with(|case| case.deal.credits.push(Credit { account: ME, amount: 30 }));
    let closed = paid.with(|case| {
        case.deal.status = Status::Closed;
        case.pages = vec![1];
    });
    check([
        ("the parties may settle", &over, 2000, watch_until(2400)),
        ("they have not", &over, 2400, Step::PayWatchers),
        ("that keeps failing", &over.with(|case| case.record.sent.payouts = 3), 2400, Step::Finish),
        ("it has earned nothing", &fresh(), 2400, Step::Finish),
        ("it is paid", &paid, 2000, Step::Finish),
        ("clearing pays it too", &with_pages, 2000, Step::ClearPages(vec![1])),
        ("an answer holds up its pages, not its pay", &answer_awaited(&with_pages), 2400, Step::PayWatchers),
        ("it is paid, and waits to clear", &answer_awaited(&paid), 2400, at(2600)),
        ("its pay could not be transferred", &credited, 2000, Step::Withdraw),
        (
            "that keeps failing too",
            &credited.with(|case| case.record.sent.withdrawals = 3),
            2000,
            Step::Finish,
        ),
        ("the deal was closed early", &closed, 1300, Step::ClearPages(vec![1])),
    ]);
}

#[test]
fn its_pages_outlast_the_deal() {
    let mut record = fresh().record;
    assert_eq!(after_the_end(&[1, 2], &record), Step::ClearPages(vec![1, 2]));
    assert_eq!(after_the_end(&[], &record), Step::Finish);
    record.sent.clearings = 4;
    assert_eq!(after_the_end(&[1], &record), Step::Finish);
}
