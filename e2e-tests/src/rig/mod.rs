//! The node, the users and their processes, and a link that can be made to misbehave.

mod process;
mod proxy;
mod shop;
mod testnet;
mod user;

pub use process::Process;
pub use proxy::{Link, Proxy};
pub use shop::Shop;
pub use testnet::Testnet;
pub use user::User;

use rcsp_protocol::Balance;
use serde_json::Value;
use std::{
    net::TcpListener,
    path::{Path, PathBuf},
    process::Command,
    time::{Duration, Instant, SystemTime},
};

pub const UNIT: Balance = 1_000_000_000_000;
/// The rates of the first tier of the price list that `server init` writes, and its maxima.
pub const PRICE: Balance = UNIT / 4;
pub const PENALTY: Balance = UNIT / 4 * 3;
pub const CLIENT_DEPOSIT_A_CYCLE: Balance = 3 * UNIT;
pub const SERVER_DEPOSIT_A_CYCLE: Balance = 2 * UNIT;

pub fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub fn program(variable: &str) -> PathBuf {
    std::env::var_os(variable)
        .unwrap_or_else(|| panic!("{variable} is not set; run `cargo xtask e2e`"))
        .into()
}

/// `127.0.0.1:PORT`, with a port that was free a moment ago.
pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

/// Polls until `found` gives something. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn eventually<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match found() {
            Some(value) => return value,
            None => assert!(start.elapsed() < Duration::from_secs(900), "never happened: {what}"),
        }
        std::thread::sleep(Duration::from_millis(400));
    }
}

/// Sleeps until a time of the development chain, whose blocks carry this machine's.
pub fn sleep_until(time: u64) {
    std::thread::sleep(Duration::from_millis(time).saturating_sub(SystemTime::UNIX_EPOCH.elapsed().unwrap()));
}

/// An amount in JSON.
#[track_caller]
pub fn amount(value: &Value) -> Balance {
    value.as_str().unwrap_or_else(|| panic!("{value} is no amount")).parse().unwrap()
}

/// The status and the body of a request to a loopback URL; status 0 if nothing answers.
pub fn http(url: &str, arguments: &[&str]) -> (u16, String) {
    let flags =
        ["--silent", "--insecure", "--noproxy", "*", "--max-time", "60", "--write-out", "%{http_code}"];
    let output = Command::new("curl").args(flags).args(arguments).arg(url).output().unwrap();
    let (body, status) = output.stdout.split_at(output.stdout.len() - 3);
    (String::from_utf8_lossy(status).parse().unwrap(), String::from_utf8_lossy(body).into())
}
