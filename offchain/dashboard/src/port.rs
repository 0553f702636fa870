//! The monitor's port, and the names under which its page may be asked for.

use axum::http::uri::Authority;
use rcsp_agent::{net::Listener, Result};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

/// A bound port for a [`Monitor`](crate::Monitor).
#[derive(Debug)]
pub struct Port {
    pub(crate) listener: Listener,
    pub(crate) names: Names,
    socket: SocketAddr,
}

/// Any web site can have its own name resolve to this machine, and then read the page from its visitor's browser.
/// Such a request names that site as its host.
#[derive(Clone, Debug)]
pub(crate) struct Names {
    /// The host as the user gave it.
    given: String,
    bound: IpAddr,
}

impl Port {
    /// Binds `HOST:PORT`. The page has no password, so anything but loopback is for a network that you trust.
    pub async fn bind(address: &str) -> Result<Port> {
        let listener = Listener::bind(address).await?;
        let socket = listener.local_address()?;
        let given = address.rsplit_once(':').map_or(address, |(host, _)| host).to_ascii_lowercase();
        Ok(Port { listener, names: Names { given, bound: socket.ip() }, socket })
    }

    /// Where a browser on this machine finds the page.
    pub fn url(&self) -> String {
        let ip = match self.socket.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            ip => ip,
        };
        format!("http://{}", SocketAddr::new(ip, self.socket.port()))
    }

    /// Whether only this machine can reach it.
    pub fn is_loopback(&self) -> bool {
        self.socket.ip().is_loopback()
    }
}

impl Names {
    /// Whether a `Host` header names this port's host. Its port is not compared, since a tunnel changes that.
    pub fn include(&self, header: &str) -> bool {
        let Some(authority) = header.parse::<Authority>().ok().filter(|_| !header.contains('@')) else {
            return false;
        };
        let host = authority.host().to_ascii_lowercase();
        match host.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>() {
            Ok(ip) => ip.is_loopback() || ip == self.bound || self.bound.is_unspecified(),
            Err(_) => host == "localhost" || host == self.given,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(given: &str, bound: &str) -> Names {
        Names { given: given.into(), bound: bound.parse().unwrap() }
    }

    #[test]
    fn a_loopback_port_answers_only_under_the_names_of_loopback() {
        let names = names("127.0.0.1", "127.0.0.1");
        for host in ["127.0.0.1:7421", "127.0.0.1", "LocalHost:9", "[::1]:7421"] {
            assert!(names.include(host), "{host}");
        }
        let foreign = [
            "a.invalid:7421",
            "localhost.a.invalid",
            "127.0.0.1.a.invalid",
            "a.invalid@localhost",
            "192.0.2.1:7421",
            "",
        ];
        for host in foreign {
            assert!(!names.include(host), "{host}");
        }
    }

    #[test]
    fn another_port_also_answers_under_its_own_name_and_addresses() {
        let named = names("nas.invalid", "192.0.2.1");
        let found =
            ["NAS.invalid:1", "192.0.2.1:1", "192.0.2.2:1", "a.invalid"].map(|host| named.include(host));
        assert_eq!(found, [true, true, false, false]);
        let everywhere = names("0.0.0.0", "0.0.0.0");
        assert_eq!(["192.0.2.2:1", "a.invalid:1"].map(|host| everywhere.include(host)), [true, false]);
    }
}
