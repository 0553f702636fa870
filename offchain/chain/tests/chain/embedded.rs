//! The released contracts on the embedded chain.

use crate::common::{suite::Ground, *};
use ink_sandbox::{api::prelude::*, Sandbox};
use rcsp_chain::{runtime::NodeLikeSandbox, Chain, Contracts, Deployment, Embedded, Error, Version};
use rcsp_protocol::{AccountId, Balance, DealId, Refusal, SapError};
use std::{sync::Arc, time::Duration};

const START_OF_2026: u64 = 1_767_225_600_000;

impl Ground for Arc<Embedded> {
    async fn connect(&self) -> Arc<dyn Chain> {
        self.clone()
    }

    async fn fund(&self, account: AccountId, amount: Balance) {
        Embedded::fund(self, account, amount).unwrap();
    }
}

/// The same chain, for the contracts of version 1.
struct OfVersion1(Arc<Embedded>);

impl Ground for OfVersion1 {
    const VERSION: Version = Version::V1;

    async fn connect(&self) -> Arc<dyn Chain> {
        self.0.clone()
    }

    async fn fund(&self, account: AccountId, amount: Balance) {
        Ground::fund(&self.0, account, amount).await;
    }
}

mod with_fees {
    use super::*;

    macro_rules! on_an_embedded_chain {
        ($($test:ident,)*) => {$(
            #[tokio::test]
            async fn $test() {
                suite::$test(&Arc::new(Embedded::new().with_fees())).await;
                suite::$test(&OfVersion1(Arc::new(Embedded::new().with_fees()))).await;
            }
        )*};
    }

    suite!(on_an_embedded_chain);
}

async fn deployed() -> (Arc<Embedded>, Contracts) {
    let chain = Arc::new(Embedded::new());
    (chain.clone(), deploy(chain).await)
}

#[tokio::test]
async fn the_contracts_are_at_the_addresses_derived_from_their_deployer_and_salt() {
    let (chain, contracts) = deployed().await;
    assert!(Contracts::connect(chain.clone(), contracts.deployment().clone()).await.is_ok());
    let other = Deployment::new(contracts.deployment().deployer(), b"other".to_vec());
    assert_eq!(
        Contracts::connect(chain.clone(), other.clone()).await.err(),
        Some(Error::NoContract(other.sap()))
    );

    let first = Deployment::new(contracts.deployment().deployer(), contracts.deployment().salt().into());
    let connect = async || Contracts::connect(chain.clone(), first.clone()).await.err();
    assert_eq!(connect().await, Some(Error::NoContract(first.sap())), "versions share no contract");
    Contracts::deploy(chain.clone(), &signer("Alice"), first.salt().into()).await.unwrap();
    assert_eq!(connect().await, None);

    let head = chain.head().await.unwrap();
    deploy(chain.clone()).await;
    assert_eq!(chain.head().await.unwrap(), head, "deploying again sends nothing");
}

#[tokio::test]
async fn a_refusal_has_its_name_and_changes_nothing() {
    let (chain, contracts) = deployed().await;
    let (bob, head) = (signer("Bob"), chain.head().await.unwrap());
    let refusal = contracts.send(&bob, &[proposal(&contracts, 1)], None).await;
    assert_eq!(refusal, Err(Error::SapRefused { call: "propose", reason: SapError::SameParty }));
    let refusal = contracts
        .send(&bob, &[contracts.accept(DealId([1; 32]), &rcsp_protocol::GoAhead([0; 32])).paying(UNIT)], None)
        .await;
    assert_eq!(refusal, Err(Error::Refused { call: "accept", reason: Refusal::UnknownDeal }));
    assert_eq!((chain.head().await, chain.balance(bob.account()).await), (Ok(head), Ok(1_000_000 * UNIT)));
}

#[tokio::test]
async fn a_failed_constructor_leaves_no_code_and_no_deposit() {
    let (chain, alice) = (Embedded::new(), signer("Alice"));
    assert!(matches!(
        chain.instantiate(&alice, Version::NEWEST.code().rcporp.wasm, &[], &[]).await,
        Err(Error::Reverted(_))
    ));
    assert_eq!(chain.balance(alice.account()).await, Ok(1_000_000 * UNIT));
}

#[tokio::test]
async fn storage_costs_what_it_does_on_the_node_and_clearing_it_pays_back() {
    let (chain, contracts) = deployed().await;
    let (dave, issuance) = (signer("Dave"), chain.total_issuance());
    let outcome = submit(&contracts, &dave, proposal(&contracts, 1)).await;
    assert_eq!((outcome.fee, outcome.storage_deposit, outcome.event_bytes), (0, AGREEMENT_DEPOSIT, 96));
    assert_eq!(balance(&contracts, &dave).await, 1_000_000 * UNIT as i128 - AGREEMENT_DEPOSIT);
    assert_clearing_refunds_exactly(&contracts, &dave, &signer("Eve")).await;
    assert_eq!((issuance, chain.total_issuance()), (6_000_000 * UNIT, 6_000_000 * UNIT));
}

