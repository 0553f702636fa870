//! A client's commands on a devnet, and the commands that they advise.

use crate::{patterned, Desk, Ran, RCSP};
use serde_json::{Deserializer, Value};
use std::{
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Child, Command, Stdio},
};

/// A process that is ended with the test.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// A user who gives every setting as a flag, and a devnet with one server whose cycle is a day.
struct User {
    _devnet: Running,
    desk: Desk,
    node: String,
    deployment: String,
    server: String,
}

impl User {
    fn new() -> User {
        let desk = Desk::new();
        desk.write("file", patterned(3000));
        let mut devnet = shell(&desk, "exec rcsp devnet --listen 127.0.0.1:0 --servers 1 --json");
        let mut devnet = Running(devnet.stderr(Stdio::null()).spawn().unwrap());
        let mut values = Deserializer::from_reader(devnet.0.stdout.as_mut().unwrap()).into_iter::<Value>();
        let up = values.next().unwrap().unwrap();
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        User {
            _devnet: devnet,
            desk,
            node: text(&up["node"]),
            deployment: text(&up["deployment"]),
            server: text(&up["servers"][0]),
        }
    }

    /// Runs a line of shell, and answers yes to whatever it asks.
    fn types(&self, line: &str) -> Ran {
        let mut child = shell(&self.desk, line).spawn().unwrap();
        // A command that asks nothing may be gone already.
        let _ = child.stdin.take().unwrap().write_all(b"y\n");
        let output = child.wait_with_output().unwrap();
        Ran {
            status: output.status.code().unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Runs `line` with the user's settings after it.
    #[track_caller]
    fn runs(&self, line: &str, status: i32) -> Ran {
        let User { node, deployment, .. } = self;
        let ran = self
            .types(&format!("{line} --home 'my home' --key //Alice --node {node} --deployment {deployment}"));
        assert_eq!(ran.status, status, "{line}: {ran:?}");
        ran
    }

    #[track_caller]
    fn stores(&self, what: &str, status: i32) -> Ran {
        self.runs(&format!("rcsp client store {what} --server {} --cycles 1 --yes", self.server), status)
    }

    fn skips(&self, duration: &str) {
        self.runs(&format!("rcsp devnet skip {duration}"), 0);
    }

    /// Runs, as printed, the one command in `text` that begins with `start`.
    #[track_caller]
    fn follows(&self, text: &str, start: &str) {
        let mut quoted = text.split('`').skip(1).step_by(2);
        let line =
            quoted.find(|line| line.starts_with(start)).unwrap_or_else(|| panic!("no `{start}` in {text}"));
        if start != "rcsp client run" {
            let ran = self.types(line);
            return assert_eq!(ran.status, 0, "{line}: {ran:?}");
        }
        let mut daemon = Running(shell(&self.desk, &format!("exec {line}")).spawn().unwrap());
        let mut greeting = String::new();
        BufReader::new(daemon.0.stdout.as_mut().unwrap()).read_line(&mut greeting).unwrap();
        assert!(greeting.starts_with("Auditing 1 deal"), "{line}: {greeting}");
    }
}

fn shell(desk: &Desk, line: &str) -> Command {
    let path = format!("{}:/usr/bin:/bin", Path::new(RCSP).parent().unwrap().display());
    let mut bash = Command::new("bash");
    bash.env_clear().env("PATH", path).env("HOME", desk.path("")).env("TMPDIR", desk.path(""));
    bash.current_dir(desk.path("")).args(["-c", line]);
    bash.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    bash
}

#[test]
fn a_renewal_that_fails_exits_with_3_and_its_advice_works_as_printed() {
    let user = User::new();
    let stored = user.stores("file", 0);
    assert!(
        stored.stdout.contains("Waiting for it to accept") && stored.stdout.contains("at the latest"),
        "{stored:?}"
    );
    user.follows(&stored.stdout, "rcsp client run");
    user.skips("25h");

    let ran = user.runs("rcsp client run --once --renew 0.001UNIT", 3);
    assert!(ran.stdout.contains("not renewed") && ran.stderr.contains("the limit is"), "{ran:?}");
    user.follows(&ran.stderr, "rcsp client get");
    assert_eq!(user.types("cmp file restored-*").status, 0);
    user.follows(&user.runs("rcsp client status", 3).stdout, "rcsp client renew");
    assert!(user.runs("rcsp client status", 0).stdout.contains("see its renewal"));
}

#[test]
fn one_run_renews_and_the_same_store_then_pays_nothing() {
    let user = User::new();
    user.stores("file", 0);
    user.skips("25h");
    user.runs("rcsp client run --once --renew 50UNIT", 0);
    user.skips("1d");
    assert!(user.stores("file", 0).stdout.contains("nothing is paid twice"));
    let status: Value = serde_json::from_str(&user.runs("rcsp client status --json", 0).stdout).unwrap();
    let stages: Vec<&Value> =
        status["deals"].as_array().unwrap().iter().map(|deal| &deal["status"]).collect();
    assert_eq!(stages, ["settled", "active"]);
}

#[test]
fn the_status_of_a_deal_that_nobody_runs_is_checked_or_says_its_age() {
    let user = User::new();
    user.follows(&user.runs("rcsp client status", 0).stdout, "rcsp client store");
    let stored = user.stores("file", 0);
    assert!(stored.stderr.contains("to keep it, run `rcsp client renew"), "{stored:?}");
    user.skips("40h");
    let unchecked = user.types("rcsp client status --home 'my home'");
    assert!(unchecked.stdout.contains("may be out of date"), "{unchecked:?}");
    let unattended = user.runs("rcsp client status", 3);
    user.skips("9h");

    // No key and no deployment.
    let ended = user.types(&format!("rcsp client status --home 'my home' --node {}", user.node));
    assert!(
        ended.status == 3 && ended.stdout.contains("gone") && !ended.stdout.contains("running,"),
        "{ended:?}"
    );
    user.follows(&unattended.stdout, "rcsp client run");
}

#[test]
fn a_pipe_is_stored_and_its_receipt_carries_the_deal_to_a_new_home() {
    let user = User::new();
    user.stores("- --name piped --receipt copy.json < file", 0);
    let refused = user.stores("file --receipt copy.json", 1);
    assert!(refused.stderr.contains("is not this file's receipt"), "{refused:?}");
    assert!(user
        .stores("- --name piped --receipt copy.json < file", 0)
        .stdout
        .contains("nothing is paid twice"));

    let elsewhere = format!("--home new --key //Alice --node {}", user.node);
    let recovery = format!(
        "rcsp client import copy.json {elsewhere} && rcsp client run --once {elsewhere} && \
         rcsp client get --receipt copy.json --out copy && cmp file copy"
    );
    let ran = user.types(&recovery);
    assert_eq!(ran.status, 0, "{ran:?}");
    let unknown = user.runs(&format!("rcsp client status {}", "7".repeat(64)), 1);
    user.follows(&unknown.stderr, "rcsp client status");
}

#[test]
fn a_pipe_leaves_nobody_to_ask() {
    let server = "rcsp://5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty@127.0.0.1:1";
    Desk::new().fails(&format!("client store - --server {server}"), 2, "give --yes");
}

#[test]
fn a_run_that_forgets_to_renew_says_so_until_it_is_told_not_to() {
    let user = User::new();
    user.stores("file", 0);
    user.runs("rcsp client run --once --renew 10UNIT", 0);
    assert!(user.runs("rcsp client run --once", 0).stderr.contains("this one will not; give --renew"));
    user.runs("rcsp client run --once --no-renew", 0);
    assert!(!user.runs("rcsp client run --once", 0).stderr.contains("--renew"));
}

#[test]
fn a_damaged_database_is_rebuilt_as_advised_and_no_new_key_is_advised_for_its_deals() {
    let user = User::new();
    user.stores("file --receipt receipt", 0);
    let keyless = user.types("RCSP_KEY= rcsp client run --home 'my home'");
    assert!(
        keyless.stderr.contains("the key that made them") && !keyless.stderr.contains("key new"),
        "{keyless:?}"
    );
    user.desk.write("my home/client.db", patterned(5000));
    assert!(user.runs("rcsp client run --once", 1).stderr.contains("move that file away"));
    assert_eq!(user.types("mv 'my home/client.db' damaged").status, 0);
    assert!(user.runs("rcsp client run --once", 0).stdout.contains("Looked at 1 deal"));
    user.runs("rcsp client get receipt --out copy", 0);
    assert!(user.desk.read("copy") == user.desk.read("file"));
}
