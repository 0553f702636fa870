//! The `.contract` bundles: what other tools see of the contracts.

use super::{offer::*, snapshot, world::*, FOLDER, VERSION};
use drink::{
    pallet_contracts::Event as PalletEvent,
    sandbox_api::prelude::*,
    session::{ContractBundle, NO_ARGS},
    AccountId32,
};
use rcsp_chain::runtime::{RuntimeEvent, UNIT};
use rcsp_protocol::{AgreementId, Refusal, SapError, Sha2};
use scale::Encode;
use serde_json::Value;
use std::sync::LazyLock;

pub fn bundle_path(name: &str) -> String {
    format!("{}/../../offchain/chain/contracts/{FOLDER}{name}.contract", env!("CARGO_MANIFEST_DIR"))
}

static BUNDLES: LazyLock<Vec<Value>> = LazyLock::new(|| {
    let names = ["sap", "rcporp"].into_iter().chain(DEPLOYMENT.registry().map(|_| "registry"));
    names.map(|name| serde_json::from_slice(&std::fs::read(bundle_path(name)).unwrap()).unwrap()).collect()
});

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn prefixed(bytes: impl AsRef<[u8]>) -> String {
    format!("0x{}", hex::encode(bytes))
}

/// The event that the bundles give this signature topic.
pub fn event_name(signature: &[u8; 32]) -> &'static str {
    let mut events = BUNDLES.iter().flat_map(|bundle| items(&bundle["spec"]["events"]));
    text(
        &events
            .find(|event| event["signature_topic"] == prefixed(signature))
            .expect("a bundle lacks an event")["label"],
    )
}

/// The names of the escrow's messages that can change its state, sorted.
pub fn changing_messages() -> Vec<&'static str> {
    let changing = items(&BUNDLES[1]["spec"]["messages"]).filter(|message| message["mutates"] == true);
    let mut names: Vec<_> = changing.map(|message| text(&message["label"])).collect();
    names.sort();
    names
}

fn type_name(bundle: &Value, id: &Value) -> String {
    let ty = &bundle["types"][id.as_u64().unwrap() as usize]["type"];
    let names =
        |ids: Vec<&Value>| ids.into_iter().map(|id| type_name(bundle, id)).collect::<Vec<_>>().join(", ");
    let (def, parameters) = (&ty["def"], names(items(&ty["params"]).map(|param| &param["type"]).collect()));
    match items(&ty["path"]).last() {
        Some(name) if parameters.is_empty() => text(name).into(),
        Some(name) => format!("{}<{parameters}>", text(name)),
        None if def["array"].is_object() => {
            format!("[{}; {}]", type_name(bundle, &def["array"]["type"]), def["array"]["len"])
        }
        None if def["sequence"].is_object() => {
            format!("Vec<{}>", type_name(bundle, &def["sequence"]["type"]))
        }
        None if def["tuple"].is_array() => format!("({})", names(items(&def["tuple"]).collect())),
        None => text(&def["primitive"]).into(),
    }
}

/// The fields and variants of the protocol's types, which other tools know by name. Errors are listed apart.
fn layouts(bundle: &Value) -> Vec<String> {
    let fields = |of: &Value| {
        let fields = items(&of["fields"]).map(|field| {
            let name = field["name"].as_str().map(|name| format!("{name}: ")).unwrap_or_default();
            name + &type_name(bundle, &field["type"])
        });
        fields.collect::<Vec<_>>().join(", ")
    };
    let ours = items(&bundle["types"]).filter(|ty| ty["type"]["path"][0] == "rcsp_protocol" && !is_error(ty));
    let mut layouts: Vec<_> = ours
        .map(|ty| {
            let def = &ty["type"]["def"];
            let variants = items(&def["variant"]["variants"]).map(|variant| {
                format!("{} {}({})", variant["index"], text(&variant["name"]), fields(variant))
            });
            let members = fields(&def["composite"]) + &variants.collect::<Vec<_>>().join(", ");
            format!("type {} {{ {members} }}", type_name(bundle, &ty["id"]))
        })
        .collect();
    layouts.sort();
    layouts
}

fn is_error(ty: &Value) -> bool {
    items(&ty["type"]["path"])
        .last()
        .is_some_and(|name| ["Refusal", "SapError", "RegistryError"].contains(&text(name)))
}

fn describe(bundle: &Value) -> Vec<String> {
    let signature = |item: &Value| {
        let arguments = items(&item["args"]).map(|argument| {
            let topic = if argument["indexed"] == true { "#" } else { "" };
            format!("{topic}{}: {}", text(&argument["label"]), type_name(bundle, &argument["type"]["type"]))
        });
        format!("{}({})", text(&item["label"]), arguments.collect::<Vec<_>>().join(", "))
    };
    let spec = &bundle["spec"];
    let calls = items(&spec["constructors"]).chain(items(&spec["messages"])).map(|call| {
        let (payable, returns) =
            (if call["payable"] == true { " payable" } else { "" }, &call["returnType"]["type"]);
        format!(
            "call {} {}{payable} -> {}",
            text(&call["selector"]),
            signature(call),
            type_name(bundle, returns)
        )
    });
    let mut events: Vec<_> = items(&spec["events"]).collect();
    events.sort_by_key(|event| text(&event["label"]));
    let events = events
        .into_iter()
        .map(|event| format!("event {} {}", text(&event["signature_topic"]), signature(event)));
    let errors = items(&bundle["types"])
        .filter(|ty| is_error(ty))
        .flat_map(|ty| items(&ty["type"]["def"]["variant"]["variants"]))
        .map(|variant| format!("error {} {}", variant["index"], text(&variant["name"])));
    let lines = calls.chain(events).chain(errors).chain(layouts(bundle));
    lines.map(|line| format!("{} {line}", text(&bundle["contract"]["name"]))).collect()
}

