//! The node back end of `rcsp-chain`, called directly. Each test has a runtime of its own, which ends its connections.

mod calls;
#[path = "../../../offchain/chain/tests/common/mod.rs"]
mod common;
mod faults;
mod upgrade;
mod world;

pub const TESTS: &[crate::Test] = named![
    calls::the_properties_are_the_nodes_and_the_contracts_are_where_they_were_derived,
    calls::fees_and_deposits_explain_a_balance_to_the_last_unit,
    calls::a_refusal_has_its_name_and_costs_nothing,
    calls::an_account_is_told_that_it_cannot_pay_until_it_can,
    calls::a_call_that_fails_in_its_block_still_pays_its_fee,
    calls::a_batch_of_80_lands_in_order_and_its_events_give_the_response_back,
    calls::fifty_tasks_submit_for_one_account_at_once,
    calls::two_programs_share_an_account_and_every_call_lands_once,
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
    faults::work_goes_on_after_the_node_is_restarted_on_its_database,
    upgrade::calls_and_events_go_on_across_a_runtime_upgrade,
];
