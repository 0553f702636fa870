use super::*;
use crate::{deal::track::Track, local::secret::Secret, net::Decline};
use rcsp_protocol::{
    AccountId, Annex, Credit, DealId, Memo, Provisions, Rates, Shape, Statement, Succession, Terms, Windows,
};

const SERVER: AccountId = AccountId([2; 32]);
const ARBITER: Judge = Judge::Arbiter(AccountId([3; 32]));
const VALID: Queried = Queried { is_valid: true, dispute: Dispute::None, published: None };
const ANSWERED: Queried = Queried { published: Some(0), ..VALID };
const INVALID: Queried = Queried { is_valid: false, ..ANSWERED };
const DEMANDED: Queried = Queried { dispute: Dispute::Demanded, ..ANSWERED };

/// A deal that may be accepted until 100. Started at 0, it has proof windows from 100 and from 300, and takes
/// complaints from 400 until 500.
struct Case {
    deal: Deal,
    annex: Option<Annex>,
    record: Record,
    queried: BTreeMap<Cycle, Queried>,
}

impl Case {
    /// The server has done all that was due before.
    fn new(status: Status) -> Case {
        let terms = Terms {
            client: AccountId([1; 32]),
            server: SERVER,
            judge: Judge::Contract,
            delivery: Delivery::Direct,
            cycles: 2,
            windows: Windows {
                accept: 100,
                query: 100,
                proof: 100,
                quiet: 0,
                complaint: 100,
                answer: 50,
                report: 100,
            },
            maxima: Rates::default(),
            demand_fee: 0,
            shape: Shape::for_file(8),
        };
        let price = Rates::default().to_opening([0; 32]);
        let agreement = price.agreement_id::<Sha2>(terms.client, terms.server);
        let deal = Deal { status, ..Deal::new(terms.clone(), agreement, [0; 32], Memo([0; 80]), 0) };
        let track = Track::new(terms, Rates::default(), 0);
        let mut record = Record::new(DealId([9; 32]), track, price.clone(), price, Secret([0; 32]));
        record.go_ahead = Some(Secret([1; 32]));
        record.setup_checked = true;
        record.reviewed = 2;
        Case { deal, annex: None, record, queried: BTreeMap::new() }
    }

    fn post(&mut self, cycle: u32, queried: Queried) {
        self.queried.insert(Cycle(cycle), queried);
    }
}

