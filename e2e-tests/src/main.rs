//! Real `rcsp` processes, each with a home of its own, against a real node on loopback. `cargo xtask e2e` runs it.
//!
//! `RCSP_BIN` names the binary and `CONTRACTS_NODE` the node. The arguments are those of any Rust test binary.

mod costs;
mod deals;
mod faults;
mod manual;
mod options;
mod rig;
mod trust;

use libtest_mimic::{Arguments, Trial};
use rig::Testnet;
use std::{
    process::ExitCode,
    sync::{Arc, OnceLock},
};

/// The tests mostly wait for windows, but one unoptimised node serves them all.
const TESTS_AT_ONCE: usize = 3;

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
    let trial = |(name, test): (&str, Test)| {
        let testnet = testnet.clone();
        Trial::test(name, move || {
            test(testnet.get_or_init(Testnet::start));
            Ok(())
        })
    };
    let trials = usual.map(&trial).into_iter().chain(heavy.map(|test| trial(test).with_ignored_flag(true)));
    libtest_mimic::run(&arguments, trials.collect()).exit_code()
}