/// One line for each message, event, error and type of the bundles.
pub fn lines() -> Vec<String> {
    BUNDLES.iter().flat_map(describe).collect()
}

#[test]
fn selectors_event_signatures_error_codes_and_types_are_the_released_ones() {
    let current = lines();
    let released = snapshot("interface.txt", &(current.join("\n") + "\n"));
    for (current, released) in current.iter().zip(released.lines()) {
        assert_eq!(current, released);
    }
    assert_eq!(current.len(), released.lines().count());
}

#[test]
fn a_whole_deal_runs_from_the_bundles_alone_through_drinks_transcoder() {
    let [sap, rcporp] = ["sap", "rcporp"].map(|name| ContractBundle::load(bundle_path(name)).unwrap());
    assert!(sap.wasm == VERSION.code().sap.wasm && rcporp.wasm == VERSION.code().rcporp.wasm);
    let (transcoder, deal, mut world) = (rcporp.transcoder.clone(), Offer::new(), World::new());
    let (session, salt) = (&mut world.session, b"bundles".to_vec());
    let sap = session.deploy_bundle(sap, "new", NO_ARGS, salt.clone(), None).unwrap();
    session.deploy_bundle(rcporp, "new", &[sap.to_string()], salt, None).unwrap();
    let [client, server] = [CLIENT, SERVER].map(|account| AccountId32::new(account.0));
    let named = |name: &str, bytes: [u8; 32]| format!("{name}({})", prefixed(bytes));
    let commitments = [&deal.audit, &deal.price].map(|opening| prefixed(opening.commitment::<Sha2>()));

    session.set_actor(client);
    let ids = commitments.clone().map(|commitment| {
        let proposed =
            session.call_with_address(sap.clone(), "propose", &[server.to_string(), commitment], None);
        Result::<AgreementId, SapError>::unwrap(proposed.unwrap().unwrap())
    });
    let [client, server_field] = [CLIENT, SERVER].map(|account| named("AccountId", account.0));
    let terms = format!(
        "Terms {{ client: {client}, server: {server_field}, judge: Contract, delivery: Direct, cycles: 1, \
         windows: Windows {{ accept: 9, query: 9, proof: 9, quiet: 0, complaint: 9, answer: 9, report: 0 }}, \
         maxima: Rates {{ price: {UNIT}, penalty: {UNIT}, client_refund: 0, server_refund: 0 }}, demand_fee: 0, \
         shape: Shape {{ query_len: 48, pieces: 460, piece_len: 2080 }} }}"
    );
    let (id, memo) = (named("DealId", ids[0].0), format!("Memo({})", prefixed([0; 80])));
    let open = [id.clone(), named("AgreementId", ids[1].0), terms, prefixed(GO_AHEAD.hash::<Sha2>()), memo];
    session.call::<_, Result<(), Refusal>>("open", &open, Some(2 * UNIT)).unwrap().unwrap().unwrap();

    session.set_actor(server);
    for (id, commitment) in ids.into_iter().zip(commitments) {
        let agree = [named("AgreementId", id.0), commitment];
        session
            .call_with_address::<_, Result<(), SapError>>(sap.clone(), "agree", &agree, None)
            .unwrap()
            .unwrap()
            .unwrap();
    }
    let accept = [id.clone(), named("GoAhead", GO_AHEAD.0)];
    session.call::<_, Result<(), Refusal>>("accept", &accept, Some(UNIT)).unwrap().unwrap().unwrap();

    let (statement, blinding) = (prefixed(&deal.price.statement), prefixed(deal.price.blinding));
    let settle = [id, format!("Opening {{ statement: {statement}, blinding: {blinding} }}")];
    assert_eq!(
        session.call_and_expect_error::<_, Refusal>("settle", &settle, None).unwrap(),
        Refusal::TooEarly
    );
    let later = session.sandbox().get_timestamp() + 3 * 9;
    session.sandbox().set_timestamp(later);
    session.call::<_, Result<(), Refusal>>("settle", &settle, None).unwrap().unwrap().unwrap();

    let ended =
        session.record().last_event_batch().all_events().iter().find_map(|record| match &record.event {
            RuntimeEvent::Contracts(PalletEvent::ContractEmitted { data, .. }) => Some(
                transcoder
                    .decode_contract_event(&record.topics[0], &mut &data.encode()[..])
                    .unwrap()
                    .to_string(),
            ),
            _ => None,
        });
    let ended = ended.unwrap();
    assert!(
        ended.contains("Settled") && ended.contains("client: 1000000000000, server: 2000000000000"),
        "{ended}"
    );
}
