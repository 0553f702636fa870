//! What must hold of the homes and the accounts after every run.

use crate::{
    gains::{self, Gains},
    history::History,
    process::watchers_home,
    script::{Role, ROLES},
    stage::Stage,
    tenure,
    verdicts::Case,
};
use rcsp_agent::{client, deal::Gap, server, watcher};
use rcsp_chain::{Chain, Version};
use rcsp_demo::world::World;
use rcsp_protocol::{Balance, Delivery, Party, Status};

/// The planck that the pallet may keep of a storage deposit that it refunds.
const ROUNDED_AWAY: i128 = 2;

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

pub fn check_homes(stage: &Stage, world: &World) {
    let script = &stage.script;
    let bought = client::status(&world.environments[0].home, stage.now()).unwrap();
    if script.renews_ahead.is_none() && script.hostile_renewal.is_none() {
        assert_eq!(bought.len(), 1, "the client made one deal");
    }
    for status in &bought {
        let id = status.summary.id;
        let proved = stage.deal(id).map(|deal| deal.proved).unwrap_or_default();
        for (cycle, audit) in &status.audits {
            let proved = proved.get(cycle).copied();
            assert!(
                *audit != client::Audit::Passed || proved == Some(true),
                "the client passed cycle {cycle}"
            );
            assert!(!audit.is_failure() || proved == Some(false), "the client failed cycle {cycle}");
        }
        assert!(!world.segment_path(id, 0).exists(), "the server's disk is free again");
    }
    let sold = server::status(&world.environments[1].home, stage.now()).unwrap();
    assert_eq!(sold.held_bytes, 0);
    let watched = watcher::status(&watchers_home(world, Role::Watcher), stage.now()).unwrap();
    let mut state = stage.state();
    state.books.client = bought.iter().map(|deal| &deal.summary.books).sum();
    state.books.server = sold.deals.iter().map(|deal| &deal.summary.books).sum();
    state.watchers_books = watched.books;
}

pub async fn check(stage: &Stage, before: Balances) {
    let after = Balances::read(stage).await;
    let contracts = &stage.theatre.contracts;
    let fees = stage.state().fees;
    assert_eq!(after.issuance + fees.iter().sum::<Balance>(), before.issuance, "money is conserved");
    assert_eq!(after.escrow, before.escrow, "nothing stays locked");
    let head = contracts.chain().head().await.unwrap();
    let deals = stage.deals();
    if deals.is_empty() {
        stage.count("deal never opened");
    }
    let mut gains = [0; ROLES];
    for deal in &deals {
        let record = contracts.view(&head, deal.id).await.unwrap();
        assert!(record.is_none(), "the storage deposit of the record is back");
        gains.iter_mut().zip(check_deal(stage, deal)).for_each(|(sum, gain)| *sum += gain);
    }
    let deposits = stage.state().storage_deposits;
    let changes: Gains = std::array::from_fn(|i| after.balances[i] as i128 - before.balances[i] as i128);
    let found: Gains = std::array::from_fn(|i| changes[i] + deposits[i] + fees[i] as i128);
    assert_eq!(found, gains, "each account gains what the formulas say");
    check_watcher(stage, changes[Role::Watcher as usize], gains[Role::Watcher as usize]);
    for party in Party::BOTH.into_iter().filter(|&party| stage.script.is_honest(party)) {
        let role = Role::from(party) as usize;
        let own_change = changes[role] + stage.state().costs_of_doubles[role];
        check_books(stage, party, own_change, gains[role]);
    }
}

fn check_deal(stage: &Stage, deal: &History) -> Gains {
    tenure::check(stage, deal);
    stage.count(match deal.record().status {
        Status::Settled => {
            let case = Case::new(stage, deal);
            case.check();
            count_outcomes(stage, deal);
            return gains::of(stage, deal, &case);
        }
        _ if deal.cycles == 0 && deal.accepted_at.is_some() => "renewal called off after acceptance",
        _ if deal.cycles == 0 => "renewal called off before acceptance",
        Status::Declined => "deal declined",
        Status::Lapsed => "deal lapsed",
        status => panic!("the deal is {status:?}"),
    });
    [0; ROLES]
}

fn check_watcher(stage: &Stage, change: i128, gain: i128) {
    assert!(change >= 0, "an honest watcher never ends with less than it began, and lost {}", -change);
    let deposits = stage.state().storage_deposits[Role::Watcher as usize];
    let rounding = ROUNDED_AWAY * stage.deals().len() as i128;
    assert!(
        (0..=rounding).contains(&deposits),
        "the watcher's storage deposits are back, but for {deposits}"
    );
    let books = stage.state().watchers_books;
    assert!(books.earned as i128 <= gain, "the watcher is paid what it books: {books:?}");
    if books.fees > 0 {
        let is_honest = stage.script.is_honest(Party::Client);
        stage.count(if is_honest {
            "watcher covered its costs"
        } else {
            "watcher covered a hostile client's costs"
        });
    }
}

fn check_books(stage: &Stage, party: Party, change: i128, gain: i128) {
    let books = stage.state().books[party].clone();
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

fn count_outcomes(stage: &Stage, history: &History) {
    let deal = history.record();
    let faults = deal.faults;
    let is_version_1 = stage.script.version == Version::V1;
    let outcomes = [
        ("settled on version 1", is_version_1),
        ("settled on version 2", !is_version_1),
        ("settled by the contract", !history.has_arbiter()),
        ("settled on a report", deal.reported),
        ("settled with no report", history.has_arbiter() && !deal.reported),
        ("settled with delivery on chain", deal.terms.delivery == Delivery::Chain),
        ("server fault", faults.server > 0),
        ("client fault", faults.client > 0),
        ("frivolous complaint", faults.client_frivolous + faults.server_frivolous > 0),
        ("demand cleared", deal.demands.cleared > 0),
        ("demand unanswered", deal.demands.open > 0),
        ("refund of costs", deal.rates.client_refund > 0 && faults.client + faults.server > 0),
    ];
    outcomes.into_iter().filter(|(_, happened)| *happened).for_each(|(what, _)| stage.count(what));
}
