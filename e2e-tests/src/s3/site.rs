//! A devnet of its own with some servers, and a vault on them that serves S3.

use super::tool::{isolated, Tool};
use crate::rig::*;
use rcsp_chain::Version;
use serde_json::Value;
use std::{env, fs, os::unix::fs::symlink, process::Command};

pub struct Site {
    daemon: Process,
    shops: Vec<Shop>,
    pub owner: User,
    /// Where the clients keep their files.
    pub desk: User,
    pub url: String,
    keys: Value,
    net: Testnet,
}

/// Starts the daemon, and returns it with its URL.
fn serve(owner: &User, flags: &str) -> (Process, String) {
    let mut daemon = owner.start(format!("vault run --s3 127.0.0.1:0 --json {flags}").trim_end());
    daemon.wait_for("}\n", 1);
    let log = daemon.log();
    let (_, rest) = log.split_once("\"s3\": \"").unwrap();
    (daemon, rest.split('"').next().unwrap().into())
}

impl Site {
    pub fn open(need: usize, shares: usize) -> Site {
        let net = Testnet::start(Backend::Devnet, Version::NEWEST);
        let open_shop = |_| {
            let shop = Shop::open_with(&net, User::new(&net), "--cycle 1d", &[("accept_delay", "0s")]);
            shop.user.json("server announce");
            shop
        };
        let shops = (0..shares).map(open_shop).collect();
        let owner = User::new(&net);
        net.fund(owner.account, 100_000 * UNIT);
        owner.json(&format!(
            "vault init --budget 10000UNIT --need {need} --shares {shares} --share-size 64MiB --yes"
        ));
        let (daemon, url) = serve(&owner, "");
        let desk = User::stranger();
        fs::create_dir(desk.path("bin")).unwrap();
        symlink(Release::Present.binary(), desk.path("bin/rcsp")).unwrap();
        Site { daemon, shops, keys: owner.json("vault s3-keys"), owner, desk, url, net }
    }

    /// `kill -9`, and a new start.
    pub fn crash(&mut self) {
        self.daemon.kill();
        (self.daemon, self.url) = serve(&self.owner, "");
    }

    /// Starts again with a new certificate, which the clients trust.
    pub fn switch_to_tls(&mut self) {
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out chain.pem \
            -subj /CN=endpoint -addext subjectAltName=IP:127.0.0.1 -addext keyUsage=digitalSignature,keyCertSign";
        let mut openssl = isolated("openssl");
        openssl.args(request.split(' ')).current_dir(self.owner.path(""));
        assert!(Process::start(openssl).finish().success());
        self.daemon.kill();
        (self.daemon, self.url) = serve(&self.owner, "--s3-cert chain.pem --s3-cert-key key.pem");
    }

    pub fn kill_servers(&mut self, count: usize) {
        self.shops.iter_mut().take(count).for_each(|shop| shop.daemon.kill());
    }

    /// Goes on in a new home, which has nothing but the account's key.
    pub fn lose_the_home_and_recover(&mut self) {
        self.daemon.kill();
        let heir = User::stranger().using(&self.net.url(), &self.net.contracts.deployment().to_string());
        fs::create_dir(heir.path("home")).unwrap();
        fs::rename(self.owner.path("home/keys"), heir.path("home/keys")).unwrap();
        self.owner = heir;
        let recovered = self.owner.run("vault recover");
        assert!(matches!(recovered.status, 0 | 3), "{recovered:?}");
        (self.daemon, self.url) = serve(&self.owner, "");
        self.keys = self.owner.json("vault s3-keys");
    }

    /// What a client prints, which must succeed. The arguments are split at spaces.
    #[track_caller]
    pub fn run(&self, tool: Tool, arguments: &str) -> String {
        let mut command = tool.command();
        command.args(arguments.split(' ')).env("S3_URL", &self.url);
        command.env("AWS_ACCESS_KEY_ID", self.keys["access_key_id"].as_str().unwrap());
        command.env("AWS_SECRET_ACCESS_KEY", self.keys["secret_access_key"].as_str().unwrap());
        if self.url.starts_with("https:") {
            let chain = self.owner.path("chain.pem");
            command.env("AWS_CA_BUNDLE", &chain).env("SSL_CERT_FILE", &chain);
        }
        self.finish(command)
    }

    /// Runs a script as the vault's owner would. It has to get the keys by itself.
    #[track_caller]
    pub fn run_script(&self, name: &str) {
        let mut command = isolated("bash");
        let path = format!("{}:{}", self.desk.path("bin").display(), env::var("PATH").unwrap());
        command.arg(name).env("PATH", path).env("RCSP_HOME", self.owner.path("home"));
        command.env("RCSP_NODE", self.net.url());
        command.env("RCSP_DEPLOYMENT", self.net.contracts.deployment().to_string());
        self.finish(command);
    }

    #[track_caller]
    fn finish(&self, mut command: Command) -> String {
        command.current_dir(self.desk.path("")).env("HOME", self.desk.path(""));
        let mut process = Process::start(command);
        assert!(process.finish().success());
        process.log()
    }
}
