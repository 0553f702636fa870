//! Somebody with a home, a key of their own and the `rcsp` binary.

use super::{amount, eventually, fields, Process, Proxy, Release, Shop, Testnet, UNIT};
use rand::RngCore;
use rcsp_chain::Deployment;
use rcsp_protocol::{AccountId, Balance};
use serde_json::Value;
use std::{
    path::PathBuf,
    process::{Command, Stdio},
};
use tempfile::TempDir;

pub const FUNDS: Balance = 1000 * UNIT;

pub struct User {
    pub account: AccountId,
    pub release: Release,
    node: String,
    deployment: String,
    folder: TempDir,
}

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub json: Value,
    pub stderr: String,
}

impl User {
    /// Somebody with no key and no settings.
    pub fn stranger() -> User {
        User {
            account: AccountId([0; 32]),
            release: Release::Present,
            node: String::new(),
            deployment: String::new(),
            folder: TempDir::new().unwrap(),
        }
    }

    pub fn new(net: &Testnet) -> User {
        User::with_release(net, Release::Present)
    }

    pub fn with_release(net: &Testnet, release: Release) -> User {
        let mut user = User::stranger().using(&net.url(), &net.contracts.deployment().to_string());
        user.release = release;
        user.account = user.json("key new")["account"].as_str().unwrap().parse().unwrap();
        net.fund(user.account, FUNDS);
        user
    }

    pub fn using(self, node: &str, deployment: &str) -> User {
        User { node: node.into(), deployment: deployment.into(), ..self }
    }

    pub fn move_to(&mut self, deployment: &Deployment) {
        self.deployment = deployment.to_string();
    }

    pub fn via(self, proxy: &Proxy) -> User {
        User { node: proxy.url(), ..self }
    }

    /// A path in the user's working folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn make_file(&self, name: &str, len: usize) {
        let mut bytes = vec![0; len];
        rand::thread_rng().fill_bytes(&mut bytes);
        self.write(name, bytes);
    }

    /// `rcsp` with these arguments, which are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(self.release.binary());
        let settings =
            [("RCSP_HOME", "home"), ("RCSP_NODE", &self.node), ("RCSP_DEPLOYMENT", &self.deployment)];
        command.env_clear().envs(settings.into_iter().filter(|(_, value)| !value.is_empty()));
        command.current_dir(&self.folder).args(arguments.split(' ')).stdin(Stdio::null());
        command
    }

    pub fn start(&self, arguments: &str) -> Process {
        Process::start(self.command(arguments))
    }

    #[track_caller]
    fn finish(mut command: Command) -> Ran {
        let output = command.arg("--json").output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        let json = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|error| panic!("{command:?}: {error}\n{stderr}"));
        Ran { status: output.status.code().unwrap(), json, stderr }
    }

    #[track_caller]
    pub fn run(&self, arguments: &str) -> Ran {
        let ran = User::finish(self.command(arguments));
        if ran.status == 0 && self.release == Release::Present {
            fields::assert_promised(arguments, &ran.json);
        }
        ran
    }

    /// The JSON of a command that must succeed.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        let ran = self.run(arguments);
        assert_eq!(ran.status, 0, "rcsp {arguments}: {}", ran.stderr);
        ran.json
    }

    /// Runs a command that must fail, for this reason.
    #[track_caller]
    pub fn is_refused(&self, arguments: &str, reason: &str) {
        let ran = self.run(arguments);
        assert!(ran.status == 1 && ran.stderr.contains(reason), "rcsp {arguments}: {ran:?}");
    }

    /// Stores a new file called `name`, and returns the deal's id.
    #[track_caller]
    pub fn store(&self, shop: &Shop, name: &str, len: usize, options: &str) -> String {
        self.make_file(name, len);
        self.json(&format!("client store {name} --server {} --yes {options}", shop.address))["deal"]
            .as_str()
            .unwrap()
            .into()
    }

    /// What `client status` or `server status` says of a deal. It goes without the node, to leave that in peace.
    pub fn status(&self, role: &str, deal: &str) -> Value {
        let mut command = self.command(&format!("{role} status"));
        command.env_remove("RCSP_NODE");
        let deals = User::finish(command).json["deals"].take();
        deals.as_array().unwrap().iter().find(|found| found["id"] == deal).cloned().unwrap_or_default()
    }

    /// The deal's status, once `is_so` holds of it.
    #[track_caller]
    pub fn once(&self, role: &str, deal: &str, is_so: impl Fn(&Value) -> bool) -> Value {
        eventually(&format!("what the {role} awaits in deal {deal}"), || {
            Some(self.status(role, deal)).filter(&is_so)
        })
    }

    /// The deal's status, once this user's daemon has nothing left to do in it.
    #[track_caller]
    pub fn finished(&self, role: &str, deal: &str) -> Value {
        self.once(role, deal, |status| status["finished"] == true)
    }

    /// Checks the account to the last unit: what it was given, changed by `gain`, less what `status` shows as costs.
    #[track_caller]
    pub fn assert_balance(&self, net: &Testnet, status: &Value, gain: i128) {
        let costs = amount(&status["fees"]) + amount(&status["storage_deposit"]);
        assert_eq!(
            net.balance(self.account),
            (FUNDS - costs).checked_add_signed(gain).unwrap(),
            "{status:#}"
        );
    }
}
