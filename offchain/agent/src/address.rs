//! `rcsp://ACCOUNT@HOST:PORT`.

use crate::{human::printable, Error, Result};
use rcsp_protocol::AccountId;
use std::{fmt, net::Ipv6Addr, num::NonZeroU16, str::FromStr};

const SCHEME: &str = "rcsp://";
/// The longest name that DNS allows.
const MAX_HOST_BYTES: usize = 253;

/// Where a server or an arbiter listens, and the account that must vouch for what answers there.
#[derive(Clone, PartialEq, Eq)]
pub struct Address {
    account: AccountId,
    host: String,
}

impl Address {
    /// The address of `account` at `HOST:PORT`.
    pub fn new(account: AccountId, host_and_port: &str) -> Result<Address> {
        let host = host_and_port.trim().to_lowercase();
        match host.rsplit_once(':') {
            Some((name, port)) if is_host(name) && is_port(port) => Ok(Address { account, host }),
            _ => Err(Error::Invalid(format!("\"{}\" is not HOST:PORT", printable(host_and_port)))),
        }
    }

    /// The account.
    pub fn account(&self) -> AccountId {
        self.account
    }

    /// `HOST:PORT`.
    pub fn host(&self) -> &str {
        &self.host
    }
}

fn is_host(host: &str) -> bool {
    if let Some(bracketed) = host.strip_prefix('[') {
        return bracketed.strip_suffix(']').is_some_and(|address| address.parse::<Ipv6Addr>().is_ok());
    }
    let is_plain = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    is_plain && (1..=MAX_HOST_BYTES).contains(&host.len())
}

fn is_port(port: &str) -> bool {
    !port.starts_with('+') && port.parse::<NonZeroU16>().is_ok()
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{SCHEME}{}@{}", self.account, self.host)
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Address> {
        let invalid = |why: &dyn fmt::Display| {
            Error::Invalid(format!("an address is {SCHEME}ACCOUNT@HOST:PORT: {why}"))
        };
        let split = text
            .trim()
            .trim_matches(['<', '>', '"', '\u{200b}'])
            .trim_end_matches('/')
            .split_at_checked(SCHEME.len());
        let (_, rest) = split
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(SCHEME))
            .ok_or_else(|| invalid(&"it begins otherwise"))?;
        let (account, host) = rest.split_once('@').ok_or_else(|| invalid(&"the account is missing"))?;
        Address::new(account.parse().map_err(|error| invalid(&error))?, host).map_err(|error| invalid(&error))
    }
}

rcsp_protocol::as_text!(Address);
