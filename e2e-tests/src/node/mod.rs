//! The node back end of `rcsp-chain`, called directly. Each test has a runtime of its own, which ends its connections.

mod calls;
#[macro_use]
#[path = "../../../offchain/chain/tests/chain/common/mod.rs"]
mod common;
mod faults;
mod upgrade;
mod world;

use crate::{rig::Testnet, Test};

macro_rules! on_the_node {
    ($($test:ident,)*) => {
        $(
            #[tokio::main(flavor = "current_thread")]
            async fn $test(net: &Testnet) {
                common::suite::$test(&world::NodeAt { url: net.url() }).await;
            }
        )*
        /// The suite that `cargo test` runs on the other two back ends.
        pub const SHARED_TESTS: &[Test] = named![$($test,)*];
    };
}

suite!(on_the_node);

pub const TESTS: &[Test] = named![
    calls::a_transfer_has_its_blocks_time_and_is_refused_beyond_the_balance,
    calls::a_thousand_waiters_in_two_programs_move_the_clock_with_a_few_blocks,
    calls::events_older_than_the_nodes_state_are_reported_as_pruned,
    faults::a_dropped_transaction_is_sent_again_and_those_behind_it_follow,
    faults::a_dropped_transaction_that_nobody_waits_for_does_not_block_the_next,
    faults::a_transaction_whose_nonce_another_program_used_gets_a_new_one,
    faults::a_transaction_that_sits_in_the_pool_is_replaced_with_a_tip,
    faults::a_transaction_that_never_arrives_is_unconfirmed_and_not_sent_after_its_deadline,
    faults::when_the_node_goes_silent_a_transaction_lands_through_the_next,
    faults::a_development_node_that_seals_no_block_for_a_tick_is_left_for_the_next,
    faults::a_node_of_another_chain_or_one_that_is_behind_is_not_used,
    faults::a_live_chain_is_never_ticked_and_is_unavailable_from_when_it_stalls_until_its_next_block,
    faults::a_node_that_blocks_its_health_and_subscriptions_is_used,
    faults::late_finality_is_no_lost_node_and_a_call_that_was_given_up_meanwhile_is_booked,
    faults::work_goes_on_after_the_node_is_restarted_on_its_database,
    upgrade::calls_and_events_go_on_across_a_runtime_upgrade,
];
