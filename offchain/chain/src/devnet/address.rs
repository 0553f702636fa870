//! Where a devnet is. Anybody who reaches one can mint money on it, so it is only ever on loopback.

use crate::{Error, Result};
use std::net::{Ipv4Addr, SocketAddr};

const SCHEME: &str = "devnet://";

fn after_scheme(url: &str) -> Option<&str> {
    let (scheme, rest) = url.trim().split_at_checked(SCHEME.len())?;
    scheme.eq_ignore_ascii_case(SCHEME).then_some(rest)
}

pub(crate) fn is_devnet_url(url: &str) -> bool {
    after_scheme(url).is_some()
}

pub(super) fn url_of(socket: SocketAddr) -> String {
    format!("{SCHEME}{socket}")
}

pub(super) fn parse_url(url: &str) -> Result<SocketAddr> {
    let not_a_devnet =
        || Error::Invalid(format!("that is no devnet, whose address is written {SCHEME}127.0.0.1:PORT"));
    parse_socket(after_scheme(url).ok_or_else(not_a_devnet)?.trim_end_matches('/'))
}

/// Reads `HOST:PORT`. No name is looked up.
pub(super) fn parse_socket(text: &str) -> Result<SocketAddr> {
    let socket = match text.split_once(':') {
        Some((host, port)) if host.eq_ignore_ascii_case("localhost") => {
            port.parse().ok().map(|port| SocketAddr::new(Ipv4Addr::LOCALHOST.into(), port))
        }
        _ => text.parse().ok(),
    };
    socket.filter(|socket| socket.ip().is_loopback()).ok_or_else(|| {
        Error::Invalid(
            "a devnet is on loopback only, because anybody who reaches it can mint money and move its clock; \
             write its host and port as 127.0.0.1:PORT, [::1]:PORT or localhost:PORT"
                .into(),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_on_loopback_is_read_as_people_write_it() {
        for (url, socket) in [
            ("devnet://127.0.0.1:7410", "127.0.0.1:7410"),
            (" DEVNET://LocalHost:7410/ ", "127.0.0.1:7410"),
            ("devnet://[::1]:1", "[::1]:1"),
        ] {
            assert_eq!(parse_url(url), Ok(socket.parse().unwrap()), "{url}");
        }
    }

    #[test]
    fn any_other_address_is_refused() {
        for text in
            ["0.0.0.0:7410", "[::]:7410", "192.0.2.1:7410", "example.org:7410", "127.0.0.1", "localhost:", ""]
        {
            assert!(matches!(parse_socket(text), Err(Error::Invalid(_))), "{text}");
        }
        assert!(matches!(parse_url("ws://127.0.0.1:7410"), Err(Error::Invalid(_))));
    }
}
