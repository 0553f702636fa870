//! A running server behind a proxy, and a running arbiter.

use super::{free_address, Process, Proxy, Testnet, User};
use rcsp_chain::Deployment;
use std::{fs::File, os::unix::fs::FileExt};

pub struct Shop {
    pub daemon: Process,
    pub user: User,
    pub address: String,
    /// Clients reach the server through it.
    pub link: Proxy,
    pub monitor: String,
}

impl Shop {
    /// A server whose cycles last this many seconds.
    pub fn open(net: &Testnet, cycle: u64) -> Shop {
        Shop::open_with(net, User::new(net), &format!("--cycle {cycle}s"), &[])
    }

    /// A server from `server init` with these options, and these settings changed afterwards.
    pub fn open_with(net: &Testnet, user: User, options: &str, changes: &[(&str, &str)]) -> Shop {
        let (listen, monitor) = (free_address(), free_address());
        let link = Proxy::to(net, &listen);
        let init = format!(
            "server init --listen {listen} --public {} --monitor {monitor} --capacity 1GiB {options}",
            link.address
        );
        let address = user.json(&init)["address"].as_str().unwrap().into();
        let change = |line: &str| match changes
            .iter()
            .copied()
            .find(|(name, _)| line.starts_with(&format!("{name} =")))
        {
            Some((name, value @ ("true" | "false"))) => format!("{name} = {value}\n"),
            Some((name, value)) => format!("{name} = \"{value}\"\n"),
            None => format!("{line}\n"),
        };
        user.write(
            "home/server.toml",
            String::from_utf8(user.read("home/server.toml")).unwrap().lines().map(change).collect::<String>(),
        );
        let mut daemon = user.start("server run");
        daemon.wait_for("Serving at", 1);
        Shop { daemon, user, address, link, monitor }
    }

    /// A server that accepts a new arbiter, with that arbiter's daemon, user and address.
    pub fn with_arbiter(net: &Testnet, cycle: u64) -> (Shop, Process, User, String) {
        let (user, listen) = (User::new(net), free_address());
        let (mut daemon, address) = (
            user.start(&format!("arbiter run --listen {listen}")),
            format!("rcsp://{}@{listen}", user.account),
        );
        daemon.wait_for(&address, 1);
        (
            Shop::open_with(net, User::new(net), &format!("--cycle {cycle}s --arbiter {address}"), &[]),
            daemon,
            user,
            address,
        )
    }

    /// Restarts the server with this deployment in place of its old one.
    pub fn move_to(&mut self, deployment: &Deployment) {
        assert!(self.daemon.terminate().success());
        self.user.move_to(deployment);
        self.daemon = self.user.start("server run");
        self.daemon.wait_for("Serving at", 1);
    }

    pub fn health(&self) -> u16 {
        super::http(&format!("http://{}/health", self.monitor), &[]).0
    }

    /// Overwrites every twentieth block of a small file's one segment.
    pub fn rot(&self, deal: &str) {
        let segment = File::options()
            .write(true)
            .open(self.user.path(&format!("home/segments/{deal}/00000000.seg")))
            .unwrap();
        (0..segment.metadata().unwrap().len())
            .step_by(20 * 1040)
            .for_each(|offset| segment.write_all_at(&[0; 64], offset).unwrap());
    }
}

/// Both parties close a deal, with the client paying `amount`.
pub fn close_by_consent(shop: &Shop, client: &User, deal: &str, amount: &str) {
    // An approval lapses with its cycle, so the two may have to try twice.
    super::eventually("the close", || {
        client.run(&format!("close propose {deal} --pay {amount} --yes"));
        (shop.user.run(&format!("close approve {deal:.8} --yes")).json["closed"] == true).then_some(())
    });
}
