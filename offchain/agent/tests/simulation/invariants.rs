//! What must hold after every run. The sums are written out from the design.

use crate::{
    opponent::pieces,
    script::{Receiver, Role, DEMAND_FEE, MAXIMA, RATES},
    stage::Stage,
};
use rcsp_agent::{client, deal::Gap, server};
use rcsp_chain::{runtime::UNIT, Chain};
use rcsp_demo::world::World;
use rcsp_protocol::{
    piece::{unseal_query, Audit, Finding},
    Balance, Cycle, Deal, Delivery, Faults, FileStatement, Party, Sha2, Status,
};

pub struct Balances {
    issuance: Balance,
    escrow: Balance,
    /// By [`Role`].
    balances: Vec<Balance>,
}

impl Balances {
    pub async fn read(stage: &Stage) -> Balances {
        let chain = &stage.theatre.chain;
        let mut balances = Vec::new();
        for signer in &stage.theatre.signers {
            balances.push(chain.balance(signer.account()).await.unwrap());
        }
        let escrow = chain.balance(stage.theatre.contracts.address()).await.unwrap();
        Balances { issuance: chain.total_issuance(), escrow, balances }
    }
}

/// Judges every piece that the server made against what is on chain, while it still has them.
pub fn examine_responses(stage: &Stage, world: &World) {
    let (view, _) = stage.state().running.clone().unwrap();
    let file = &FileStatement::from_opening(&world.openings(view.id).unwrap().0).unwrap();
    for cycle in view.deal.terms.all_cycles() {
        let Some(seed) = view.query(cycle).and_then(|slot| unseal_query(file, cycle, &slot.query)) else {
            continue;
        };
        let is_proved =
            view.response(cycle).zip(world.response(view.id, cycle).unwrap()).is_some_and(|(slot, made)| {
                let audit =
                    Audit { file, cycle, seed, response_root: slot.root, pieces: stage.script.pieces };
                pieces(&made).iter().all(|piece| audit.judge::<Sha2>(piece) == Finding::Valid)
            });
        stage.state().proved.insert(cycle, is_proved);
    }
}

pub fn check_homes(stage: &Stage, world: &World) {
    let deals = client::status(&world.environments[0].home, stage.now()).unwrap();
    assert_eq!(deals.len(), 1, "the client made one deal");
    let proved = stage.state().proved.clone();
    for (cycle, audit) in &deals[0].audits {
        assert!(*audit != client::Audit::Passed || proved[cycle], "the client passed cycle {cycle}");
        assert!(!audit.is_failure() || !proved[cycle], "the client failed cycle {cycle}");
    }
    let sold = server::status(&world.environments[1].home, stage.now()).unwrap();
    assert_eq!(sold.held_bytes, 0);
    stage.state().books.client = Some(deals[0].summary.books.clone());
    stage.state().books.server = sold.deals.first().map(|deal| deal.summary.books.clone());
    assert!(!world.segment_path(deals[0].summary.id, 0).exists(), "the server's disk is free again");
}

pub async fn check(stage: &Stage, before: Balances) {
    let after = Balances::read(stage).await;
    let contracts = &stage.theatre.contracts;
    let fees = stage.state().fees;
    assert_eq!(after.issuance + fees.iter().sum::<Balance>(), before.issuance, "money is conserved");
    assert_eq!(after.escrow, before.escrow, "nothing stays locked");
    let record =
        contracts.view(&contracts.chain().head().await.unwrap(), *stage.id.get().unwrap()).await.unwrap();
    assert!(record.is_none(), "the storage deposit of the record is back");

    let deal = stage.state().deal.clone();
    let gains = match deal.as_ref().map(|deal| (deal.status, deal)) {
        Some((Status::Settled, deal)) => {
            check_faults(stage, deal);
            count_outcomes(stage, deal);
            gains(stage, deal)
        }
        unstarted => {
            stage.count(match unstarted {
                None => "deal never opened",
                Some((Status::Declined, _)) => "deal declined",
                Some((Status::Lapsed, _)) => "deal lapsed",
                Some((status, _)) => panic!("the deal is {status:?}"),
            });
            [0; 5]
        }
    };
    let deposits = stage.state().storage_deposits;
    let changes: [i128; 5] = std::array::from_fn(|i| after.balances[i] as i128 - before.balances[i] as i128);
    let found: [i128; 5] = std::array::from_fn(|i| changes[i] + deposits[i] + fees[i] as i128);
    assert_eq!(found, gains, "each account gains what the formulas say");
    for party in Party::BOTH.into_iter().filter(|&party| stage.script.is_honest(party)) {
        let role = Role::from(party) as usize;
        let own_change = changes[role] + stage.state().costs_of_doubles[role];
        check_books(stage, party, own_change, gains[role]);
    }
}

fn check_books(stage: &Stage, party: Party, change: i128, gain: i128) {
    let books = stage.state().books[party].clone().unwrap_or_default();
    if !books.unknown.contains(&Gap::Outcome) {
        let booked_gain = books.total() - books.fees - books.storage_deposit;
        assert_eq!(booked_gain, gain, "the {party} books what the deal paid: {books:?}");
    }
    if books.unknown.is_empty() {
        assert_eq!(
            books.total(),
            change,
            "the {party}'s books add up to the change in its balance: {books:?}"
        );
    }
    stage.count(if books.unknown.is_empty() { "books exact" } else { "books in doubt" });
}

