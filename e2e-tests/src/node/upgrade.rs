//! A runtime upgrade, to the node's own runtime with a higher version.

use super::common::*;
use crate::rig::{until, DevNode, Testnet};
use rcsp_chain::Chain;
use ruzstd::{decoding::StreamingDecoder, encoding};
use std::io::Read;
use subxt::{
    dynamic::{self, Value},
    rpcs::{methods::legacy::Bytes, rpc_params, RpcClient},
    OnlineClient, SubstrateConfig,
};

/// What a compressed runtime begins with.
const ZSTD_PREFIX: [u8; 8] = [82, 188, 83, 118, 70, 219, 142, 5];

/// The runtime `code` with its specification version raised from 100 to 101, which saves building one.
fn next_version(code: &[u8]) -> Vec<u8> {
    let mut wasm = Vec::new();
    StreamingDecoder::new(code.strip_prefix(&ZSTD_PREFIX).unwrap()).unwrap().read_to_end(&mut wasm).unwrap();
    // The version's record, and the `i64.const` of it and the transaction version that signatures are checked with.
    for (pattern, offset) in
        [(&[1, 0, 0, 0, 100, 0, 0, 0, 1, 0, 0, 0][..], 4), (&[0x42, 0xe4, 0x80, 0x80, 0x80, 0x10], 1)]
    {
        let places: Vec<_> = (0..wasm.len()).filter(|&at| wasm[at..].starts_with(pattern)).collect();
        assert!(!places.is_empty(), "this node's runtime was compiled differently: it has no {pattern:x?}");
        places.into_iter().for_each(|at| wasm[at + offset] += 1);
    }
    [&ZSTD_PREFIX[..], &encoding::compress_to_vec(&wasm[..], encoding::CompressionLevel::Fastest)].concat()
}

async fn upgrade(url: &str) {
    let rpc = RpcClient::from_insecure_url(url).await.unwrap();
    let code: Bytes = rpc.request("state_getStorage", rpc_params![Bytes(b":code".to_vec())]).await.unwrap();
    let set_code =
        Value::unnamed_variant("set_code_without_checks", [Value::from_bytes(next_version(&code))]);
    let weight = Value::unnamed_composite([Value::u128(1), Value::u128(0)]);
    let sudo = dynamic::transaction(
        "Sudo",
        "sudo_unchecked_weight",
        vec![Value::unnamed_variant("System", [set_code]), weight],
    );
    let client = OnlineClient::<SubstrateConfig>::from_rpc_client(rpc.clone()).await.unwrap();
    let alice = subxt_signer::sr25519::dev::alice();
    let signed = client.tx().await.unwrap().create_signed(&sudo, &alice, Default::default()).await.unwrap();
    rpc.request::<String>("author_submitExtrinsic", rpc_params![Bytes(signed.into_encoded())]).await.unwrap();
    let version = async || rpc.request::<serde_json::Value>("state_getRuntimeVersion", rpc_params![]).await;
    until("the upgrade is in", async || version().await.is_ok_and(|it| it["specVersion"] == 101)).await;
    // The node compiles the new runtime when it is first called, and is silent meanwhile.
    let call = async || rpc.request::<Bytes>("state_call", rpc_params!["Core_version", "0x"]).await;
    until("the new runtime runs", async || call().await.is_ok()).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn calls_and_events_go_on_across_a_runtime_upgrade(_shared: &Testnet) {
    let own = DevNode::start();
    let (node, dave) = (own.connect().await, signer("Dave"));
    let contracts = deploy(node.clone()).await;
    let (first, before) = (node.head().await.unwrap().number + 1, balance(&contracts, &dave).await);
    let old = submit(&contracts, &dave, proposal(&contracts, 1)).await;

    upgrade(&own.url()).await;
    until("the node answers", async || node.present().await.is_ok()).await;
    let new = submit(&contracts, &dave, proposal(&contracts, 2)).await;
    assert!(new.succeeded);
    assert_eq!(balance(&contracts, &dave).await, before - cost(&old) - cost(&new));
    let blocks = first..=node.head().await.unwrap().number;
    assert_eq!(node.events(contracts.sap_address(), blocks).await.unwrap().len(), 2);
}
