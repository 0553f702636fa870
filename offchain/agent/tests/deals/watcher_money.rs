//! A watcher loses no money, whatever client and server do.

use crate::{
    lab::*,
    watcher_office::{opened, send_as_client, Office, FEE},
};
use rcsp_agent::{
    deal::Prices,
    internals::take_turns,
    reconcile::{once, together, Agent},
    PriceList,
};
use rcsp_chain::{Chain, Embedded, Outcome};
use rcsp_demo::world::{accounts, Mishap, World};
use rcsp_protocol::{AccountId, Cycle, DealId, Party, MAX_CYCLES};
use std::sync::Arc;

/// A deal that was just accepted on a chain with fees. The watcher asks no more than what a cycle can cost it.
struct Bargain {
    world: World,
    office: Office,
    id: DealId,
    balance_before: u128,
}

impl Bargain {
    async fn of(cycles: u32) -> Bargain {
        Bargain::on(price_list(), cycles).await
    }

    async fn on(list: PriceList, cycles: u32) -> Bargain {
        let bargain = Bargain::before_hiring(list, cycles).await;
        bargain.office.hire(&bargain.world, bargain.id, 1, 100 * CENT).await;
        bargain
    }

    async fn before_hiring(list: PriceList, cycles: u32) -> Bargain {
        let contracts = deploy(Arc::new(Embedded::running().with_fees())).await;
        let cost = Prices::of(&contracts).await.unwrap().watching();
        let handles = std::array::from_fn(|_| contracts.clone());
        let world = World::in_memory(handles, accounts().unwrap(), list).await.unwrap();
        let mut office = Office::open(&world);
        office.restart(&world, |practice| practice.offer.fee = cost);
        let source = world.folder().join("file");
        std::fs::write(&source, CONTENTS).unwrap();
        let id = opened(&world, &source, cycles).await;
        take_turns(&[&world.server]).await.unwrap();
        let balance_before = office.balance().await;
        Bargain { world, office, id, balance_before }
    }

    /// Lets these agents act until `time` after the deal's start.
    async fn run_until(&self, agents: &[&dyn Agent], time: u64) {
        let chain = self.office.env.contracts.chain();
        let end = self.world.view(self.id).await.unwrap().unwrap().deal.started_at + time;
        while chain.present().await.unwrap().time < end {
            chain.wait_until(take_turns(agents).await.unwrap().map_or(end, |next| next.min(end))).await;
        }
    }

    /// Leaves the rest to the watcher alone. It must end with a gain, which its books must show.
    async fn ends_with_a_gain(&self, cycles_earned: u128) {
        together(&[&self.office.watcher]).await.unwrap();
        let status = self.office.status(self.id);
        let books = status.books;
        assert_eq!((status.finished, books.storage_deposit), (true, 0));
        assert_eq!(books.earned, cycles_earned * self.office.practice.offer.fee);
        assert!(0 < books.fees && books.fees < books.earned, "{books:?}");
        assert_eq!(self.office.balance().await, self.balance_before + books.earned - books.fees);
    }
}

#[tokio::test(start_paused = true)]
async fn one_cycle_pays_for_a_query_a_complaint_and_clearing() {
    let bargain = Bargain::of(1).await;
    bargain.world.rot(bargain.id, 100, 1).unwrap();
    bargain.run_until(&[&bargain.world.server, &bargain.office.watcher], 2 * WINDOW).await;
    bargain.ends_with_a_gain(1).await;
    assert_eq!(bargain.office.status(bargain.id).disputes, 1);
}

#[tokio::test(start_paused = true)]
async fn one_cycle_pays_for_a_demand_that_is_never_answered_and_collecting_before_that_ends() {
    let mut list = price_list();
    list.windows.answer = 4 * WINDOW;
    let bargain = Bargain::on(list, 1).await;
    bargain.world.meddle(|_, _| Mishap::Refuse);
    bargain.run_until(&[&bargain.world.server, &bargain.office.watcher], 2 * WINDOW).await;
    bargain.run_until(&[&bargain.office.watcher], 5 * WINDOW).await;
    let view = bargain.world.view(bargain.id).await.unwrap().unwrap();
    assert_eq!((view.deal.demands.open, view.annex.unwrap().watch.is_paid_out), (1, true));
    bargain.ends_with_a_gain(1).await;
}

