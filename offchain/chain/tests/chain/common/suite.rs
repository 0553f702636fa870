//! What every back end must do alike. The tests may share a chain, so each has accounts of its own.

use super::*;
use futures::future::join_all;
use rcsp_chain::{Costs, Error, Finality};
use rcsp_protocol::{AccountId, Refusal, SapError, Timestamp};
use std::sync::Mutex;

/// Hands the names of all tests to the macro `$run`.
macro_rules! suite {
    ($run:ident) => {
        $run! {
            the_properties_are_the_nodes_and_the_contracts_are_where_they_were_derived,
            fees_and_deposits_explain_a_balance_to_the_last_unit,
            the_expected_fees_are_close_to_what_a_disputed_deal_pays,
            a_refusal_has_its_name_and_costs_nothing,
            an_account_is_told_that_it_cannot_pay_until_it_can,
            a_call_that_fails_in_its_block_is_named_and_booked_and_does_not_stop_the_rest,
            a_batch_of_80_lands_in_order_and_its_events_give_the_response_back,
            fifty_tasks_submit_for_one_account_at_once,
            two_programs_share_an_account_and_every_call_lands_once,
            a_program_is_woken_by_anothers_block_and_by_the_time,
        }
    };
}

/// A chain that charges fees, and the ways in which back ends differ.
pub trait Ground {
    /// The version of the contracts that the tests deploy.
    const VERSION: Version = Version::NEWEST;

    /// A handle such as another program would have.
    async fn connect(&self) -> Arc<dyn Chain>;

    async fn fund(&self, account: AccountId, amount: Balance);

    /// Lets the chain's time reach `time`, as fast as it can.
    async fn pass_to(&self, chain: &dyn Chain, time: Timestamp) {
        chain.wait_until(time).await;
    }
}

/// A new account with 100 UNIT.
async fn account(ground: &impl Ground, name: &str) -> Signer {
    let account = signer(name);
    ground.fund(account.account(), 100 * UNIT).await;
    account
}

/// Connects last, so that the handle has seen the accounts funded.
async fn contracts<G: Ground>(ground: &G) -> Contracts {
    deploy_version(ground.connect().await, G::VERSION).await
}

pub async fn the_properties_are_the_nodes_and_the_contracts_are_where_they_were_derived(
    ground: &impl Ground,
) {
    let contracts = contracts(ground).await;
    let chain = contracts.chain();
    let it = chain.properties();
    assert_eq!(
        [it.existential_deposit, it.item_deposit, it.byte_deposit],
        [UNIT / 1000, UNIT / 10, 5_000_000]
    );
    assert_eq!((it.development, it.token.format(UNIT).as_str()), (true, "1 UNIT"));
    assert!(Contracts::connect(chain.clone(), contracts.deployment().clone()).await.is_ok());

    let nowhere = Contracts::at(chain.clone(), format!("{}:0x00", bob()).parse().unwrap());
    let missing = Error::NoContract(nowhere.sap_address());
    let head = chain.head().await.unwrap();
    assert_eq!(nowhere.agreement(&head, proposal_id(&signer("Dave"), 1)).await, Err(missing.clone()));
    assert_eq!(nowhere.send(&signer("Dave"), &[proposal(&nowhere, 1)], None).await, Err(missing));
    assert_eq!(nowhere.fees().await, Err(Error::NoContract(nowhere.address())));
}

pub async fn fees_and_deposits_explain_a_balance_to_the_last_unit(ground: &impl Ground) {
    let payer = account(ground, "Payer").await;
    let contracts = &contracts(ground).await;
    let chain = contracts.chain();
    assert_eq!(chain.spendable(payer.account()).await, Ok(100 * UNIT - UNIT / 1000));

    let before = chain.head().await.unwrap();
    let outcome = submit(contracts, &payer, proposal(contracts, 1)).await;
    let after = chain.head().await.unwrap();
    assert_eq!((outcome.storage_deposit, outcome.event_bytes), (AGREEMENT_DEPOSIT, 96));
    assert!((before.time..=after.time).contains(&outcome.time), "{outcome:?}");
    assert!((UNIT / 2000..UNIT / 500).contains(&outcome.fee), "{outcome:?}");
    assert_eq!(chain.finality(), Finality::OnTime);
    assert_explained(contracts, &payer, &[outcome]).await;
    assert_eq!(contracts.agreement(&before, proposal_id(&payer, 1)).await, Ok(None));
    assert!(contracts.agreement(&after, proposal_id(&payer, 1)).await.unwrap().is_some());
    assert_clearing_refunds_exactly(contracts, &payer, &signer("Eve")).await;
}

pub async fn the_expected_fees_are_close_to_what_a_disputed_deal_pays(ground: &impl Ground) {
    let client = account(ground, "Demander").await;
    let server = account(ground, "Answerer").await;
    let contracts = contracts(ground).await;
    let fees = contracts.fees().await.unwrap();
    let paid = dispute::play(ground, &contracts, &client, &server).await;
    assert_eq!(paid.answers.iter().filter(|outcome| outcome.succeeded).count(), 77);

    let answering: Balance = paid.answers.iter().map(|outcome| outcome.fee).sum();
    for (what, expected, paid) in [
        ("query", fees.cycle_call, paid.query.fee),
        ("open", fees.deal_call, paid.open.fee),
        ("publish", fees.publish, paid.publish.fee),
        ("answering", fees.answering(&paid.shape), answering),
    ] {
        assert!(expected.abs_diff(paid) < expected / 3, "{what}: expected {expected}, paid {paid}");
    }
    assert!((UNIT * 4 / 10..UNIT * 6 / 10).contains(&answering), "{answering}");
}

