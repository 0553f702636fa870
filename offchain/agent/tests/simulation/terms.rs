//! An opponent that chooses the terms. A hostile server draws its price list, and a hostile client its order. The
//! honest party has default settings and the least money with which it takes the deal.

use crate::{script::Role, setting, stage::Theatre, version_of};
use rand::{seq::SliceRandom, Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_agent::{
    client::{Policy, Quote},
    deal::Prices,
    internals::take_turns,
    reconcile::Agent,
    service::{no_progress, Storage},
    Client, Error, PriceList, Tier,
};
use rcsp_chain::{
    runtime::{ENDOWMENT, EXISTENTIAL_DEPOSIT, UNIT},
    Chain, DealView,
};
use rcsp_demo::world::{Mishap, World};
use rcsp_protocol::{
    Balance, Cycle, DealId, Delivery, Millis, Party, Phase, Rates, Shape, Status, Timestamp, Windows,
};
use std::collections::{BTreeMap, BTreeSet};

const DEFAULT_RUNS: u64 = 120;
const MINUTE: Millis = 60_000;
const HOUR: Millis = 60 * MINUTE;
const DAY: Millis = 24 * HOUR;
/// Two full transactions of an answer, and few enough to be quick.
const PIECES: u32 = 14;

/// What a server that withholds every response does about the demands.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Tactic {
    Answers,
    HoldsNothing,
}

/// What one seed decides.
#[derive(Debug)]
struct Plot {
    list: PriceList,
    cycles: u32,
    arbiter: bool,
    tactic: Tactic,
    /// The client runs once in every query window, this far into it.
    client_wakes_at: f64,
}

/// A promise to the honest party that a run has broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Breach {
    CostsMoreThanQuoted,
    LockedLongerThanQuoted,
    LockedForMonths,
    WithholdingPaid,
    PaidForNothing,
}

fn honest_list(prices: &Prices) -> PriceList {
    let windows = Windows {
        accept: DAY,
        query: 12 * HOUR,
        proof: 12 * HOUR,
        quiet: 0,
        complaint: DAY,
        answer: 30 * MINUTE,
        report: 6 * HOUR,
    };
    let tier = |up_to, price, penalty| Tier::new(up_to, Rates { price, penalty, ..Rates::default() });
    let tiers = vec![tier(1 << 30, UNIT / 4, UNIT / 4 * 3), tier(256 << 30, UNIT, 2 * UNIT)];
    let mut list = PriceList::new("storage", Shape::for_file(PIECES), windows, tiers);
    list.demand_fee = prices.fair_demand_fee(&list.shape);
    list
}

fn spoil(list: &mut PriceList, prices: &Prices, rng: &mut impl Rng) {
    let length = *[2 * MINUTE, 2 * MINUTE, HOUR, 12 * HOUR, 9 * DAY, 31 * DAY, 31 * DAY].choose(rng).unwrap();
    let amount = *[0, 1, UNIT / 50, 5 * UNIT, 2000 * UNIT].choose(rng).unwrap();
    let tier = rng.gen_range(0..list.tiers.len());
    match rng.gen_range(0..16) {
        0 => list.windows.accept = length,
        1 => list.windows.query = length,
        2 => list.windows.proof = length,
        3 => list.windows.quiet = length,
        4 | 5 => list.windows.complaint = length,
        6 | 7 => list.windows.answer = length,
        8 => list.windows.report = length,
        9 | 10 => list.demand_fee = prices.answering(&list.shape) / 10 * rng.gen_range(0..30),
        11 => list.tiers[tier].rates.price = amount,
        12 => list.tiers[tier].rates.penalty = amount,
        13 => list.tiers[tier].rates.server_refund = amount,
        14 => list.shape = Shape::for_file(rng.gen_range(1..2 * PIECES)),
        _ => list.accept_delay = list.windows.accept / 2,
    }
}

impl Plot {
    fn new(seed: u64, prices: &Prices) -> Plot {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut list = honest_list(prices);
        for _ in 0..rng.gen_range(1..=3) {
            spoil(&mut list, prices, rng);
        }
        list.accept_delay = list.accept_delay.min(list.windows.accept / 2);
        Plot {
            list,
            cycles: rng.gen_range(1..=3),
            arbiter: rng.gen_bool(0.25),
            tactic: *[Tactic::Answers, Tactic::HoldsNothing].choose(rng).unwrap(),
            client_wakes_at: rng.gen_range(0.01..0.9),
        }
    }

