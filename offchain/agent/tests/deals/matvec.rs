//! A service whose verification is private.

use crate::lab::*;
use rcsp_agent::{service::MatVec, Client};
use rcsp_protocol::{Cycle, Delivery::Direct, Faults};

async fn lab() -> Lab {
    let mut list = price_list();
    (list.service, list.shape) = (MatVec::NAME.into(), MatVec::SHAPE);
    let lab = Lab::selling(list).await;
    std::fs::write(&lab.source, "1,2,3\n-4,5,9223372036854775807\n").unwrap();
    lab
}

#[tokio::test(start_paused = true)]
async fn each_output_is_the_exact_product_of_the_vector_that_was_asked() {
    let mut lab = lab().await;
    let asking = MatVec::asking(vec![vec![10, -1, 0], vec![0, 1, 4]]);
    lab.world.client =
        Client::open(lab.environments[0].clone().with_service(asking), lab.policy.clone()).unwrap();
    let id = lab.accepted(2, true, Direct).await;
    lab.finish().await;
    let output = |cycle| String::from_utf8(lab.client.output(id, Cycle(cycle)).unwrap().unwrap()).unwrap();
    // The last is 5 + 4 · (2⁶³ − 1).
    assert_eq!([output(1), output(2)], ["8\n-45\n", "14\n36893488147419103233\n"]);
    assert_eq!(lab.payouts(id), [1200 - 100, 800 + 100, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_wrong_opening_of_the_verification_key_is_the_clients_fault() {
    let lab = lab().await;
    let id = lab.accepted(1, true, Direct).await;
    lab.run_all(2).await;
    let receipt: serde_json::Value =
        serde_json::from_slice(&std::fs::read(lab.client.receipt_path(id)).unwrap()).unwrap();
    let mut key = hex::decode(receipt["verification_key"].as_str().unwrap()).unwrap();
    key[0] ^= 1;
    lab.demand_with_key(id, Cycle(1), key).await.unwrap();
    lab.finish().await;
    assert_eq!(lab.ending(id).faults, Faults { client: 1, ..Faults::NONE });
    assert_eq!(lab.payouts(id), [600 - 50 - 100, 400 + 50, 100]);
}