fn check_faults(stage: &Stage, deal: &Deal) {
    let script = &stage.script;
    let faults = deal.faults;
    let ((view, _), proved) = {
        let state = stage.state();
        (state.running.clone().unwrap(), state.proved.clone())
    };
    let count =
        |is: &dyn Fn(Cycle) -> bool| deal.terms.all_cycles().filter(|&cycle| is(cycle)).count() as u32;
    let unproved = count(&|cycle| proved.get(&cycle) == Some(&false));
    if !script.server_ignores_disputes() {
        assert!(faults.server <= unproved, "a server that answers is not blamed for a cycle that it proved");
    }
    if script.is_honest(Party::Client) {
        assert_eq!((faults.client, faults.client_frivolous), (0, 0), "an honest client has no fault");
        let is_missed = |cycle: Cycle| {
            !proved.contains_key(&cycle) && !script.client_sleeps.contains(&(2 * u64::from(cycle.0 - 1)))
        };
        assert_eq!(count(&is_missed), 0, "a client that is up posts its query");
    }
    if script.is_honest(Party::Server) {
        assert_eq!(
            (unproved, faults.server, faults.server_frivolous),
            (0, 0, 0),
            "an honest server has no fault"
        );
    }
    if script.arbiter_is_silent {
        return assert_eq!(faults, Faults::NONE, "with no report the deal is faultless");
    }
    if script.is_honest(Party::Client) {
        let keeps_quiet = script.server_ignores_disputes() && script.delivery == Delivery::Direct;
        let is_undelivered = |cycle| {
            proved
                .get(&cycle)
                .is_some_and(|&proved| !proved || keeps_quiet && script.withheld.contains(&cycle))
        };
        assert!(
            faults.server >= count(&is_undelivered),
            "a server is not paid for a response that it did not deliver"
        );
    }
    if script.is_honest(Party::Server) {
        let is_noise = |cycle| view.query(cycle).is_some() && !proved.contains_key(&cycle);
        assert_eq!(faults.client, count(&is_noise), "each invalid query is the client's fault");
    }
}

/// What each role's account gains from a settled deal, storage deposits apart.
fn gains(stage: &Stage, deal: &Deal) -> [i128; 5] {
    let script = &stage.script;
    let amounts = |hundredths: [Balance; 4]| {
        let mut amounts = hundredths.map(|amount| (amount * UNIT / 100) as i128);
        if !(script.refunds && script.arbiter) {
            amounts[2..].fill(0);
        }
        amounts
    };
    let [price, penalty, l1, l2] = amounts(RATES);
    let [max_price, max_penalty, max_l1, max_l2] = amounts(MAXIMA);
    let Faults { client, server, client_frivolous, server_frivolous } = deal.faults;
    let [z, y_c, y_s, f_c, f_s] =
        [script.cycles, client, server, client_frivolous, server_frivolous].map(i128::from);
    let earned = price * (z - y_s);
    let [client, server, arbiter] = match script.arbiter {
        false => [-earned + penalty * (y_s - y_c), earned + penalty * (y_c - y_s), 0],
        true => [
            -earned - penalty * (y_c + f_c) + l1 * y_s - l2 * y_c,
            earned - penalty * (y_s + f_s) - l1 * y_s + l2 * y_c,
            penalty * (y_s + y_c + f_s + f_c),
        ],
    };
    let demand_fees = DEMAND_FEE as i128 * i128::from(deal.demands.cleared);
    let mut gains = [client - demand_fees, server + demand_fees, arbiter, 0, 0];

    let Some(promise) = script.promise else { return gains };
    let (promises, agreed_early) = {
        let state = stage.state();
        (state.running.clone().unwrap().1, state.receiver_agreed_in_the_bubble)
    };
    let receiver = stage.signer(Role::Receiver).account();
    let registered: Vec<_> = promises[promise.by].iter().filter(|made| made.receiver == receiver).collect();
    assert!(registered.len() <= 1, "a promise that is made again is registered once");
    if registered.first().is_some_and(|made| made.opened) {
        let share = match promise.by {
            Party::Client => z * (max_price + max_penalty + max_l2) + client,
            Party::Server => z * (max_penalty + max_l1) + server,
        };
        let paid = share.min(promise.amount as i128);
        gains[Role::from(promise.by) as usize] -= paid;
        gains[Role::Receiver as usize] += paid;
        stage.count("promise paid");
    } else {
        let must_open = promise.receiver == Receiver::Collects || script.is_honest(promise.by);
        assert!(!(agreed_early && must_open), "a promise that was agreed in time is opened");
        stage.count("promise never opened");
    }
    gains
}

fn count_outcomes(stage: &Stage, deal: &Deal) {
    let script = &stage.script;
    let faults = deal.faults;
    let outcomes = [
        ("settled by the contract", !script.arbiter),
        ("settled on a report", deal.reported),
        ("settled with no report", script.arbiter && !deal.reported),
        ("settled with delivery on chain", script.delivery == Delivery::Chain),
        ("server fault", faults.server > 0),
        ("client fault", faults.client > 0),
        ("frivolous complaint", faults.client_frivolous + faults.server_frivolous > 0),
        ("demand cleared", deal.demands.cleared > 0),
        ("demand unanswered", deal.demands.open > 0),
        ("refund of costs", deal.rates.client_refund > 0 && faults.client + faults.server > 0),
    ];
    outcomes.into_iter().filter(|(_, happened)| *happened).for_each(|(what, _)| stage.count(what));
}
