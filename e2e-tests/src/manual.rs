//! What the documentation tells people to run.

use crate::rig::*;
use serde_json::{json, Value};
use std::{os::unix::fs::symlink, path::PathBuf, process::Command, time::Instant};

/// The heading at which the walk-through leaves the devnet.
const ON_A_NODE: &str = "\n## The next step: a real node\n";

fn page(name: &str) -> String {
    std::fs::read_to_string(checkout().join("docs").join(name)).unwrap()
}

/// Runs the `sh` blocks of a text in one shell and an empty folder, and returns what they print.
fn paste(text: &str, programs: &[(&str, PathBuf)]) -> String {
    let commands: String =
        text.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect();
    let reader = User::stranger();
    let bin = reader.path("bin");
    std::fs::create_dir(&bin).unwrap();
    for (name, path) in programs {
        symlink(path, bin.join(name)).unwrap();
    }
    // The page's own jobs end with it, even if a command fails.
    let script = format!("trap 'jobs -p | xargs -r kill 2> /dev/null || true; wait' EXIT\n{commands}");
    let mut shell = Command::new("bash");
    shell.env_clear().env("HOME", reader.path("")).env("PATH", format!("{}:/usr/bin:/bin", bin.display()));
    shell.current_dir(reader.path("")).args(["-euo", "pipefail", "-c", &script]);
    let mut shell = Process::start(shell);
    assert!(shell.finish().success());
    shell.log()
}

/// Checks that each line of the text's `text` blocks that begins with one of `labels` was printed.
#[track_caller]
fn assert_printed_as_shown(printed: &str, text: &str, labels: &[&str]) {
    let shown = text.split("```text\n").skip(1).flat_map(|block| block.split("```").next().unwrap().lines());
    let shown: Vec<&str> = shown.map(str::trim).collect();
    for label in labels {
        let line = shown.iter().find(|line| line.starts_with(label)).unwrap();
        assert!(printed.contains(line), "{line:?} is not in:\n{printed}");
    }
}

pub fn the_walkthrough_works_as_it_stands(_shared: &Testnet) {
    let page = page("walkthrough.md");
    let (on_a_devnet, _) = page.split_once(ON_A_NODE).unwrap();
    let printed = paste(on_a_devnet, &[("rcsp", Release::Present.binary())]);
    assert_printed_as_shown(&printed, on_a_devnet, &["cycles", "rates", "faults", "paid out"]);
}

pub fn the_recovery_works_as_it_stands(_shared: &Testnet) {
    let printed = paste(&page("recovery.md"), &[("rcsp", Release::Present.binary())]);
    assert!(printed.contains("Imported") && printed.contains("against the chain"), "{printed}");
}

pub fn the_vault_works_as_it_stands(_shared: &Testnet) {
    let page = page("vault.md");
    let printed = paste(&page, &[("rcsp", Release::Present.binary())]);
    assert_printed_as_shown(
        &printed,
        &page,
        &["All that was flushed", "Holds", "Not yet placed", "Shares", "Locked"],
    );
}

pub fn the_walkthrough_goes_on_with_a_node(_shared: &Testnet) {
    let page = page("walkthrough.md");
    let (_, on_a_node) = page.split_once(ON_A_NODE).unwrap();
    let programs =
        [("rcsp", Release::Present.binary()), ("substrate-contracts-node", program("CONTRACTS_NODE"))];
    let printed = paste(on_a_node, &programs);
    assert!(
        printed.contains("1-3 passed") && printed.contains("client 8.25 UNIT, server 6.75 UNIT"),
        "{printed}"
    );
}

/// Runs the demonstration on the node, and compares it with the same on the embedded chain.
fn demo(net: &Testnet, options: &str, faults: [u32; 3]) {
    let (user, start) = (User::stranger(), Instant::now());
    let mut on_node = user.json(&format!("demo --node {} {options}", net.url()));
    println!("demo {options}: {:.0?}", start.elapsed());
    let counters = json!({ "client": faults[0], "server": faults[1], "client_frivolous": faults[2], "server_frivolous": 0 });
    assert_eq!(on_node["faults"], counters);
    let mut embedded = user.json(&format!("demo {options}"));
    for report in [&mut on_node, &mut embedded] {
        report["restored_sha256"] = report["restored_sha256"].is_string().into();
        let transactions = report["transactions"].as_array_mut().unwrap();
        // The two pallets weigh differently, and a bad piece's path has one of several lengths.
        transactions.iter_mut().for_each(|sent| sent["ref_time"] = Value::Null);
        transactions
            .iter_mut()
            .filter(|sent| sent["call"] == "complain")
            .for_each(|sent| sent["input_bytes"] = Value::Null);
        transactions.sort_by_key(Value::to_string);
    }
    assert_eq!(on_node, embedded);
}

pub fn the_demo_runs_on_a_node(net: &Testnet) {
    demo(net, "--cheat lose-data", [0, 3, 0]);
}

pub fn every_demo_scenario_runs_on_a_node(net: &Testnet) {
    let scenarios = [
        ("--cheat none", [0, 0, 0]),
        ("--cheat silent-server", [0, 1, 0]),
        ("--cheat withhold", [0, 0, 0]),
        ("--cheat withhold-loss", [0, 1, 0]),
        ("--cheat bad-query", [1, 0, 0]),
        ("--cheat false-complaint", [0, 0, 0]),
        ("--cheat bad-root", [0, 0, 0]),
        ("--cheat shield", [0, 3, 0]),
        ("--cheat shield --judge arbiter", [0, 3, 0]),
        ("--cheat false-complaint --judge arbiter", [0, 0, 1]),
        ("--cheat withhold --judge arbiter", [0, 0, 0]),
        ("--cheat wrong-answer --service matvec", [0, 1, 0]),
    ];
    std::thread::scope(|scope| {
        for lane in scenarios.chunks(3) {
            scope.spawn(move || lane.iter().for_each(|(options, faults)| demo(net, options, *faults)));
        }
    });
    demo(net, "--cheat lose-data --delivery chain", [0, 3, 0]);
}

pub fn contracts_that_polkadot_js_deployed_are_accepted(net: &Testnet) {
    let npm = |arguments: &[&str]| {
        let output = Command::new("npm")
            .current_dir(checkout().join("examples/polkadot-js"))
            .args(arguments)
            .output()
            .unwrap();
        assert!(output.status.success(), "npm {arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    npm(&["ci"]);
    // The example spends from //Alice, whose nonces it must not share with a demonstration.
    let own = Testnet::start(Backend::Node, rcsp_chain::Version::NEWEST);
    let printed = npm(&["start", "--", &own.url()]);
    let user = User::new(&own).using(&own.url(), printed.lines().last().unwrap());
    user.write("statement", "accepted");
    let to = net.contracts.deployment().deployer();
    assert_eq!(
        user.json(&format!("sap propose statement --to {to} --opening opening.json"))["proposed"],
        true
    );
}
