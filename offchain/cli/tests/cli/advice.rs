//! Advised commands, run as they are printed.

use super::*;

/// A home that a shell must quote, given as a flag, so that advice which forgets it acts on another.
const HOME: &str = r#"--home "Ann's home""#;
const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
/// It needs a key, and no node.
const NEEDS_A_KEY: &str = "rcsp server init --capacity 1GiB";

fn with_receipt_of_alice() -> Desk {
    let desk = Desk::new();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("../agent/tests/fixtures/v1/deal-receipt.json");
    desk.write("-my receipt", std::fs::read(fixture).unwrap());
    desk
}

#[test]
fn a_missing_key_is_made_or_brought_as_advised() {
    for key in ["", "--key savings"] {
        for (choice, input) in [(0, ""), (1, "<<< //Alice")] {
            let desk = Desk::new();
            let refused = desk.shell(&format!("{NEEDS_A_KEY} {HOME} {key}"));
            desk.shell_succeeds(&format!("{} {input}", refused.advice()[choice]));
            desk.shell_succeeds(&format!("{NEEDS_A_KEY} {HOME} {key}"));
        }
    }
    let desk = Desk::new();
    desk.shell_succeeds(desk.shell(&format!("rcsp key list {HOME}")).advice()[0]);
    assert!(desk.path("Ann's home/keys/default.json").exists());
}

#[test]
fn a_key_files_path_in_the_wrong_place_leads_to_the_right_command() {
    let mistakes = [
        "'old one/keys/default.json'",
        r#"<<< "$PWD/old one/keys/default.json""#,
        r#"main <<< "'old one/keys/default.json'""#,
    ];
    for mistake in mistakes {
        let desk = Desk::new();
        let made = desk.shell_succeeds("rcsp key new --home 'old one' --json");
        let made: Value = serde_json::from_str(&made.stdout).unwrap();
        let refused = desk.shell(&format!("rcsp key import {HOME} {mistake}"));
        assert!(refused.status == 1 && !desk.path("Ann's home").exists(), "{refused:?}");
        desk.shell_succeeds(refused.advice()[0]);
        let listed = desk.shell_succeeds(&format!("rcsp key list {HOME}"));
        assert!(listed.stdout.contains(made["account"].as_str().unwrap()), "{listed:?}");
    }
}

#[test]
fn importing_a_receipt_leads_to_its_own_key_and_never_to_a_new_one() {
    for (before, key) in [("true", ""), ("true", "--key main"), ("rcsp key new", ""), ("true", "--key //Bob")]
    {
        let desk = with_receipt_of_alice();
        desk.shell_succeeds(&format!("{before} {HOME}"));
        let import = format!("rcsp client import {HOME} {key} -- '-my receipt'");
        let refused = desk.shell(&import);
        assert!(refused.stderr.contains(ALICE) && !refused.stderr.contains("key new"), "{refused:?}");
        let [bring, again] = refused.advice()[..] else { panic!("{refused:?}") };
        desk.shell_succeeds(&format!("{bring} <<< //Alice"));
        // The key is right now, so only the node is missing.
        assert!(desk.shell(again).stderr.contains("no node is set"), "{again}");
    }
}

#[test]
fn importing_a_receipt_points_to_the_key_that_the_home_already_has() {
    let desk = with_receipt_of_alice();
    desk.shell_succeeds("rcsp key new && rcsp key import alice <<< //Alice");
    let refused = desk.shell("rcsp client import './-my receipt'");
    assert_eq!(refused.advice(), ["rcsp client import './-my receipt' --key alice"]);
}

#[test]
fn an_unknown_deal_and_a_folders_receipt_lead_to_commands_that_run() {
    let desk = Desk::new();
    desk.write("file", "content");
    desk.json("por encode file --out store --receipt receipt");
    for mistake in
        ["client export 7f3a --out copy", "client get --receipt receipt --out copy", "client import receipt"]
    {
        let refused = desk.shell(&format!("rcsp {mistake} {HOME}"));
        assert_eq!(refused.status, 1, "{refused:?}");
        desk.shell_succeeds(refused.advice()[0]);
    }
}
