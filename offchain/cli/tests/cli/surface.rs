//! What programs are promised: flags, JSON and routes. A snapshot may gain lines, and must never lose or change one.

use super::*;
use rcsp_agent::{
    deal::{close, inspect, promise::Note, sap},
    internals::take_turns,
    local::Home,
    reconcile::{together, Agent},
    service::{no_progress, Services},
    watcher, Watcher,
};
use rcsp_chain::{Contracts, Embedded, Signer, Version};
use rcsp_demo::{world, Plan};
use rcsp_protocol::Delivery;
use serde_json::json;
use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

fn help_texts(desk: &Desk, command: &str) -> String {
    let help = desk.run(&format!("{command} -h")).stdout;
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names =
        listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
    let below: String = names
        .filter(|name| *name != "help")
        .map(|name| help_texts(desk, &format!("{command} {name}")))
        .collect();
    // Every command has the same settings, so they are shown once.
    let own: Vec<&str> =
        help.split("\n\n").filter(|part| command.is_empty() || !part.starts_with("Settings:")).collect();
    format!("$ rcsp{command} -h\n{}\n\n{below}", own.join("\n\n").trim_end())
}

#[test]
fn help() {
    insta::assert_snapshot!(help_texts(&Desk::new(), ""));
}

#[test]
fn wrong_usage_is_one_json_value_too() {
    let desk = Desk::new();
    for (arguments, reason) in [
        ("client store --json", "not provided: <FILE>"),
        ("close propose 7f3a9c --json", "--pay <AMOUNT>|--client-gets <AMOUNT>"),
        ("--json sell", "unrecognized subcommand 'sell'"),
        ("demo --cheat wrong-answer --json", "does not apply"),
    ] {
        let ran = desk.run(arguments);
        let printed: Value = serde_json::from_str(&ran.stdout).unwrap();
        assert!(ran.status == 2 && printed["error"].as_str().unwrap().contains(reason), "{ran:?}");
    }
}

/// One line for each field, with its type.
fn fields(path: &str, value: &Value, found: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(object) => {
            let name = |key: &str| if key.parse::<u32>().is_ok() { "N".to_owned() } else { key.to_owned() };
            return object
                .iter()
                .for_each(|(key, value)| fields(&format!("{path}.{}", name(key)), value, found));
        }
        Value::Array(items) if !items.is_empty() => {
            return items.iter().for_each(|item| fields(&format!("{path}[]"), item, found))
        }
        Value::Array(_) => "array",
        Value::String(_) => "string",
        Value::Number(_) => "number",
        Value::Bool(_) => "boolean",
        Value::Null => "null",
    };
    found.insert(format!("{path}: {kind}"));
}

fn shapes(values: Vec<(&str, Value)>) -> String {
    let mut found = BTreeSet::new();
    values.iter().for_each(|(command, value)| fields(&format!("{command} "), value, &mut found));
    Vec::from_iter(found).join("\n")
}

#[test]
fn json_without_a_chain() {
    let desk = Desk::new();
    desk.write("file", "abc");
    let commands = [
        ("demo", "file --cycles 1"),
        ("por encode", "file --out store --receipt receipt"),
        ("por audit", "store --receipt receipt"),
        ("por restore", "store --receipt receipt --out copy"),
        ("key new", "--show-phrase"),
        ("key list", ""),
        ("server init", ""),
        ("completions", "bash"),
    ];
    insta::assert_snapshot!(shapes(
        commands.map(|(command, rest)| (command, desk.json(&format!("{command} {rest}")))).into()
    ));
}

