//! What the server says of itself: its health, its faults, its books and its prices.

use crate::rig::{scratch, Rig, UNIT};
use rcsp_agent::{
    deal::Prices,
    local::Home,
    reconcile::catch_up,
    server::{scrub, PriceWarning, Template},
    service::no_progress,
};
use rcsp_chain::{Chain, Contracts, Embedded};
use rcsp_protocol::{Cycle, Faults};
use std::{fs, sync::Arc};

impl Rig {
    pub async fn problems(&self) -> String {
        self.world.server.check_up().await.problems.join("\n")
    }

    pub async fn assert_unwell(&self, words: &str) {
        let problems = self.problems().await;
        assert!(problems.contains(words), "\"{words}\" is not in: {problems}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_account_that_cannot_pay_is_unhealthy_and_status_knows() {
    let chain = Arc::new(Embedded::new());
    let rig = Rig::on(chain.clone(), scratch()).await;
    assert!(rig.books().checkup.is_none());
    assert_eq!(rig.problems().await, "");
    let account = rig.world.server.address().account();
    chain.freeze(account, chain.balance(account).await.unwrap()).unwrap();
    rig.assert_unwell("to accept even a deal of one cycle").await;
    assert_eq!(rig.books().checkup.unwrap().problems.len(), 1);

    let id = rig.offer(9, 1).await.unwrap();
    catch_up(&rig.world.server, id).await.unwrap_err();
    assert!(rig.at_server(id).short_of_funds);
    chain.freeze(account, 0).unwrap();
    catch_up(&rig.world.server, id).await.unwrap();
    assert_eq!(rig.problems().await, "");
    assert!(!rig.at_server(id).short_of_funds);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_database_that_refuses_writes_is_unhealthy_and_costs_no_reserve() {
    let rig = Rig::new().await;
    let id = rig.deal(9, 1).await;
    let database = rusqlite::Connection::open(rig.server_home().path().join("server.db")).unwrap();
    for table in ["notes", "blobs"] {
        let refuse =
            format!("CREATE TRIGGER no_{table} BEFORE INSERT ON {table} BEGIN SELECT RAISE(FAIL, 'no'); END");
        database.execute_batch(&refuse).unwrap();
    }
    rig.assert_unwell("cannot be written").await;
    rig.chain.wait_until(rig.proof_window(id, 1).await.start).await;
    catch_up(&rig.world.server, id).await.unwrap_err();
    assert_eq!(rig.server_home().path().join("reserve").metadata().unwrap().len(), 64 << 20);
    database.execute_batch("DROP TRIGGER no_notes; DROP TRIGGER no_blobs").unwrap();
    catch_up(&rig.world.server, id).await.unwrap();
    assert_eq!(rig.problems().await, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn another_deployment_than_its_deals_is_healthy_and_one_that_is_not_there_is_not() {
    let mut rig = Rig::new().await;
    let id = rig.deal(9, 1).await;
    let deployer = rig.world.environments[0].signer.clone();
    let other = Contracts::deploy(rig.chain.clone(), &deployer, vec![1]).await.unwrap();
    rig.world.environments[1].contracts = other.clone();
    rig.restart_server(|_| ());
    catch_up(&rig.world.server, id).await.unwrap();
    assert_eq!(rig.problems().await, "");
    assert!(rig.world.segment_path(id, 0).exists());

    rig.world.environments[1].contracts =
        Contracts::at(Arc::new(Embedded::new()), other.deployment().clone());
    rig.restart_server(|_| ());
    rig.assert_unwell("contracts are not at").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn too_little_space_or_data_that_fail_their_proof_are_unhealthy() {
    let mut rig = Rig::new().await;
    let id = rig.deal(9, 2).await;
    let segment = rig.world.segment_path(id, 0);
    let whole = fs::read(&segment).unwrap();
    rig.world.rot(id, 100, 0).unwrap();
    rig.run_through(id, 1).await;
    rig.assert_unwell("its last proof failed").await;
    fs::write(&segment, whole).unwrap();
    scrub(rig.server_home(), &rig.world.store, no_progress()).await.unwrap();
    assert_eq!(rig.problems().await, "");

    fs::remove_file(&segment).and(std::os::unix::fs::symlink(&segment, &segment)).unwrap();
    catch_up(&rig.world.client, id).await.unwrap();
    rig.chain.wait_until(rig.proof_window(id, 2).await.start).await;
    catch_up(&rig.world.server, id).await.unwrap();
    rig.assert_unwell("cannot prove cycle 2 yet").await;
    rig.run_through(id, 2).await;
    rig.assert_unwell("its data could not be read").await;

    rig.restart_server(|business| business.capacity = 1 << 60);
    rig.assert_unwell("no new data are taken").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_missed_window_is_noted_and_its_penalty_is_in_books_that_add_up() {
    let chain = Arc::new(Embedded::new().with_fees());
    let rig = Rig::on(chain.clone(), scratch()).await;
    let account = rig.world.server.address().account();
    let before = chain.balance(account).await.unwrap();
    let id = rig.deal(9, 4).await;
    rig.chain.wait_until(rig.proof_window(id, 1).await.end).await;
    catch_up(&rig.world.server, id).await.unwrap();
    assert_eq!(rig.at_server(id).missed, [Cycle(1)].into());
    assert_eq!(rig.settle(id).await, Faults { server: 1, ..Faults::NONE });
    assert_eq!(rig.at_server(id).failed, [Cycle(1)].into());

    let books = rig.books().books;
    let unit = UNIT as i128;
    assert_eq!([books.price, books.penalties], [3 * unit / 2, -unit]);
    assert!(books.fees < 0 && books.unknown.is_empty(), "{books:?}");
    assert_eq!(books.total(), chain.balance(account).await.unwrap() as i128 - before as i128);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_default_price_list_loses_nothing_and_one_that_does_gets_a_warning() {
    let mut rig = Rig::on(Arc::new(Embedded::new().with_fees()), scratch()).await;
    let token = rig.chain.properties().token.clone();
    let mut fitted = Template::default();
    fitted.fit_to(&Prices::of(rig.contracts()).await.unwrap(), &token).unwrap();
    for template in [fitted, Template::default()] {
        let folder = scratch();
        let list =
            template.write(&Home::new(folder.path()), &token).unwrap().business(&token).unwrap().price_list;
        assert_eq!(list.tiers[0].rates.price, UNIT / 4);
        assert!((UNIT / 4..UNIT / 3).contains(&list.demand_fee), "{}", list.demand_fee);
        rig.restart_server(|business| business.price_list = list);
        assert_eq!(rig.world.server.review_price_list().await.unwrap(), []);
    }

    // The first release's list.
    rig.restart_server(|business| {
        business.price_list.demand_fee = UNIT / 4;
        business.price_list.delivery_on_chain = true;
    });
    let warnings = rig.world.server.review_price_list().await.unwrap();
    let [PriceWarning::LosesMoney { loss, .. }] = warnings[..] else { panic!("{warnings:?}") };
    assert!((UNIT / 10..UNIT * 3 / 10).contains(&loss), "{loss}");

    rig.restart_server(|business| business.price_list.demand_fee = UNIT * 9 / 10);
    let warnings = rig.world.server.review_price_list().await.unwrap();
    assert!(matches!(warnings[..], [PriceWarning::DemandFeeTooHigh { .. }]), "{warnings:?}");
}
