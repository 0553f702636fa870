//! Disputes before an arbiter.

use crate::{lab::*, log::assert_said};
use rcsp_agent::{client::Audit, reconcile::catch_up, Arbiter, Error};
use rcsp_chain::{Chain, Contracts, Deployment, Embedded};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{Cycle, DealId, Delivery::Direct, Faults, Party};
use std::sync::Arc;

#[tokio::test(start_paused = true)]
async fn a_complaint_that_is_unsigned_of_the_other_party_or_replayed_counts_for_nothing() {
    let lab = Lab::new().await;
    let id = lab.accepted(1, true, Direct).await;
    // With no root, the complaint would convict the server.
    lab.run(&[&lab.client], 2).await;
    let [client, server] = Party::BOTH.map(|party| Some(&lab.environment(party).signer));
    let (here, deployment) = (&lab.contracts, lab.contracts.deployment().clone());
    let other_chain = Contracts::at(Arc::new(Embedded::new()), deployment.clone());
    let other_contract = Contracts::at(lab.chain.clone(), Deployment::new(deployment.deployer(), vec![1]));
    for (signer, signed_for) in [
        (None, (here, id)),
        (server, (here, id)),
        (client, (here, DealId([7; 32]))),
        (client, (&other_chain, id)),
        (client, (&other_contract, id)),
    ] {
        let refused = lab.complain_as(id, Cycle(1), signer, signed_for).await;
        assert!(matches!(refused, Err(Error::PeerRefused { status: 403, .. })), "{refused:?}");
    }
    lab.run(&[], 1).await;
    lab.finish().await;
    assert_eq!((lab.sent("report"), lab.ending(id).faults), (1, Faults::NONE));
}

#[tokio::test(start_paused = true)]
async fn the_same_complaint_counts_when_the_client_signs_it_for_this_deal() {
    let lab = Lab::new().await;
    let id = lab.accepted(1, true, Direct).await;
    lab.run(&[&lab.client], 2).await;
    let client = Some(&lab.environment(Party::Client).signer);
    lab.complain_as(id, Cycle(1), client, (&lab.contracts, id)).await.unwrap();
    lab.run(&[], 1).await;
    lab.finish().await;
    assert_eq!(lab.payouts(id), [600, 400 - 100, 100]);
}

#[tokio::test(start_paused = true)]
async fn a_silent_arbiter_locks_nothing_and_the_deal_settles_as_faultless() {
    let lab = Lab::new().await;
    let id = lab.accepted(1, true, Direct).await;
    lab.rot(id, 100, 0).unwrap();
    lab.network.detach(&lab.arbiter_address);
    // The cycle, then the windows for complaints, one answer and the report.
    lab.run(&[&lab.client, &lab.server], 2 + 3).await;
    assert_eq!(lab.sent("settle"), 0);
    lab.run(&[&lab.client, &lab.server], 1).await;
    assert!(lab.audits(id)[0].is_failure());
    assert_eq!(lab.payouts(id), [600 - 50, 400 + 50, 0]);
}

#[tokio::test(start_paused = true)]
async fn an_arbiter_restarted_mid_dispute_remembers_the_complaint_and_the_demand() {
    let (mut lab, id) = with_a_demand_and_a_fault().await;
    lab.world.arbiter = Arbiter::open(lab.environments[2].clone()).unwrap();
    lab.attach();
    lab.finish().await;
    assert_eq!(lab.audits(id)[0], Audit::Passed, "the client has collected what was relayed");
    assert_eq!(lab.payouts(id), [1200 - 50, 800 + 50 - 100, 100]);
    assert_eq!(lab.sent("report"), 1);
}

/// A deal of two cycles, as its complaint window ends: the first is demanded, and the second proven to have failed.
async fn with_a_demand_and_a_fault() -> (Lab, DealId) {
    let lab = Lab::new().await;
    let id = lab.accepted(2, true, Direct).await;
    lab.tap(on("/responses/1", Mishap::Refuse));
    lab.run_all(2).await;
    lab.rot(id, 100, 0).unwrap();
    lab.run_all(3).await;
    assert_eq!(lab.status(id).disputed.len(), 2);
    (lab, id)
}

#[tokio::test(start_paused = true)]
async fn an_arbiter_that_was_down_while_the_server_tried_to_answer_reports_only_proven_faults() {
    for is_up_at_first in [false, true] {
        let (lab, id) = with_a_demand_and_a_fault().await;
        if is_up_at_first {
            catch_up(&lab.arbiter, id).await.unwrap();
        }
        lab.network.detach(&lab.arbiter_address);
        lab.run(&[&lab.client, &lab.server], 2).await;
        lab.attach();
        lab.finish().await;
        assert_eq!((lab.sent("report"), lab.ending(id).faults), (1, Faults { server: 1, ..Faults::NONE }));
        assert_said("1 unanswered demand(s) fine nobody");
    }
}

#[tokio::test(start_paused = true)]
async fn silence_convicts_the_server_if_the_arbiter_was_up_for_more_than_half_of_the_time() {
    // The time for two answers is two windows.
    for (down_for, faults) in [(0, 2), (WINDOW * 3 / 4, 2), (WINDOW, 1)] {
        let (lab, id) = with_a_demand_and_a_fault().await;
        lab.chain.wait_until(lab.now().await + down_for).await;
        lab.run(&[&lab.client, &lab.arbiter], 2).await;
        lab.finish().await;
        assert_eq!(
            lab.ending(id).faults,
            Faults { server: faults, ..Faults::NONE },
            "down for {down_for} ms"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_side_at_fault_refunds_the_costs_of_the_other() {
    let mut list = price_list();
    for (tier, (to_client, to_server)) in list.tiers.iter_mut().zip([(7, 11), (30, 50)]) {
        (tier.rates.client_refund, tier.rates.server_refund) = (to_client * CENT, to_server * CENT);
    }
    let lab = Lab::selling(list).await;
    let id = lab.accepted(3, true, Direct).await;
    lab.send(Party::Client, lab.contracts.query(id, Cycle(1), &[0; 48])).await;
    lab.rot(id, 100, 0).unwrap();
    lab.finish().await;
    assert_eq!(lab.ending(id).faults, Faults { client: 1, server: 2, ..Faults::NONE });
    let client = 3 * (600 + 50) - 50 - 100 + 2 * 7 - 11;
    let server = 3 * (400 + 30) + 50 - 2 * 100 - 2 * 7 + 11;
    assert_eq!(lab.payouts(id), [client, server, 300]);
}