pub async fn a_refusal_has_its_name_and_costs_nothing(ground: &impl Ground) {
    let refused = account(ground, "Refused").await;
    let contracts = &contracts(ground).await;
    let refusal = contracts.send(&refused, &[contracts.propose(refused.account(), [1; 32])], None).await;
    assert_eq!(refusal, Err(Error::SapRefused { call: "propose", reason: SapError::SameParty }));
    let refusal = contracts.send(&refused, &[contracts.decline(DealId([1; 32]))], None).await;
    assert_eq!(refusal, Err(Error::Refused { call: "decline", reason: Refusal::UnknownDeal }));
    let refusal = contracts.chain().instantiate(&refused, b"not Wasm", &[], &[]).await;
    assert_eq!(refusal, Err(Error::Failed("CodeRejected".into())));
    assert_explained(contracts, &refused, &[]).await;
}

pub async fn an_account_is_told_that_it_cannot_pay_until_it_can(ground: &impl Ground) {
    let contracts = contracts(ground).await;
    let poor = signer("Poor");
    let propose = async || contracts.send(&poor, &[proposal(&contracts, 1)], None).await;
    assert_eq!(propose().await, Err(Error::CannotPay(poor.account())));
    // The storage deposit and two existential deposits pass the dry run, but leave too little for the fee.
    ground.fund(poor.account(), AGREEMENT_DEPOSIT as u128 + UNIT / 500).await;
    assert_eq!(propose().await, Err(Error::CannotPay(poor.account())));
    ground.fund(poor.account(), UNIT / 100).await;
    assert_eq!(propose().await, Ok(()));
}

pub async fn a_call_that_fails_in_its_block_is_named_and_booked_and_does_not_stop_the_rest(
    ground: &impl Ground,
) {
    let twice = account(ground, "Twice").await;
    let contracts = contracts(ground).await;
    let calls = [1, 1, 2].map(|n| proposal(&contracts, n));
    let outcomes = contracts.chain().submit(&twice, &calls, None).await.unwrap();
    let failures: Vec<_> = outcomes.iter().map(Outcome::failure).collect();
    assert_eq!(failures, [None, Some("ContractReverted"), None]);
    let failed = outcomes[1];
    assert_eq!((failed.succeeded, failed.storage_deposit, failed.event_bytes), (false, 0, 0));
    assert!(failed.fee > 0);

    let books = Arc::new(Mutex::new(outcomes.iter().map(cost).sum::<i128>()));
    let book = {
        let books = books.clone();
        move |costs: Costs| *books.lock().unwrap() += costs.fees as i128 + costs.storage_deposit
    };
    let sent = contracts.send_booking(&twice, &[3, 3].map(|n| proposal(&contracts, n)), None, book).await;
    let named = "`propose` passed its dry run, but was refused in its block with ContractReverted";
    assert_eq!(sent, Err(Error::Failed(named.into())));
    assert_eq!(balance(&contracts, &twice).await, 100 * UNIT as i128 - *books.lock().unwrap());
}

pub async fn a_batch_of_80_lands_in_order_and_its_events_give_the_response_back(ground: &impl Ground) {
    let server = account(ground, "Publisher").await;
    let contracts = &contracts(ground).await;
    let deal = Deal::open(contracts, &signer("Dave"), &server, 560).await;
    deal.respond().await;
    let (response, calls) = deal.publication();
    let before = balance(contracts, &server).await;
    let deadline = contracts.chain().head().await.unwrap().time + 600_000;
    let outcomes = contracts.chain().submit(&server, &calls, Some(deadline)).await.unwrap();
    assert_eq!(outcomes.iter().filter(|outcome| outcome.succeeded).count(), 80);
    assert!(outcomes.iter().all(|outcome| outcome.event_bytes == 32 + 4 + 4 + 2 + 7 * PIECE_LEN as u64));
    assert_eq!(balance(contracts, &server).await, before - outcomes.iter().map(cost).sum::<i128>());
    assert!(deal.published().await.unwrap() == Some(response));
}

pub async fn fifty_tasks_submit_for_one_account_at_once(ground: &impl Ground) {
    let busy = account(ground, "Busy").await;
    let contracts = &contracts(ground).await;
    let outcomes = join_all((0..50).map(|n| submit(contracts, &busy, proposal(contracts, n)))).await;
    assert_explained(contracts, &busy, &outcomes).await;
}

pub async fn two_programs_share_an_account_and_every_call_lands_once(ground: &impl Ground) {
    let shared = account(ground, "Shared").await;
    let both = [contracts(ground).await, contracts(ground).await];
    let sendings = (0..30).zip(both.iter().cycle()).map(|(n, it)| submit(it, &shared, proposal(it, n)));
    let outcomes = join_all(sendings).await;
    let newest = outcomes.iter().map(|outcome| outcome.time).max().unwrap();
    for contracts in &both {
        contracts.chain().wait_until(newest).await;
        assert_explained(contracts, &shared, &outcomes).await;
    }
}

pub async fn a_program_is_woken_by_anothers_block_and_by_the_time(ground: &impl Ground) {
    let sender = account(ground, "Waker").await;
    let contracts = contracts(ground).await;
    let sleeper = ground.connect().await;
    let before = sleeper.present().await.unwrap();
    tokio::join!(
        sleeper.wait_for_block_after(before.number),
        submit(&contracts, &sender, proposal(&contracts, 1))
    );
    let woken = sleeper.head().await.unwrap();
    assert!(woken.number > before.number);

    sleeper.wait_until(woken.time + 1500).await;
    assert!(sleeper.head().await.unwrap().time >= woken.time + 1500);
}
