//! Whatever the parties and the watchers do, a deal and its renewals pay out exactly what they took in, and each
//! account gains what the [`Model`] says.

use super::{
    annexed::*,
    model::{Books, Model, Move},
};
use rand::{seq::SliceRandom, Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_chain::Call;
use rcsp_protocol::{AccountId, Balance, Provisions, Refusal};
use std::collections::BTreeSet;

const RUNS: u64 = 64;
/// Every window but the one for answers begins and ends on a multiple of this.
const TICK: u64 = 50;
const ACCOUNTS: [AccountId; 6] = [CLIENT, SERVER, STRANGER, WATCHERS[0], WATCHERS[1], WATCHERS[2]];

struct Run {
    world: World,
    rng: ChaCha8Rng,
    now: u64,
    /// The first deal, and then the attempts to renew it.
    deals: Vec<(Offer, Model)>,
    books: Books,
}

/// The transactions that make a move.
fn calls(step: Move, deal: &Offer, model: &Model, now: u64) -> Vec<(AccountId, Call)> {
    let call = match step {
        Move::Accept => (SERVER, deal.accept()),
        Move::Decline => (SERVER, deal.call("decline", ())),
        Move::Refund => (STRANGER, deal.call("refund", ())),
        Move::Appoint { watcher, first, fee, allowance } => {
            let fees = fee * Balance::from((model.length() + 1).saturating_sub(first));
            (CLIENT, deal.appoint(watcher, first, fee, allowance).paying(fees + allowance))
        }
        Move::Dismiss => (CLIENT, deal.dismiss()),
        Move::Notice => (CLIENT, deal.notice()),
        Move::Close { to_server } => {
            let approve = deal.approve(model.present(now), deal.open().value - to_server);
            return vec![(SERVER, approve.clone()), (CLIENT, approve)];
        }
        Move::Query { by, cycle, is_valid: false } => (by, deal.bad_query(cycle)),
        Move::Query { by: CLIENT, cycle, .. } => (CLIENT, deal.query(cycle)),
        Move::Query { by, cycle, .. } => (by, deal.watchers_query(cycle)),
        Move::Respond { cycle, is_honest } => {
            (SERVER, deal.respond(cycle, if is_honest { Honest } else { Damaged }))
        }
        Move::Complain { by, cycle } => (by, deal.convict(cycle)),
        Move::Demand { by: CLIENT, cycle } => (CLIENT, deal.demand(cycle)),
        Move::Demand { by, cycle } => (by, deal.watchers_demand(cycle)),
        Move::Answer { cycle } => {
            return [0..6, 6..10].map(|pieces| (SERVER, deal.answer(cycle, pieces))).into()
        }
        Move::Concede { cycle } => (SERVER, deal.call("concede", cycle)),
        Move::PayWatchers => (STRANGER, deal.call("pay_watchers", ())),
        Move::ReturnUnused => (STRANGER, deal.call("return_unused", ())),
        Move::Settle => (STRANGER, deal.settle()),
    };
    vec![call]
}

/// The moves that are tried in one tick, whether or not the rules allow them.
fn attempts(rng: &mut ChaCha8Rng, model: &Model, now: u64) -> Vec<Move> {
    let (present, cycle) = (model.present(now), rng.gen_range(1..=model.length()));
    let watcher = *ACCOUNTS[3..].choose(rng).unwrap();
    let by = *[CLIENT, SERVER, watcher, model.standing_watcher().unwrap_or(CLIENT)].choose(rng).unwrap();
    let (fee, allowance) = (rng.gen_range(0..UNIT), rng.gen_range(0..6 * UNIT));
    let on_duty = model.watcher_of(present).unwrap_or(watcher);
    let mut moves = vec![
        (300, Move::Accept),
        (10, Move::Decline),
        (500, Move::Refund),
        (150, Move::Appoint { watcher, first: present + rng.gen_range(0..3), fee, allowance }),
        (20, Move::Dismiss),
        (25, Move::Notice),
        (10, Move::Close { to_server: rng.gen_range(0..20 * UNIT) }),
        (250, Move::Query { by: CLIENT, cycle: present.max(1), is_valid: rng.gen_bool(0.8) }),
        (700, Move::Query { by: on_duty, cycle: present.max(1), is_valid: rng.gen_bool(0.8) }),
        (400, Move::Respond { cycle: present.max(1), is_honest: rng.gen_bool(0.6) }),
        (500, Move::Complain { by, cycle }),
        (700, Move::Demand { by, cycle }),
        (400, Move::Answer { cycle }),
        (100, Move::Concede { cycle }),
        (300, Move::PayWatchers),
        (300, Move::ReturnUnused),
        (300, Move::Settle),
    ];
    moves.shuffle(rng);
    moves.into_iter().filter(|(per_mille, _)| rng.gen_ratio(*per_mille, 1000)).map(|(_, step)| step).collect()
}

impl Run {
    fn new(seed: u64) -> Run {
        let rng = ChaCha8Rng::seed_from_u64(seed);
        let mut run =
            Run { world: World::new(), rng, now: OPENED, deals: Vec::new(), books: Books::default() };
        run.open(Offer::annexed(), None);
        run
    }

    fn open(&mut self, deal: Offer, later_start: Option<u64>) {
        let (cycles, notice) = (self.rng.gen_range(2..=5), self.rng.gen_range(1..=2));
        let provisions = Provisions { notice, ..deal.provisions.unwrap() };
        let deal = deal.with(|terms| terms.cycles = cycles).providing(provisions);
        self.world.open_at(self.now, &deal).agree_both(&deal);
        self.deals.push((deal, Model::open(self.now, cycles, notice, later_start)));
    }

    fn maybe_renew(&mut self) {
        let (first, model) = &self.deals[0];
        let is_under_way = !model.has_ended && model.present(self.now) > 0;
        let one_waits = self.deals.iter().any(|(_, model)| model.is_a_waiting_renewal(self.now));
        if is_under_way && !one_waits && self.deals.len() < 3 && self.rng.gen_bool(0.06) {
            let starts_at = model.end_of_cycles().unwrap() - [0, 0, 350].choose(&mut self.rng).unwrap();
            self.open(first.renewal(self.deals.len() as u8, starts_at), Some(starts_at));
        }
    }

    fn attempt(&mut self, index: usize, step: Move) {
        let (now, (deal, model)) = (self.now, &mut self.deals[index]);
        if model.make(step, now, &mut self.books).is_none() {
            // Most attempts are forbidden, and trying them all would take ten times as long.
            if self.rng.gen_ratio(1, 8) {
                let (caller, call) = &calls(step, deal, model, now)[0];
                let outcome = self.world.probe::<Refusal>(*caller, call);
                assert!(outcome.is_err(), "deal {index} took {step:?} at {now}");
            }
            return;
        }
        for (caller, call) in calls(step, deal, model, now) {
            self.world.send(caller, &call);
        }
        if index == 0 && matches!(step, Move::Notice | Move::Close { .. }) {
            for (_, renewal) in self.deals.iter_mut().filter(|(_, model)| model.is_a_waiting_renewal(now)) {
                renewal.make(Move::Notice, now, &mut self.books);
                self.books.reasons.insert("called off with its predecessor");
            }
        }
    }

    fn play(mut self) -> BTreeSet<&'static str> {
        while self.deals.iter().any(|(_, model)| !model.has_ended) {
            self.maybe_renew();
            self.world.at(self.now);
            for index in 0..self.deals.len() {
                if !self.deals[index].1.has_ended {
                    let steps = attempts(&mut self.rng, &self.deals[index].1, self.now);
                    steps.into_iter().for_each(|step| self.attempt(index, step));
                }
            }
            self.now += TICK;
        }
        let expected = ACCOUNTS.map(|account| self.books.gains.get(&account).copied().unwrap_or(0));
        assert_eq!((self.world.gains(ACCOUNTS), self.world.escrowed()), (expected, 0));
        self.books.reasons
    }
}

#[test]
fn any_mix_of_watchers_demands_notice_close_and_later_start_pays_what_the_model_says() {
    let mut reasons = BTreeSet::new();
    for seed in 0..RUNS {
        // A failure's output ends with its seed.
        println!("seed {seed}");
        reasons.extend(Run::new(seed).play());
    }
    let all = [
        "answer",
        "called off with its predecessor",
        "client's fault",
        "close",
        "dismissal",
        "fee",
        "fewer cycles",
        "no answer",
        "offer called off",
        "price",
        "renewal called off",
        "renewal settled",
        "replacement",
        "server's fault",
        "unused returned",
        "watcher's complaint",
        "watcher's demand",
    ];
    assert_eq!(Vec::from_iter(reasons), all, "the runs must reach every case");
}
