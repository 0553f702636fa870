//! What a settled deal pays to whom. The sums are written out from the design.

use crate::{
    history::{Appointment, History},
    script::{Receiver, Role, DEMAND_FEE, MAXIMA, RATES, ROLES},
    stage::Stage,
    verdicts::Case,
};
use rcsp_chain::runtime::UNIT;
use rcsp_protocol::{board::Dispute, Balance, Cycle, Faults, Party};

/// By [`Role`], with fees and storage deposits apart.
pub type Gains = [i128; ROLES];

const CLIENT: usize = Role::Client as usize;
const SERVER: usize = Role::Server as usize;

/// The price, the penalty and the two refunds.
fn amounts(stage: &Stage, deal: &History, hundredths: [Balance; 4]) -> [i128; 4] {
    let mut amounts = hundredths.map(|amount| (amount * UNIT / 100) as i128);
    if !(stage.script.refunds && deal.has_arbiter()) {
        amounts[2..].fill(0);
    }
    amounts
}

pub fn of(stage: &Stage, deal: &History, case: &Case) -> Gains {
    let [price, penalty, l1, l2] = amounts(stage, deal, RATES);
    let Faults { client, server, client_frivolous, server_frivolous } = deal.record().faults;
    let [z, y_c, y_s, f_c, f_s] =
        [deal.cycles, client, server, client_frivolous, server_frivolous].map(i128::from);
    let earned = price * (z - y_s);
    let shares = match deal.has_arbiter() {
        false => [-earned + penalty * (y_s - y_c), earned + penalty * (y_c - y_s), 0],
        true => [
            -earned - penalty * (y_c + f_c) + l1 * y_s - l2 * y_c,
            earned - penalty * (y_s + f_s) - l1 * y_s + l2 * y_c,
            penalty * (y_s + y_c + f_s + f_c),
        ],
    };
    let mut gains = [0; ROLES];
    gains[..3].copy_from_slice(&shares);
    let demand_fees = DEMAND_FEE as i128 * i128::from(deal.record().demands.cleared);
    gains[CLIENT] -= demand_fees;
    gains[SERVER] += demand_fees;
    pay_watchers(stage, deal, &mut gains);

    if stage.script.is_honest(Party::Server) && deal.cycles < deal.terms.cycles {
        assert!(
            gains[SERVER] >= price * z,
            "after notice, an honest server is paid for every cycle that ran"
        );
        stage.count("honest server paid after notice");
    }
    if stage.script.is_honest(Party::Client) {
        compare_with_no_watcher(stage, deal, case, gains[CLIENT]);
    }
    if stage.id.get() == Some(&deal.id) {
        pay_promise(stage, deal, case, shares, &mut gains);
    }
    gains
}

fn pay_watchers(stage: &Stage, deal: &History, gains: &mut Gains) {
    for Appointment { watcher, fee, cycles, .. } in &deal.appointments {
        let own = deal.count(|cycle| cycles.contains(&cycle.0));
        let queried = deal.count(|cycle| cycles.contains(&cycle.0) && deal.queries.contains_key(&cycle));
        let fees = (fee * Balance::from(queried)) as i128;
        gains[CLIENT] -= fees;
        gains[stage.theatre.signers.iter().position(|signer| signer.account() == *watcher).unwrap()] += fees;
        if queried < own && *fee > 0 {
            stage.count("watcher unpaid for a cycle with no query");
        }
    }
}

/// With no watcher, the client would have had only its own queries, and what it found by those.
fn compare_with_no_watcher(stage: &Stage, deal: &History, case: &Case, gain: i128) {
    let rogue = stage.signer(Role::Rogue).account();
    if deal.appointments.iter().all(|appointment| appointment.watcher != rogue) {
        return;
    }
    let [price, penalty, ..] = amounts(stage, deal, RATES);
    let is_own = |cycle: Cycle| deal.asked_by(cycle) == Some(Role::Client);
    let convictions =
        deal.count(|cycle| is_own(cycle) && case.client_could_complain() && case.is_failed(cycle));
    let lost_demands = deal.count(|cycle| {
        let has_demanded = deal.demanded_by.get(&cycle) == Some(&Role::Client);
        is_own(cycle) && has_demanded && deal.dispute(cycle) == Dispute::Cleared
    });
    let [z, convictions, lost_demands] = [deal.cycles, convictions, lost_demands].map(i128::from);
    let alone = -price * (z - convictions) + penalty * convictions - DEMAND_FEE as i128 * lost_demands;
    let at_stake = |it: &Appointment| it.fee * it.cycles.len() as Balance + it.allowance;
    let at_stake = deal.appointments.iter().map(at_stake).sum::<Balance>() as i128;
    assert!(
        gain >= alone - at_stake,
        "a dishonest watcher costs at most its fee and the allowance, {at_stake}: the client gains {gain}, not {alone}"
    );
    let is_alone = stage.script.is_honest(Party::Server);
    stage.count(if is_alone { "rogue watched alone" } else { "rogue watched in league with the server" });
}

fn pay_promise(
    stage: &Stage,
    deal: &History,
    case: &Case,
    [client, server, _]: [i128; 3],
    gains: &mut Gains,
) {
    let script = &stage.script;
    let Some(promise) = script.promise else { return };
    let (_, promises) = deal.running.as_ref().unwrap();
    let receiver = stage.signer(Role::Receiver).account();
    let registered: Vec<_> = promises[promise.by].iter().filter(|made| made.receiver == receiver).collect();
    assert!(registered.len() <= 1, "a promise that is made again is registered once");
    if registered.first().is_some_and(|made| made.opened) {
        let [max_price, max_penalty, max_l1, max_l2] = amounts(stage, deal, MAXIMA);
        let z = i128::from(deal.terms.cycles);
        let share = match promise.by {
            Party::Client => z * (max_price + max_penalty + max_l2) + client,
            Party::Server => z * (max_penalty + max_l1) + server,
        };
        let paid = share.min(promise.amount as i128);
        gains[Role::from(promise.by) as usize] -= paid;
        gains[Role::Receiver as usize] += paid;
        stage.count("promise paid");
    } else {
        let is_up = promise.by == Party::Server || case.client_could_complain();
        let must_open = promise.receiver == Receiver::Collects || script.is_honest(promise.by) && is_up;
        let agreed_early = stage.state().receiver_agreed_in_the_bubble;
        assert!(!(agreed_early && must_open), "a promise that was agreed in time is opened");
        stage.count("promise never opened");
    }
}
