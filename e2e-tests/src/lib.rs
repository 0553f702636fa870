//! Tests of `rcsp` processes, each with a home of its own, and of the node back end. All is on loopback.

macro_rules! named {
    ($($test:path,)*) => { &[$((concat!(module_path!(), "::", stringify!($test)), $test),)*] };
}

mod away;
mod compat;
mod costs;
mod deals;
mod faults;
mod manual;
mod node;
mod options;
mod pages;
mod rig;
mod s3;
mod speed;
mod trust;
mod vault;
mod versions;

use libtest_mimic::{Arguments, Trial};
use rcsp_chain::Version;
use rig::{Backend, Testnet};
use s3::Tool;
use std::{
    process::ExitCode,
    sync::{Arc, OnceLock},
};
use tokio::sync::RwLock;

/// The `node::` tests count blocks, so each has the node to itself. They are slow: `--skip node::` leaves them out.
static TURNS: RwLock<()> = RwLock::const_new(());

type Test = (&'static str, fn(&Testnet));

/// The longest come first, so that the others run beside them.
const ON_ANY_CHAIN: &[Test] = named![
    vault::the_key_alone_brings_a_folder_back_and_lost_shares_are_replaced,
    faults::the_links_stall_drop_and_are_cut,
    faults::every_daemon_is_killed_in_every_phase,
    deals::ten_deals_from_three_clients_miss_no_window,
    away::a_watcher_convicts_a_server_while_the_client_is_off,
    away::an_early_renewal_leaves_no_gap_and_pays_no_cycle_twice,
    away::notice_ends_a_deal_early,
    versions::one_daemon_serves_both_versions_and_a_deal_moves_on,
    deals::an_honest_deal_restores_the_file_and_explains_every_unit,
    deals::damaged_blocks_are_convicted_with_no_human_step,
    deals::a_server_that_is_off_is_convicted,
    deals::a_client_that_is_off_pays_all_the_same,
    deals::a_demand_is_answered_in_full,
    options::an_arbiter_convicts_a_cheat_and_the_statement_stays_off_the_chain,
    options::delivery_on_chain_needs_no_link_to_the_server,
    options::a_deal_is_renewed_and_then_closed_by_consent,
    options::a_promise_is_checked_and_collected,
    options::any_statement_can_be_agreed,
    vault::pipes_programs_and_ranges_go_in_and_out_as_the_help_says,
    trust::a_wrong_peer_or_deployment_gets_no_secret_and_no_money,
    trust::a_wrong_token_reads_and_writes_nothing,
    faults::a_killed_upload_resumes_and_is_paid_once,
    manual::the_demo_runs_on_a_node,
];

const ON_A_DEVNET: &[Test] = named![
    manual::the_walkthrough_works_as_it_stands,
    manual::the_recovery_works_as_it_stands,
    manual::the_vault_works_as_it_stands,
    s3::a_wrong_address_or_exposed_keys_keep_the_endpoint_from_starting,
];

/// Each has a devnet of its own, and is skipped where its client is not installed.
const WITH_S3_CLIENTS: [(Tool, &[Test]); 3] = [
    (Tool::Restic, named![s3::restic_backs_up_prunes_and_restores_after_the_loss_of_the_home,]),
    (Tool::Rclone, named![s3::rclone_syncs_odd_names_and_parts_and_then_sends_nothing,]),
    (Tool::Boto3, named![s3::boto3_works_with_its_defaults_and_all_survives_a_recovery,]),
];

/// Each starts a devnet of its own.
const OF_THE_PAGES: &[Test] = named![
    pages::the_pages_turn_with_a_failed_audit_a_lost_node_and_a_dead_daemon,
    pages::the_vaults_page_turns_when_a_server_dies_and_back_after_the_repair,
    pages::a_hook_is_told_once_across_restarts_also_by_cron_and_with_no_node,
];

const ON_THE_NODE: &[Test] = named![
    faults::the_node_is_restarted,
    manual::the_walkthrough_goes_on_with_a_node,
    manual::contracts_that_polkadot_js_deployed_are_accepted,
];

/// These want the machine to themselves: name one, with `--ignored`.
const HEAVY_ON_ANY_CHAIN: &[Test] =
    named![deals::a_hundred_deals_miss_no_window, manual::every_demo_scenario_runs_on_a_node,];

const HEAVY_ON_A_DEVNET: &[Test] =
    named![speed::a_large_file_beside_tahoe, speed::many_small_files, speed::the_memory_of_each_command,];

const HEAVY_ON_THE_NODE: &[Test] = named![costs::weigh_the_calls,];

const WITH_THE_LAST_RELEASE: &[Test] = named![
    compat::a_client_is_upgraded_in_the_middle_of_a_deal,
    compat::a_server_is_upgraded_in_the_middle_of_a_deal,
    compat::an_old_client_is_served_by_a_server_that_has_moved_on,
    compat::an_old_client_deals_with_a_new_server,
    compat::a_new_client_deals_with_an_old_server,
    compat::each_client_accepts_the_others_default_price_list,
];

/// Which tests to run, and on what.
#[derive(Clone, Copy)]
pub enum Suite {
    Devnet,
    Node,
    Compat,
}

impl Suite {
    fn backend(self) -> Backend {
        match self {
            Suite::Devnet => Backend::Devnet,
            Suite::Node | Suite::Compat => Backend::Node,
        }
    }

    /// The last release knows only version 1 of the contracts.
    fn version(self) -> Version {
        match self {
            Suite::Devnet | Suite::Node => Version::NEWEST,
            Suite::Compat => Version::V1,
        }
    }

    /// The tests mostly wait for windows, but one unoptimised node cannot serve many.
    fn tests_at_once(self) -> usize {
        match self.backend() {
            Backend::Devnet => 6,
            Backend::Node => 3,
        }
    }

    fn usual(self) -> Vec<Test> {
        match self {
            Suite::Devnet => [ON_ANY_CHAIN, ON_A_DEVNET, OF_THE_PAGES].concat(),
            Suite::Node => [ON_ANY_CHAIN, ON_THE_NODE, node::SHARED_TESTS, node::TESTS].concat(),
            Suite::Compat => WITH_THE_LAST_RELEASE.into(),
        }
    }

    fn heavy(self) -> Vec<Test> {
        match self {
            Suite::Devnet => [HEAVY_ON_ANY_CHAIN, HEAVY_ON_A_DEVNET].concat(),
            Suite::Node => [HEAVY_ON_ANY_CHAIN, HEAVY_ON_THE_NODE].concat(),
            Suite::Compat => Vec::new(),
        }
    }

    fn with_s3_clients(self) -> &'static [(Tool, &'static [Test])] {
        match self {
            Suite::Devnet => &WITH_S3_CLIENTS,
            Suite::Node | Suite::Compat => &[],
        }
    }

    /// Runs the tests that the program's arguments select, as any Rust test binary does.
    pub fn run(self) -> ExitCode {
        let mut arguments = Arguments::from_args();
        arguments.test_threads.get_or_insert(self.tests_at_once());
        let testnet = Arc::new(OnceLock::new());
        let trial = |(name, test): Test| {
            let name = name.trim_start_matches(concat!(module_path!(), "::"));
            let testnet = testnet.clone();
            Trial::test(name, move || {
                let _alone = name.starts_with("node::").then(|| TURNS.blocking_write());
                let _together = _alone.is_none().then(|| TURNS.blocking_read());
                test(testnet.get_or_init(|| Testnet::start(self.backend(), self.version())));
                Ok(())
            })
        };
        let usual = self.usual().into_iter().map(&trial);
        let heavy = self.heavy().into_iter().map(|test| trial(test).with_ignored_flag(true));
        let mut trials: Vec<Trial> = usual.chain(heavy).collect();
        for (tool, tests) in self.with_s3_clients() {
            let is_missing = !tool.is_installed();
            for test in tests.iter().copied().map(&trial) {
                if is_missing {
                    eprintln!("SKIPPED: {}, because {tool:?} is not installed", test.name());
                }
                trials.push(test.with_ignored_flag(is_missing));
            }
        }
        libtest_mimic::run(&arguments, trials).exit_code()
    }
}
