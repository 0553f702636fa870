//! Kinds of argument that several commands take.

use clap::{builder::RangedI64ValueParser, ValueEnum};
use rcsp_agent::Address;
use rcsp_protocol::{AccountId, Delivery, MAX_CYCLES};
use std::{net::SocketAddr, path::Path};

/// How responses reach the client.
#[derive(Clone, Copy, ValueEnum)]
pub enum DeliveryArg {
    /// The client fetches them from the server
    Direct,
    /// The server also publishes them as contract events
    Chain,
}

impl From<DeliveryArg> for Delivery {
    fn from(delivery: DeliveryArg) -> Delivery {
        match delivery {
            DeliveryArg::Direct => Delivery::Direct,
            DeliveryArg::Chain => Delivery::Chain,
        }
    }
}

pub fn cycles() -> RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..=i64::from(MAX_CYCLES))
}

/// What may follow the account in an address.
pub fn host_and_port(text: &str) -> rcsp_agent::Result<String> {
    Ok(Address::new(AccountId([0; 32]), text)?.host().to_owned())
}

/// The same, or an IP address with port 0, which takes any free port.
pub fn socket(text: &str) -> rcsp_agent::Result<String> {
    text.parse::<SocketAddr>().map_or_else(|_| host_and_port(text), |_| Ok(text.to_owned()))
}

/// A daemon may listen on any free port only if its address names another.
pub fn ensure_port_is_known(listen: &str, public: Option<&str>) -> anyhow::Result<()> {
    anyhow::ensure!(
        public.is_some() || !listen.ends_with(":0"),
        "clients cannot be sent to port 0; give --listen another, or give --public too"
    );
    Ok(())
}

/// An address takes its host from `--listen` unless told otherwise, and `0.0.0.0` names no machine.
pub fn warn_if_unreachable(address: &Address, remedy: &str) {
    if address.host().parse::<SocketAddr>().is_ok_and(|socket| socket.ip().is_unspecified()) {
        tracing::warn!("no other machine can reach {}; {remedy}", address.host());
    }
}

/// A file's length, for a progress bar. Whoever opens the file reports what is wrong with it.
pub fn length_of(file: &Path) -> u64 {
    file.metadata().map_or(0, |file| file.len())
}
