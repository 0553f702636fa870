//! Every test that needs a real node, on loopback: of `rcsp` processes, each with a home of its own, and of the
//! node back end. `cargo xtask e2e` runs it.
//!
//! `RCSP_BIN` names the binary and `CONTRACTS_NODE` the node. The arguments are those of any Rust test binary.

mod costs;
mod deals;
mod faults;
mod manual;
mod node;
mod options;
mod rig;
mod trust;

use libtest_mimic::{Arguments, Trial};
use rig::Testnet;
use std::{
    process::ExitCode,
    sync::{Arc, OnceLock},
};
use tokio::sync::RwLock;

/// The tests mostly wait for windows, but one unoptimised node serves them all.
const TESTS_AT_ONCE: usize = 3;

/// The `node::` tests count blocks, so each has the node to itself. They are slow: `--skip node::` leaves them out.
static TURNS: RwLock<()> = RwLock::const_new(());

type Test = fn(&Testnet);

macro_rules! named {
    ($($test:path,)*) => { [$((stringify!($test), $test as Test),)*] };
}

fn main() -> ExitCode {
    let usual = named![
        deals::an_honest_deal_restores_the_file_and_explains_every_unit,
        deals::damaged_blocks_are_convicted_with_no_human_step,
        deals::a_server_that_is_off_is_convicted,
        deals::a_client_that_is_off_pays_all_the_same,
        deals::a_demand_is_answered_in_full,
        deals::ten_deals_from_three_clients_miss_no_window,
        options::an_arbiter_convicts_a_cheat_and_the_statement_stays_off_the_chain,
        options::delivery_on_chain_needs_no_link_to_the_server,
        options::a_deal_is_renewed_and_then_closed_by_consent,
        options::a_promise_is_checked_and_collected,
        options::any_statement_can_be_agreed,
        trust::a_wrong_peer_or_deployment_gets_no_secret_and_no_money,
        trust::a_wrong_token_reads_and_writes_nothing,
        faults::every_daemon_is_killed_in_every_phase,
        faults::a_killed_upload_resumes_and_is_paid_once,
        faults::the_node_is_restarted,
        faults::the_links_stall_drop_and_are_cut,
        manual::the_walkthrough_works_as_it_stands,
        manual::the_demo_runs_on_a_node,
        manual::contracts_that_polkadot_js_deployed_are_accepted,
        node::calls::the_properties_are_the_nodes_and_the_contracts_are_where_they_were_derived,
        node::calls::fees_and_deposits_explain_a_balance_to_the_last_unit,
        node::calls::a_refusal_has_its_name_and_costs_nothing,
        node::calls::an_account_is_told_that_it_cannot_pay_until_it_can,
        node::calls::a_call_that_fails_in_its_block_still_pays_its_fee,
        node::calls::a_batch_of_80_lands_in_order_and_its_events_give_the_response_back,
        node::calls::fifty_tasks_submit_for_one_account_at_once,
        node::calls::two_programs_share_an_account_and_every_call_lands_once,
        node::calls::a_thousand_waiters_in_two_programs_move_the_clock_with_a_few_blocks,
        node::calls::events_older_than_the_nodes_state_are_reported_as_pruned,
        node::faults::a_dropped_transaction_is_sent_again_and_those_behind_it_follow,
        node::faults::a_dropped_transaction_that_nobody_waits_for_does_not_block_the_next,
        node::faults::a_transaction_whose_nonce_another_program_used_gets_a_new_one,
        node::faults::a_transaction_that_sits_in_the_pool_is_replaced_with_a_tip,
        node::faults::a_transaction_that_never_arrives_is_unconfirmed_and_not_sent_after_its_deadline,
        node::faults::when_the_node_goes_silent_a_transaction_lands_through_the_next,
        node::faults::a_development_node_that_seals_no_block_for_a_tick_is_left_for_the_next,
        node::faults::a_node_of_another_chain_or_one_that_is_behind_is_not_used,
        node::faults::a_live_chain_is_never_ticked_and_is_unavailable_from_when_it_stalls_until_its_next_block,
        node::faults::work_goes_on_after_the_node_is_restarted_on_its_database,
        node::upgrade::calls_and_events_go_on_across_a_runtime_upgrade,
    ];
    // These want the machine to themselves: name one, with --ignored.
    let heavy = named![
        deals::a_hundred_deals_miss_no_window,
        manual::every_demo_scenario_runs_on_a_node,
        costs::weigh_the_calls,
    ];

    let mut arguments = Arguments::from_args();
    arguments.test_threads.get_or_insert(TESTS_AT_ONCE);
    let testnet = Arc::new(OnceLock::new());
    let trial = |(name, test): (&'static str, Test)| {
        let testnet = testnet.clone();
        Trial::test(name, move || {
            let _alone = name.starts_with("node::").then(|| TURNS.blocking_write());
            let _together = _alone.is_none().then(|| TURNS.blocking_read());
            test(testnet.get_or_init(Testnet::start));
            Ok(())
        })
    };
    let trials = usual.map(&trial).into_iter().chain(heavy.map(|test| trial(test).with_ignored_flag(true)));
    libtest_mimic::run(&arguments, trials.collect()).exit_code()
}