/// Adds what is printed about a deal with a watcher, a renewal that waits, and notice.
async fn watched_deal(
    world: &world::World,
    desk: &Desk,
    values: &mut Vec<(&'static str, Value)>,
) -> rcsp_agent::Result<rcsp_protocol::DealId> {
    let mut env = world.environments[2].clone();
    (env.home, env.signer) = (Home::new(desk.path("watcher")), Signer::from_uri("//Dave")?);
    let practice = watcher::Practice::new("watcher.invalid:1", watcher::default_offer(&env.contracts).await?);
    let watcher = Watcher::open(env.clone(), practice)?;
    world.plug(watcher.address(), &watcher);
    let mut order = world.order(9, false, Delivery::Direct);
    order.watcher = Some(watcher.address().clone());
    let draft = world.client.prepare(&order, &desk.path("file"), no_progress()).await?;
    let id = world.client.start(draft, no_progress()).await?;
    take_turns(&[&world.server, &world.client, &watcher]).await?;
    values.push(("client quote", json!(world.client.prepare_renewal(id, None).await?.quote())));
    values.push(("client cancel", json!({ "notices": world.client.cancel(id).await? })));
    values.push(("inspect", json!(inspect(&env.contracts, id).await?)));
    values.push((
        "client status",
        json!({ "deals": rcsp_agent::client::status(&world.environments[0].home, 0)? }),
    ));
    values.push(("watcher status", json!(watcher::status(&env.home, 0)?)));
    Ok(id)
}

/// The commands that need a node print these very values.
#[tokio::test]
async fn json_and_routes_of_a_deal() -> rcsp_agent::Result<()> {
    let (desk, signers) = (Desk::new(), world::accounts()?);
    let contracts =
        Contracts::deploy_version(Arc::new(Embedded::new()), &signers[0], vec![], Version::NEWEST).await?;
    let list = world::price_list(&Plan::default(), 1_000_000_000_000);
    let world = world::World::new(
        TempDir::new().unwrap(),
        [(); 3].map(|()| contracts.clone()),
        signers.clone(),
        list,
    )
    .await?;
    let paths = Arc::new(Mutex::new(BTreeSet::new()));
    let seen = paths.clone();
    world.network.observe(move |host, request| {
        seen.lock().unwrap().insert((host.to_owned(), request.uri().path().to_owned()));
    });
    desk.write("file", "abc");
    let draft = world
        .client
        .prepare(&world.order(1, true, Delivery::Direct), &desk.path("file"), no_progress())
        .await?;
    let (mut values, receipt) = (vec![("client quote", json!(draft.quote()))], draft.receipt().clone());
    let id = world.client.start(draft, no_progress()).await?;
    let proof_window = take_turns(&world.agents()).await?.unwrap();
    values.push(("close split", json!(close::paying(&contracts, id, 1).await?)));
    world.server.promise(id, signers[2].account(), 1, &desk.path("note")).await?;
    let ranges = rcsp_agent::client::Ranges::new(world.network.clone().into(), None);
    assert_eq!(ranges.read(&receipt, 1..3).await?, b"bc");
    world.rot(id, 5, 0)?;
    world.client.chain().wait_until(proof_window).await;
    take_turns(&world.agents()).await?;
    let network = world.network.clone().into();
    values.push((
        "promise check",
        json!(Note::load(&desk.path("note"))?.appraise(&contracts, &network, &Services::default()).await?),
    ));
    values.push(("inspect", json!(inspect(&contracts, id).await?)));
    values.push((
        "sap",
        json!(
            sap::propose(
                &contracts,
                &signers[0],
                signers[1].account(),
                &desk.path("file"),
                &desk.path("opening")
            )
            .await?
        ),
    ));
    let server_home = &world.environments[1].home;
    values.push((
        "server scrub",
        json!({ "findings": rcsp_agent::server::scrub(server_home, &world.store, no_progress()).await? }),
    ));
    rcsp_agent::client::get(&network, &receipt, &desk.path("copy"), no_progress()).await?;

    let client_status =
        format!("client status --json --home {}", world.environments[0].home.path().display());
    let at_risk = desk.run(&client_status);
    assert!(
        at_risk.status == 3
            && desk.run(&client_status.replace("--json", "")).stdout.contains("fetch the file now")
    );
    for now in [proof_window, u64::MAX / 2] {
        values.push((
            "client status",
            json!({ "deals": rcsp_agent::client::status(&world.environments[0].home, now)? }),
        ));
        values.push(("server status", json!(rcsp_agent::server::status(server_home, now)?)));
        together(&world.agents()).await?;
    }
    let watched = watched_deal(&world, &desk, &mut values).await?;
    insta::assert_snapshot!("json_of_a_deal", shapes(values));
    let used = paths.lock().unwrap().clone();
    let mut routes = BTreeSet::new();
    for (host, path) in used {
        let methods = world.network.methods(&host, &path).await.unwrap();
        routes.extend(methods.iter().map(|method| format!("{host}{path} {method}")));
    }
    let unnamed =
        |route: String| route.replace(&id.to_string(), "DEAL").replace(&watched.to_string(), "DEAL");
    let routes = Vec::from_iter(BTreeSet::from_iter(routes.into_iter().map(unnamed))).join("\n");
    insta::assert_snapshot!("routes", routes);
    Ok(())
}