#[tokio::test]
async fn an_account_cannot_pay_until_it_is_funded_nor_once_it_is_reaped() {
    let (chain, contracts) = deployed().await;
    let poor = signer("Poor");
    let propose = async |n| contracts.send(&poor, &[proposal(&contracts, n)], None).await;
    assert_eq!(propose(1).await, Err(Error::CannotPay(poor.account())));
    Embedded::fund(&chain, poor.account(), UNIT / 10).unwrap();
    assert_eq!(propose(1).await, Err(Error::CannotPay(poor.account())));
    Embedded::fund(&chain, poor.account(), UNIT / 10).unwrap();
    assert_eq!(propose(1).await, Ok(()));
    chain.set_free_balance(poor.account(), 0).unwrap();
    assert_eq!(propose(2).await, Err(Error::CannotPay(poor.account())));
    assert_eq!(chain.total_issuance(), 6_000_000 * UNIT + AGREEMENT_DEPOSIT as u128);
    assert!(Embedded::fund(&chain, poor.account(), u128::MAX).is_err());
}

#[tokio::test]
async fn frozen_funds_are_part_of_the_balance_and_cannot_be_spent() {
    let (chain, contracts) = deployed().await;
    let dave = signer("Dave");
    chain.freeze(dave.account(), 1_000_000 * UNIT - UNIT / 20).unwrap();
    assert_eq!(chain.balance(dave.account()).await, Ok(1_000_000 * UNIT));
    assert_eq!(chain.spendable(dave.account()).await, Ok(UNIT / 20));
    assert_eq!(
        contracts.send(&dave, &[proposal(&contracts, 1)], None).await,
        Err(Error::CannotPay(dave.account()))
    );
    assert_eq!(contracts.fees().await, Ok(rcsp_chain::Fees::default()));
}

#[tokio::test]
async fn a_call_that_fails_in_a_batch_does_not_stop_the_rest() {
    let (chain, contracts) = deployed().await;
    let outcomes =
        chain.submit(&signer("Dave"), &[1, 1, 2].map(|n| proposal(&contracts, n)), None).await.unwrap();
    let seen: Vec<_> = outcomes.iter().map(|it| (it.succeeded, it.storage_deposit, it.time)).collect();
    let good = (true, AGREEMENT_DEPOSIT, START_OF_2026);
    assert_eq!(seen, [good, (false, 0, START_OF_2026), good]);
}

#[tokio::test]
async fn an_old_head_shows_the_state_of_its_own_block() {
    let chain = Arc::new(Embedded::new());
    let (dave, empty) = (signer("Dave"), chain.head().await.unwrap());
    let (contracts, id) = (deploy(chain.clone()).await, proposal_id(&dave, 1));
    let deployed = chain.head().await.unwrap();
    submit(&contracts, &dave, proposal(&contracts, 1)).await;
    let proposed = chain.head().await.unwrap();
    submit(&contracts, &signer("Bob"), contracts.agree(id, [1; 32])).await;

    let agreed_at = async |head| contracts.agreement(&head, id).await.map(|it| it.map(|it| it.agreed));
    assert_eq!(agreed_at(empty).await, Err(Error::NoContract(contracts.sap_address())));
    assert_eq!(agreed_at(deployed).await, Ok(None));
    assert_eq!(agreed_at(proposed).await, Ok(Some(false)));
    assert_eq!(agreed_at(chain.head().await.unwrap()).await, Ok(Some(true)));
    assert!(matches!(agreed_at(Embedded::new().head().await.unwrap()).await, Err(Error::Unavailable(_))));
}

#[tokio::test]
async fn a_published_response_is_read_from_events_until_they_are_pruned() {
    let (chain, contracts) = deployed().await;
    let server = signer("Eve");
    let deal = Deal::open(&contracts, &signer("Dave"), &server, 20).await;
    deal.respond().await;
    let ((response, calls), first_block) = (deal.publication(), chain.head().await.unwrap().number + 1);
    contracts.send(&server, &calls, None).await.unwrap();
    assert_eq!(deal.published().await, Ok(Some(response)));
    chain.prune_events();
    assert_eq!(deal.published().await, Err(Error::Pruned(first_block)));
}

#[tokio::test]
async fn a_standing_clock_jumps_forward_and_never_back() {
    let chain = Embedded::with_genesis([7; 32]);
    assert_eq!((chain.properties().genesis, chain.present().await.unwrap().time), ([7; 32], START_OF_2026));
    chain.wait_until(START_OF_2026 + 1).await;
    chain.wait_until(0).await;
    assert_eq!(chain.head().await.unwrap().time, START_OF_2026 + 1);
    assert_ne!(Embedded::new().properties().genesis, Embedded::new().properties().genesis);
}

#[tokio::test(start_paused = true)]
async fn a_running_clock_follows_tokios_and_a_block_wakes_whoever_waits() {
    let (chain, started) = (Embedded::running(), tokio::time::Instant::now());
    tokio::join!(chain.wait_for_block_after(0), chain.wait_until(START_OF_2026 + 60_000));
    assert_eq!(started.elapsed(), Duration::from_secs(60));
    tokio::time::sleep(Duration::from_millis(5)).await;
    assert_eq!(chain.present().await.unwrap().time, START_OF_2026 + 60_005);
}

#[test]
fn the_sandbox_keeps_its_time_over_blocks_dry_runs_and_snapshots() {
    let mut sandbox = NodeLikeSandbox::default();
    sandbox.set_timestamp(START_OF_2026 + 1);
    sandbox.build_block();
    sandbox.dry_run(|sandbox| sandbox.set_timestamp(5));
    let snapshot = sandbox.take_snapshot();
    sandbox.set_timestamp(6);
    sandbox.restore_snapshot(snapshot);
    assert_eq!((sandbox.block_number(), sandbox.get_timestamp()), (2, START_OF_2026 + 1));
}