type Row = (&'static str, fn(&mut Case), Timestamp, Step);

fn check(status: Status, rows: impl IntoIterator<Item = Row>) {
    for (story, arrange, now, expected) in rows {
        let mut case = Case::new(status);
        arrange(&mut case);
        // The server sees only the cycles that it has asked for.
        let course = Course::new(&case.deal, case.annex.as_ref());
        let loaded = cycles_of_interest(course, now, &case.record);
        case.queried.retain(|cycle, _| loaded.contains(cycle));
        let scene = Scene { course, block: 7, now, queried: case.queried };
        let step = next_step(&scene, &case.record);
        if let Step::Review(cycles) = &step {
            assert!(cycles.iter().all(|cycle| loaded.contains(cycle)), "{story}");
        }
        assert_eq!(step, expected, "{story}");
    }
}

fn until(time: Timestamp) -> Step {
    Step::Wait(Next::At(time))
}

fn watch_until(time: Timestamp) -> Step {
    Step::Wait(Next::Watch { block: 7, every: 200, until: Some(time) })
}

fn review(cycles: &[u32]) -> Step {
    Step::Review(cycles.iter().copied().map(Cycle).collect())
}

#[test]
fn before_acceptance() {
    let rows: [Row; 10] = [
        ("the upload goes on", |case| case.record.go_ahead = None, 10, until(100)),
        ("the go-ahead has come", |case| case.record.setup_checked = false, 10, Step::CheckSetup),
        ("the delay hides the size", |case| case.record.accept_from = 40, 10, until(40)),
        ("all is ready", |case| case.record.accept_from = 40, 40, Step::Accept),
        ("it is full", |case| case.record.decline(Decline::Full.into()), 10, Step::Decline),
        ("opened again on other terms", |case| case.deal.terms.cycles = 3, 10, Step::Decline),
        ("opened again at other rates", |case| case.record.price.blinding = [1; 32], 10, Step::Decline),
        ("opened again after its data went", |case| case.record.hold = Hold::Released, 10, Step::Decline),
        ("it has lapsed", |_| (), 100, Step::Release),
        ("lapsed and released", |case| case.record.hold = Hold::Released, 100, Step::Forget),
    ];
    check(Status::Open, rows);
}

#[test]
fn in_the_cycles() {
    fn on_chain(case: &mut Case, published: u32) {
        case.deal.terms.delivery = Delivery::Chain;
        case.post(1, Queried { published: Some(published), ..VALID });
    }
    let rows: [Row; 9] = [
        ("the query may come", |case| case.post(1, VALID), 99, until(100)),
        ("no query came", |_| (), 100, until(200)),
        ("a query came", |case| case.post(1, VALID), 100, Step::Respond(Cycle(1))),
        (
            "an invalid one gets a root too",
            |case| case.post(1, Queried { is_valid: false, ..VALID }),
            199,
            Step::Respond(Cycle(1)),
        ),
        ("the root is posted", |case| case.post(1, ANSWERED), 150, until(200)),
        ("some pieces are published", |case| on_chain(case, 7), 150, Step::Publish(Cycle(1), 7)),
        ("all are", |case| on_chain(case, 8), 150, until(200)),
        ("the quiet time", |case| case.deal.terms.windows.quiet = 30, 400, until(430)),
        ("an older database", |case| case.record.setup_checked = false, 150, Step::NoteAcceptance),
    ];
    check(Status::Active, rows);
}

#[test]
fn a_review_takes_closed_cycles_and_gives_way_to_deadlines() {
    fn with_second(case: &mut Case, queried: Queried) {
        case.record.reviewed = 0;
        case.post(2, queried);
    }
    let rows: [Row; 7] = [
        ("no cycle is closed", |case| case.record.reviewed = 0, 150, until(200)),
        ("a window has ended", |case| case.record.reviewed = 0, 200, review(&[1])),
        ("a proof is due", |case| with_second(case, VALID), 300, Step::Respond(Cycle(2))),
        ("its root closes the cycle", |case| with_second(case, ANSWERED), 300, review(&[1, 2])),
        ("an answer is due", |case| with_second(case, DEMANDED), 450, Step::Answer(Cycle(2))),
        ("nothing is disputed", |case| case.record.reviewed = 1, 450, review(&[2])),
        ("settling would erase the trace", |case| case.record.reviewed = 1, 500, review(&[2])),
    ];
    check(Status::Active, rows);
}

#[test]
fn in_a_dispute() {
    fn given_up(case: &mut Case, queried: Queried) {
        case.post(1, queried);
        case.record.disputed.insert(Cycle(1));
    }
    fn demanded_in_time(case: &mut Case) {
        case.post(1, INVALID);
        case.post(2, DEMANDED);
        case.deal.demands.made = 1;
        case.deal.demands.open = 1;
    }
    fn relayed(case: &mut Case) {
        case.deal.terms.judge = ARBITER;
        case.record.relayed = true;
    }
    let rows: [Row; 11] = [
        ("all was well", |case| case.post(1, ANSWERED), 400, watch_until(500)),
        ("an invalid query", |case| case.post(2, INVALID), 400, Step::Complain(vec![Cycle(2)])),
        ("it has complained", |case| given_up(case, INVALID), 400, watch_until(500)),
        ("it cannot answer", |case| given_up(case, DEMANDED), 400, watch_until(500)),
        ("the complaint's window ends first", demanded_in_time, 499, Step::Complain(vec![Cycle(1)])),
        ("only the answer is still possible", demanded_in_time, 500, Step::Answer(Cycle(2))),
        ("the arbiter still hears complaints", |case| case.deal.terms.judge = ARBITER, 499, watch_until(500)),
        ("it tells what is demanded", |case| case.deal.terms.judge = ARBITER, 500, Step::Relay),
        ("it has all", relayed, 500, watch_until(700)),
        ("too late to answer", |case| case.deal.terms.judge = ARBITER, 600, watch_until(700)),
        ("nothing is open", |_| (), 500, Step::End),
    ];
    check(Status::Active, rows);
}

#[test]
fn after_the_end() {
    fn undeleted_with_pages(case: &mut Case) {
        case.record.hold = Hold::Releasing;
        case.deal.last_page.server = 1;
    }
    fn undeleted_with_credit(case: &mut Case) {
        case.record.hold = Hold::Doubtful;
        case.deal.credits.push(Credit { account: SERVER, amount: 1 });
    }
    let rows: [Row; 5] = [
        ("the data can go", |case| case.deal.last_page.server = 1, 500, Step::Release),
        ("they are gone", |case| case.record.hold = Hold::Released, 500, Step::End),
        ("its storage deposit does not wait for them", undeleted_with_pages, 500, Step::End),
        ("nor does its pay", undeleted_with_credit, 500, Step::End),
        ("only the data are left", |case| case.record.hold = Hold::Releasing, 500, Step::Release),
    ];
    check(Status::Settled, rows);
}

const PROVISIONS: Provisions = Provisions { notice: 1, follows: None };

fn annex(case: &mut Case, provisions: Provisions) -> &mut Annex {
    case.annex.insert(Annex::new(&case.deal.terms, provisions).unwrap())
}

#[test]
fn only_the_annex_that_was_admitted_is_accepted() {
    fn admitted(case: &mut Case) {
        annex(case, PROVISIONS);
        case.record.track.provisions = Some(PROVISIONS);
    }
    let rows: [Row; 2] = [
        ("as admitted", admitted, 10, Step::Accept),
        ("opened again with one", |case| _ = annex(case, PROVISIONS), 10, Step::Decline),
    ];
    check(Status::Open, rows);
}

#[test]
fn with_a_later_start_or_notice() {
    fn waiting(case: &mut Case) {
        annex(
            case,
            Provisions { follows: Some(Succession { deal: DealId([8; 32]), starts_at: 1000 }), ..PROVISIONS },
        );
        case.deal.started_at = 1000;
        case.record.reviewed = 0;
    }
    fn cut_short(case: &mut Case) {
        annex(case, PROVISIONS).cycles = 1;
    }
    fn demanded(case: &mut Case) {
        cut_short(case);
        (case.deal.demands.made, case.deal.demands.open) = (1, 1);
        case.post(1, DEMANDED);
    }
    fn hopeless(case: &mut Case) {
        demanded(case);
        case.record.disputed.insert(Cycle(1));
    }
    let rows: [Row; 7] = [
        ("a look in every cycle, and nothing to review", waiting, 100, until(300)),
        ("until the start", waiting, 900, until(1000)),
        ("complaints come sooner", cut_short, 200, watch_until(300)),
        ("and so does the end", cut_short, 300, Step::End),
        ("a demand can be answered as late as without notice", demanded, 549, Step::Answer(Cycle(1))),
        ("one that cannot be answered waits for the window's end", hopeless, 299, watch_until(300)),
        ("and is then given up", hopeless, 300, Step::Concede(Cycle(1))),
    ];
    check(Status::Active, rows);
}