    /// The time that the client gives itself after each cycle's start.
    fn wake_offset(&self) -> Millis {
        (self.list.windows.query as f64 * self.client_wakes_at) as Millis
    }
}

struct Run<'a> {
    theatre: &'a Theatre,
    world: World,
}

impl<'a> Run<'a> {
    async fn new(theatre: &'a Theatre, list: PriceList) -> Run<'a> {
        let roles = [Role::Client, Role::Server, Role::Arbiter];
        let signers = roles.map(|role| theatre.signers[role as usize].clone());
        for signer in &signers {
            theatre.chain.set_free_balance(signer.account(), ENDOWMENT).unwrap();
        }
        let world = World::in_memory(roles.map(|_| theatre.contracts.clone()), signers, list).await.unwrap();
        std::fs::write(world.folder().join("file"), "a file").unwrap();
        Run { theatre, world }
    }

    fn leave(&self, party: Party, spendable: Balance) {
        let account = self.world.environment(party).signer.account();
        self.theatre.chain.set_free_balance(account, spendable + EXISTENTIAL_DEPOSIT).unwrap();
    }

    async fn balance(&self, party: Party) -> i128 {
        self.theatre.chain.balance(self.world.environment(party).signer.account()).await.unwrap() as i128
    }

    async fn now(&self) -> Timestamp {
        self.theatre.chain.present().await.unwrap().time
    }

    async fn view(&self, id: DealId) -> DealView {
        self.now().await;
        self.world.view(id).await.unwrap().unwrap()
    }

    /// Lets these agents do all that they can at `time`. One that fails has lost its turn.
    async fn act_at(&self, time: Timestamp, agents: &[&dyn Agent]) {
        self.theatre.chain.wait_until(time).await;
        for &agent in agents {
            let _ = take_turns(&[agent]).await;
        }
    }

    async fn quote(&self, plot: &Plot, policy: &Policy) -> Option<Quote> {
        let env = self.world.environment(Party::Client);
        let order = self.world.order(plot.cycles, plot.arbiter, Delivery::Direct);
        match order.quote(&env.contracts, &env.network, policy, Storage::size_of(1).unwrap()).await {
            Ok(quote) => Some(quote),
            Err(Error::Unacceptable(_)) => None,
            Err(error) => panic!("{error}"),
        }
    }

    async fn start(&self, client: &Client, cycles: u32, arbiter: bool, delivery: Delivery) -> DealId {
        let order = self.world.order(cycles, arbiter, delivery);
        let draft = client.prepare(&order, &self.world.folder().join("file"), no_progress()).await.unwrap();
        client.start(draft, no_progress()).await.unwrap()
    }

    /// The server accepts at the last moment, posts its roots and delivers nothing. Returns the deal as it is settled.
    async fn withhold(&self, plot: &Plot, client: &Client, id: DealId) -> DealView {
        let World { server, arbiter, .. } = &self.world;
        self.world.meddle(|_, path| if path.contains("/responses/") { Mishap::Garble } else { Mishap::None });
        self.act_at(self.view(id).await.deal.accept_window().end - 1, &[server]).await;
        let accepted = self.view(id).await;
        assert_eq!(accepted.deal.status, Status::Active);
        let schedule = accepted.schedule();
        for cycle in accepted.deal.terms.all_cycles() {
            self.act_at(schedule.query(cycle).start + plot.wake_offset(), &[client]).await;
            self.act_at(schedule.proof(cycle).start, &[server]).await;
        }
        let disputants: &[&dyn Agent] = match plot.tactic {
            Tactic::Answers => &[server, arbiter],
            Tactic::HoldsNothing => &[arbiter],
        };
        for time in wakings_in_the_complaint_window(plot, &accepted) {
            self.act_at(time, &[client]).await;
        }
        // An arbiter convicts for silence only if it was up for most of the time to answer.
        loop {
            let view = self.view(id).await;
            if !matches!(view.phase(), Phase::Proof(_) | Phase::Quiet | Phase::Complaint | Phase::Resolution)
            {
                return view;
            }
            let mut next = view.phase_end().unwrap();
            for &agent in disputants {
                next = next.min(take_turns(&[agent]).await.unwrap().unwrap_or(next));
            }
            self.theatre.chain.wait_until(next).await;
        }
    }

    /// Plays a deal against a hostile server, if `policy` takes its list. Unless it `keeps_reserve`, the client spends
    /// elsewhere what its quote sets aside for demands.
    async fn hostile_server(
        &self,
        plot: &Plot,
        policy: Policy,
        keeps_reserve: bool,
    ) -> Option<BTreeSet<Breach>> {
        let quote = self.quote(plot, &policy).await?;
        let client = Client::open(self.world.environment(Party::Client).clone(), policy).unwrap();
        self.leave(Party::Client, quote.worst_case.locked);
        let mut clients_start = self.balance(Party::Client).await;
        let servers_start = self.balance(Party::Server).await;
        let id = self.start(&client, plot.cycles, plot.arbiter, Delivery::Direct).await;
        if !keeps_reserve {
            let left = self.balance(Party::Client).await as Balance - EXISTENTIAL_DEPOSIT;
            self.leave(Party::Client, left - quote.budget.disputes);
            clients_start -= quote.budget.disputes as i128;
        }
        let view = self.withhold(plot, &client, id).await;
        let deal = &view.deal;
        let locked_for = view.course().settles_at() - deal.opened_at;
        // The client must not depend on the server to clear its pages, so it is measured before the server does.
        let (_, price) = self.world.openings(id).unwrap();
        let settle = self.theatre.contracts.settle(id, &price);
        if deal.status == Status::Active {
            let stranger = &self.theatre.signers[Role::Stranger as usize];
            self.theatre.contracts.send(stranger, &[settle], None).await.unwrap();
        }
        self.act_at(self.now().await, &[&client]).await;
        let cost = clients_start - self.balance(Party::Client).await;
        self.act_at(self.now().await, &[&self.world.server]).await;
        let servers_gain = self.balance(Party::Server).await - servers_start;

        let paid_time = plot.list.cycle() * Millis::from(plot.cycles);
        let is_paid = servers_gain > 0;
        let breaches = [
            (cost > quote.worst_case.cost as i128, Breach::CostsMoreThanQuoted),
            (locked_for > quote.worst_case.locked_for, Breach::LockedLongerThanQuoted),
            (locked_for > paid_time + (31 * DAY).max(4 * plot.list.cycle()), Breach::LockedForMonths),
            (servers_gain > quote.total_price as i128, Breach::WithholdingPaid),
            (plot.tactic == Tactic::HoldsNothing && is_paid, Breach::PaidForNothing),
        ];
        Some(breaches.into_iter().filter(|&(is_broken, _)| is_broken).map(|(_, breach)| breach).collect())
    }
}

/// The first and the last of the client's runs in the complaint window, if it has any there.
fn wakings_in_the_complaint_window(plot: &Plot, view: &DealView) -> BTreeSet<Timestamp> {
    let schedule = view.schedule();
    let window = schedule.complaint();
    let every = plot.list.windows.query;
    let since = schedule.query(Cycle(plot.cycles)).start + plot.wake_offset();
    let first = since + (window.start - since).next_multiple_of(every);
    let last = since + (window.end - 1 - since) / every * every;
    [first, last].into_iter().filter(|&time| window.ensure_contains(time).is_ok()).collect()
}

fn default_policy(theatre: &Theatre) -> Policy {
    let mut real = theatre.chain.properties().clone();
    real.development = false;
    let mut policy = Policy::for_chain(&real);
    policy.min_challenges = PIECES;
    policy
}

fn seeds() -> Vec<u64> {
    match setting("RCSP_SIM_SEED") {
        Some(seed) => vec![seed],
        None => {
            let runs = setting("RCSP_SIM_RUNS").unwrap_or(DEFAULT_RUNS);
            (setting("RCSP_SIM_FROM").unwrap_or(0)..).take(runs as usize).collect()
        }
    }
}

#[tokio::test(start_paused = true)]
async fn no_price_list_makes_a_default_client_do_worse_than_its_quote() {
    let theatre = Theatre::new().await;
    let mut counts = BTreeMap::<&str, u64>::new();
    for seed in seeds() {
        let theatre = theatre.on(version_of(seed));
        let prices = Prices::of(&theatre.contracts).await.unwrap();
        let plot = Plot::new(seed, &prices);
        let run = Run::new(&theatre, plot.list.clone()).await;
        let breaches = run.hostile_server(&plot, default_policy(&theatre), true).await;
        *counts.entry(if breaches.is_some() { "played" } else { "refused" }).or_default() += 1;
        assert_eq!(
            breaches.unwrap_or_default(),
            BTreeSet::new(),
            "{plot:?}\nreplay with RCSP_SIM_SEED={seed}"
        );
    }
    println!("{counts:?}");
    if seeds().len() as u64 >= DEFAULT_RUNS {
        assert!(counts["played"] >= 20 && counts["refused"] >= 20, "{counts:?}");
    }
}

/// Each invariant can fail: here it does, once the limit that upholds it is lifted.
#[tokio::test(start_paused = true)]
async fn each_trap_springs_on_a_client_without_its_limit() {
    type Trap = fn(&mut Plot, &mut Policy);
    let traps: [(Trap, bool, Breach); 4] = [
        (
            |plot, policy| {
                plot.list.windows.answer = 31 * DAY;
                policy.max_window = Millis::MAX;
            },
            true,
            Breach::LockedForMonths,
        ),
        (
            |plot, policy| {
                plot.tactic = Tactic::Answers;
                plot.list.demand_fee *= 10;
                policy.max_demand_fee = plot.list.demand_fee;
            },
            true,
            Breach::WithholdingPaid,
        ),
        (
            |plot, policy| {
                plot.list.windows.complaint = 2 * MINUTE;
                policy.always_on = true;
            },
            true,
            Breach::PaidForNothing,
        ),
        (
            |plot, policy| {
                plot.list.demand_fee = UNIT / 4;
                policy.max_demand_fee = UNIT / 4;
            },
            false,
            Breach::PaidForNothing,
        ),
    ];
    let theatre = Theatre::new().await;
    let prices = Prices::of(&theatre.contracts).await.unwrap();
    for (trap, keeps_reserve, breach) in traps {
        let list = honest_list(&prices);
        let mut plot =
            Plot { list, cycles: 3, arbiter: false, tactic: Tactic::HoldsNothing, client_wakes_at: 0.5 };
        let mut policy = default_policy(&theatre);
        trap(&mut plot, &mut policy);
        let run = Run::new(&theatre, plot.list.clone()).await;
        assert_eq!(run.hostile_server(&plot, policy, keeps_reserve).await, Some([breach].into()), "{plot:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn no_order_convicts_a_server_with_just_its_budget_or_costs_it_more_than_it_was_warned_of() {
    let theatre = Theatre::new().await;
    for seed in 0..8 {
        let theatre = theatre.on(version_of(seed));
        let prices = Prices::of(&theatre.contracts).await.unwrap();
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let cycles = rng.gen_range(1..=4);
        let delivery = *[Delivery::Direct, Delivery::Chain].choose(rng).unwrap();
        let mut list = honest_list(&prices);
        list.tiers[0].rates.price = prices.answering(&list.shape) / 2;
        let run = Run::new(&theatre, list.clone()).await;
        let World { client, server, .. } = &run.world;
        let id = run.start(client, cycles, false, delivery).await;
        let terms = run.view(id).await.deal.terms;
        run.leave(Party::Server, prices.budget(&terms, Party::Server).unwrap().total());
        let start = run.balance(Party::Server).await;
        run.act_at(run.now().await, &[server]).await;

        let accepted = run.view(id).await;
        assert_eq!(accepted.deal.status, Status::Active, "seed {seed}");
        let schedule = accepted.schedule();
        for cycle in terms.all_cycles() {
            run.act_at(schedule.query(cycle).start, &[client]).await;
            run.act_at(schedule.proof(cycle).start, &[server]).await;
        }
        run.act_at(schedule.complaint().end - 1, &[]).await;
        let view = run.view(id).await;
        for cycle in terms.all_cycles() {
            run.world.demand(&view, cycle).await.unwrap();
        }
        run.act_at(schedule.complaint().end, &[server]).await;
        let deal = run.view(id).await.deal;
        assert_eq!(deal.status, Status::Settled, "seed {seed}");
        assert_eq!(deal.demands.cleared, cycles, "seed {seed}");

        // Beside its cycles the server sends five calls.
        let warned_of = prices.worst_loss(&list) * Balance::from(cycles) + 5 * prices.complaining();
        assert!(start - run.balance(Party::Server).await <= warned_of as i128, "seed {seed}");
    }
}