#[tokio::test(start_paused = true)]
async fn a_dead_server_and_an_absent_client_cost_it_nothing() {
    let bargain = Bargain::of(70).await;
    bargain.ends_with_a_gain(70).await;
    assert_eq!(bargain.world.view(bargain.id).await.unwrap().unwrap().deal.faults.server, 70);
}

/// Collecting pays all watchers, and reads the pages of all their cycles. The client can make both dear.
#[tokio::test(start_paused = true)]
async fn the_last_cycle_of_the_longest_deal_pays_for_collecting_after_seven_other_watchers() {
    const CYCLES_ON_A_PAGE: usize = 64;
    let mut list = price_list();
    list.max_cycles = MAX_CYCLES;
    list.windows.answer = 4 * WINDOW;
    let bargain = Bargain::before_hiring(list, MAX_CYCLES).await;
    let Bargain { world, office, id, .. } = &bargain;
    let contracts = &office.env.contracts;
    // Their accounts do not exist, so a fee of one planck becomes a credit in the record.
    for other in 1..=7 {
        let first = 1 + 512 * u32::from(other - 1);
        let appoint = contracts.appoint(*id, AccountId([other; 32]), Cycle(first), 1, 0);
        send_as_client(world, appoint.paying((MAX_CYCLES + 1 - first).into())).await;
    }
    for cycle in (63..MAX_CYCLES).step_by(CYCLES_ON_A_PAGE) {
        bargain.run_until(&[], u64::from(cycle - 1) * 2 * WINDOW).await;
        send_as_client(world, contracts.query(*id, Cycle(cycle), &[0; 48])).await;
    }
    office.hire(world, *id, MAX_CYCLES, 100 * CENT).await;
    world.meddle(|_, _| Mishap::Refuse);
    bargain.run_until(&[&world.server, &office.watcher], u64::from(MAX_CYCLES) * 2 * WINDOW).await;
    bargain.ends_with_a_gain(1).await;
}

#[tokio::test(start_paused = true)]
async fn a_close_by_consent_right_after_its_query_still_pays_for_it() {
    let bargain = Bargain::of(5).await;
    bargain.run_until(&[&bargain.office.watcher], WINDOW * 3 / 4).await;
    for party in Party::BOTH {
        let env = bargain.world.environment(party);
        let close = env.contracts.approve_close(bargain.id, Cycle(1), 0);
        env.contracts.send(&env.signer, &[close], None).await.unwrap();
    }
    bargain.ends_with_a_gain(1).await;
}

#[tokio::test(start_paused = true)]
async fn it_does_not_work_for_a_client_that_appoints_it_again_for_nothing() {
    let bargain = Bargain::of(20).await;
    let again = bargain.office.env.contracts.appoint(bargain.id, bargain.office.account(), Cycle(2), 0, 0);
    send_as_client(&bargain.world, again).await;
    bargain.ends_with_a_gain(1).await;
    assert_eq!(bargain.office.status(bargain.id).queries, 1);
}

#[tokio::test(start_paused = true)]
async fn a_call_that_keeps_failing_in_its_block_is_given_up_even_across_restarts() {
    let mut failed = Outcome::default();
    failed.fee = CENT;
    for (call, tries) in [("query", 3), ("complain", 1), ("clear_watcher_pages", 4), ("pay_watchers", 3)] {
        let lab = Lab::new().await;
        let mut office = Office::open(&lab);
        let id = lab.plain(1).await;
        office.hire(&lab, id, 1, 0).await;
        if call == "pay_watchers" {
            // With the client's query, the watcher has no page whose clearing would pay it.
            take_turns(&[&lab.client]).await.unwrap();
        }
        lab.lossy.submitted.lock().unwrap().clear();
        for _ in 0..100 {
            lab.lossy.losses.lock().unwrap().insert(call, Ok(vec![failed]));
            office.restart(&lab, |_| {});
            once(&office.watcher).await.unwrap();
            lab.chain.wait_until(lab.now().await + WINDOW / 16).await;
        }
        let submitted = lab.lossy.submitted.lock().unwrap().iter().filter(|name| **name == call).count();
        let status = office.status(id);
        assert_eq!((submitted, status.finished), (tries, true), "{call}");
        assert_eq!(status.books.fees / CENT, tries as u128, "{call}");
        assert_eq!(status.books.earned, if call == "query" { 0 } else { FEE }, "{call}");
    }
}
