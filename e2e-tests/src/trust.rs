//! Whom a client refuses, and whom a server does.

use crate::rig::*;
use rcsp_chain::{Call, Deployment, Signer, Version};
use std::process::Command;

/// A host that shows the server's own signed greeting under a certificate of its own.
fn impostor(shop: &Shop, folder: &User) -> (Process, String) {
    std::fs::create_dir(folder.path("v1")).unwrap();
    folder.write("v1/greeting", http(&format!("https://{}/v1/greeting", shop.link.address), &[]).1);
    let openssl = |arguments: &str| {
        let mut command = Command::new("openssl");
        command.current_dir(folder.path("")).args(arguments.split(' '));
        command
    };
    let request = "req -x509 -newkey ed25519 -nodes -subj /CN=impostor -keyout key.pem -out cert.pem";
    assert!(openssl(request).output().unwrap().status.success());
    let address = free_address();
    let process =
        Process::start(openssl(&format!("s_server -accept {address} -key key.pem -cert cert.pem -WWW")));
    eventually("the impostor listens", || {
        (http(&format!("https://{address}/v1/greeting"), &[]).0 == 200).then_some(())
    });
    (process, address)
}

/// The real SAP contract, and under the same salt the real escrow contract over another SAP.
fn over_a_false_sap(net: &Testnet) -> Deployment {
    let deployer = Signer::from_uri("//Dave").unwrap();
    let (deployment, false_sap) = (
        Deployment::new(deployer.account(), b"false".to_vec()).of_version(Version::V2),
        net.contracts.sap_address(),
    );
    let code = Version::V2.code();
    for (code, constructor) in [
        (code.sap.wasm, Call::new(false_sap, "new", ())),
        (code.rcporp.wasm, Call::new(false_sap, "new", false_sap)),
    ] {
        net.block_on(net.chain.instantiate(&deployer, code, &constructor.input, deployment.salt())).unwrap();
    }
    deployment
}

pub fn a_wrong_peer_or_deployment_gets_no_secret_and_no_money(net: &Testnet) {
    let (shop, client, scratch) = (Shop::open(net, 60), User::new(net), User::stranger());
    let (store, funds) = ("client store file --yes --server", net.balance(client.account));
    client.make_file("file", 1000);
    client.is_refused(
        &format!("{store} rcsp://{}@{}", scratch.account, shop.link.address),
        "not signed by account",
    );
    let (_impostor, address) = impostor(&shop, &scratch);
    client.is_refused(
        &format!("{store} rcsp://{}@{address}", shop.user.account),
        "its certificate is not the one",
    );
    let false_one = over_a_false_sap(net);
    client.is_refused(
        &format!("{store} {} --deployment {false_one}", shop.address),
        "the released contracts are not at",
    );
    let other = User::new(net).json("deploy")["deployment"].take();
    client.is_refused(
        &format!("{store} {} --deployment {}", shop.address, other.as_str().unwrap()),
        "it uses the contract at",
    );
    assert_eq!(net.balance(client.account), funds);
    assert!(shop.user.json("server status")["deals"].as_array().unwrap().is_empty());

    // Development chains all have one genesis, so it is the receipt that names another.
    client.json(&format!("{store} {} --no-wait --receipt receipt.json", shop.address));
    let mut receipt: serde_json::Value = serde_json::from_slice(&client.read("receipt.json")).unwrap();
    receipt["deal"]["genesis"] = "11".repeat(32).into();
    client.write("other-chain.json", receipt.to_string());
    client.is_refused("client get --receipt other-chain.json --out copy", "it is on another chain");
    client.is_refused("client import other-chain.json", "of another chain");
}

pub fn a_wrong_token_reads_and_writes_nothing(net: &Testnet) {
    let (shop, client) = (Shop::open(net, 20), User::new(net));
    let deal = client.store(&shop, "file", 1000, "--cycles 3");
    eventually("a response", || shop.daemon.log().contains("posted the root").then_some(()));
    let token = format!("Authorization: Bearer {}", "ab".repeat(32));
    for (method, route) in [
        ("GET", ""),
        ("PUT", ""),
        ("DELETE", ""),
        ("GET", "/segments/0"),
        ("PUT", "/segments/0"),
        ("GET", "/responses/1"),
        ("PUT", "/go-ahead"),
    ] {
        let url = format!("https://{}/v1/deals/{deal}{route}", shop.link.address);
        assert_eq!(
            http(&url, &["--request", method, "--header", &token, "--data", "x"]).0,
            403,
            "{method} {route}"
        );
    }
    assert_eq!(shop.user.run("server scrub").status, 0);
}
