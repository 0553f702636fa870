//! `rcsp devnet`, and the commands that a newcomer tries on it.

use super::*;
use rcsp_agent::{
    directory::{find, Role},
    Address,
};
use rcsp_chain::Contracts;
use rustix::process::{kill_process, Pid, Signal};
use serde_json::json;
use std::{io::BufRead, process::Child};

/// A process that runs until it is stopped. Its temporary files are in the desk's `tmp`.
pub struct Daemon(Child);

impl Daemon {
    pub fn start(desk: &Desk, arguments: &str) -> Daemon {
        std::fs::create_dir_all(desk.path("tmp")).unwrap();
        let mut command = Command::new(RCSP);
        command
            .env_clear()
            .env("RCSP_HOME", "home")
            .env("TMPDIR", desk.path("tmp"))
            .current_dir(desk.path(""));
        Daemon(command.args(arguments.split_whitespace()).stdout(Stdio::piped()).spawn().unwrap())
    }

    fn child(&mut self) -> &mut Child {
        let Daemon(child) = self;
        child
    }

    pub fn json(&mut self) -> Value {
        let output = self.child().stdout.as_mut().unwrap();
        serde_json::Deserializer::from_reader(output).into_iter().next().unwrap().unwrap()
    }

    fn stop(mut self, signal: Signal) -> Option<i32> {
        kill_process(Pid::from_child(self.child()), signal).unwrap();
        self.child().wait().unwrap().code()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child().kill();
        let _ = self.child().wait();
    }
}

/// The flags that name a devnet which has printed `up`.
pub fn flags(up: &Value) -> String {
    format!("--node {} --deployment {}", up["node"].as_str().unwrap(), up["deployment"].as_str().unwrap())
}

#[test]
fn it_says_what_it_is_and_what_to_export_and_leaves_nothing_behind() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let desk = Desk::new();
        let mut devnet = Daemon::start(&desk, "devnet --listen 127.0.0.1:0");
        let mut output = std::io::BufReader::new(devnet.child().stdout.as_mut().unwrap());
        let mut said = String::new();
        while !said.contains("--watcher rcsp://") {
            assert!(output.read_line(&mut said).unwrap() > 0, "{said}");
        }
        for words in [
            "for trying",
            "in memory",
            "8 servers",
            "export RCSP_NODE=devnet://",
            "export RCSP_DEPLOYMENT=5",
            ":0x00:v2\n",
            "export RCSP_SERVER=rcsp://",
        ] {
            assert!(said.contains(words), "{said}");
        }
        assert_eq!(desk.path("tmp").read_dir().unwrap().count(), 1);
        assert_eq!(devnet.stop(signal), Some(0));
        assert_eq!(desk.path("tmp").read_dir().unwrap().count(), 0);
        assert!(!desk.path("home").exists());
    }
}

#[test]
fn a_deal_runs_to_its_end_with_no_fault_while_days_are_skipped() {
    let desk = Desk::new();
    let mut devnet = Daemon::start(&desk, "devnet --listen 127.0.0.1:0 --servers 2 --json");
    let up = devnet.json();
    assert_eq!(up["servers"].as_array().unwrap().len(), 2);
    let server = up["servers"][1].as_str().unwrap();
    let flags = flags(&up) + " --key //Alice//1";
    assert_eq!(desk.json(&format!("devnet fund //Alice//1 100UNIT {flags}"))["balance"], "100000000000000");

    desk.write("file", patterned(50_000));
    let stored = desk.json(&format!("client store file --server {server} --cycles 3 --yes {flags}"));
    let deal = stored["deal"].as_str().unwrap();
    desk.json(&format!("client get {deal} --out back {flags}"));
    assert!(desk.read("back") == desk.read("file"));

    let mut client = Daemon::start(&desk, &format!("client run --json {flags}"));
    assert_eq!(client.json()["live_deals"], 1);
    desk.json(&format!("devnet skip 2d {flags}"));
    assert_eq!(desk.json(&format!("inspect {deal} {flags}"))["record"]["status"], "active");
    desk.json(&format!("devnet skip 3d {flags}"));
    let status = desk.json(&format!("client status {deal} {flags}"))["deals"][0].take();
    let passed = json!({ "result": "passed" });
    assert_eq!(status["audits"], json!({ "1": passed, "2": passed, "3": passed }), "{status:#}");
    assert_eq!(status["status"], "settled", "{status:#}");
    assert_eq!(status["books"]["price"], "-750000000000");
}

#[tokio::test]
async fn its_watcher_is_announced() {
    let desk = Desk::new();
    let mut devnet = Daemon::start(&desk, "devnet --listen 127.0.0.1:0 --servers 1 --json");
    let up = devnet.json();
    let text = |field: &str| up[field].as_str().unwrap().to_owned();
    let watcher: Address = text("watcher").parse().unwrap();
    let chain = rcsp_chain::connect(&[text("node")]).await.unwrap();
    let contracts = Contracts::at(chain, text("deployment").parse().unwrap());
    assert_eq!(find(&contracts, Role::Watcher, watcher.account()).await.unwrap(), Some(watcher));
}

#[test]
fn wrong_use_is_explained() {
    let desk = Desk::new();
    desk.fails("devnet --listen 7410", 1, "127.0.0.1:PORT");
    desk.fails("devnet --servers 1000", 2, "0..=64");
    desk.fails("devnet --listen 127.0.0.1:0 --cycle 0s", 1, "--cycle");
    desk.fails("devnet --servers 3 skip 1d", 2, "name a running one with --node");
    desk.fails("devnet skip 1d", 1, "no node is set");

    let mut devnet = Daemon::start(&desk, "devnet --listen localhost:0 --servers 0 --json");
    let up = devnet.json();
    assert_eq!((&up["servers"], &up["watcher"]), (&json!([]), &Value::Null));
    let flags = flags(&up);
    desk.fails(&format!("devnet skip 1d {}", flags.replace("devnet://", "ws://")), 1, "that is no devnet");
    desk.fails(&format!("devnet fund //Bob 5 {flags}"), 1, "it has no unit");
    desk.fails(&format!("devnet fund nobody 5UNIT {flags}"), 2, "ACCOUNT");
    desk.fails(&format!("devnet skip 40000d {flags}"), 1, "at most 100 years");
    assert_eq!(devnet.stop(Signal::TERM), Some(0));
    desk.fails(&format!("devnet skip 1d {flags}"), 1, "is the devnet running?");
}
