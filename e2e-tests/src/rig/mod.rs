//! The node, the users and their processes, and a link that can be made to misbehave.

mod browser;
mod dev_node;
mod fields;
mod process;
mod proxy;
mod release;
mod shaper;
mod shop;
mod status;
mod tahoe;
mod testnet;
mod user;
mod wait;
mod websocket;

pub use browser::Browser;
pub use dev_node::DevNode;
pub use process::Process;
pub use proxy::{Link, Proxy};
pub use release::Release;
pub use shaper::{Shape, Shaper};
pub use shop::{close_by_consent, Shop};
pub use status::*;
pub use tahoe::Tahoe;
pub use testnet::{Backend, Testnet};
pub use user::User;
pub use wait::*;

use std::{
    net::TcpListener,
    path::{Path, PathBuf},
    process::Command,
};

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

/// The status and the body of a request to a loopback URL; status 0 if nothing answers.
pub fn http(url: &str, arguments: &[&str]) -> (u16, String) {
    let flags =
        ["--silent", "--insecure", "--noproxy", "*", "--max-time", "60", "--write-out", "%{http_code}"];
    let output = Command::new("curl").args(flags).args(arguments).arg(url).output().unwrap();
    let (body, status) = output.stdout.split_at(output.stdout.len() - 3);
    (String::from_utf8_lossy(status).parse().unwrap(), String::from_utf8_lossy(body).into())
}
