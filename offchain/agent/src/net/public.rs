//! Which addresses are public. A stranger who names any other could reach into this machine's own network.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// Why a stranger's address was not dialled.
pub(super) const NOT_PUBLIC: &str =
    "a stranger named it, and it is not a public address (`allow_private_addresses`)";

/// The first address and the prefix length of each IPv4 network that the internet does not route to one machine.
const SPECIAL_V4: [(Ipv4Addr, u32); 14] = [
    (Ipv4Addr::new(0, 0, 0, 0), 8),       // this network
    (Ipv4Addr::new(10, 0, 0, 0), 8),      // private
    (Ipv4Addr::new(100, 64, 0, 0), 10),   // behind a carrier's NAT
    (Ipv4Addr::new(127, 0, 0, 0), 8),     // loopback
    (Ipv4Addr::new(169, 254, 0, 0), 16),  // link-local
    (Ipv4Addr::new(172, 16, 0, 0), 12),   // private
    (Ipv4Addr::new(192, 0, 0, 0), 24),    // protocol assignments
    (Ipv4Addr::new(192, 0, 2, 0), 24),    // documentation
    (Ipv4Addr::new(192, 88, 99, 0), 24),  // 6to4 relays
    (Ipv4Addr::new(192, 168, 0, 0), 16),  // private
    (Ipv4Addr::new(198, 18, 0, 0), 15),   // benchmarks
    (Ipv4Addr::new(198, 51, 100, 0), 24), // documentation
    (Ipv4Addr::new(203, 0, 113, 0), 24),  // documentation
    (Ipv4Addr::new(224, 0, 0, 0), 3),     // multicast, reserved and broadcast
];

/// All public IPv6 addresses are in this network.
const GLOBAL_V6: (Ipv6Addr, u32) = (Ipv6Addr::new(0x2000, 0, 0, 0, 0, 0, 0, 0), 3);
/// The parts of it that are not public.
const SPECIAL_V6: [(Ipv6Addr, u32); 4] = [
    (Ipv6Addr::new(0x2001, 0, 0, 0, 0, 0, 0, 0), 23), // protocol assignments, Teredo among them
    (Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 0), 32), // documentation
    (Ipv6Addr::new(0x2002, 0, 0, 0, 0, 0, 0, 0), 16), // 6to4, which tunnels to any IPv4 address
    (Ipv6Addr::new(0x3fff, 0, 0, 0, 0, 0, 0, 0), 20), // documentation
];
/// A network with no IPv4 reaches an IPv4 address by putting it at the end of this prefix.
const NAT64: (Ipv6Addr, u32) = (Ipv6Addr::new(0x64, 0xff9b, 0, 0, 0, 0, 0, 0), 96);

/// The last labels of names that each network resolves for itself.
const LOCAL_DOMAINS: [&str; 4] = ["localhost", "localdomain", "local", "internal"];

fn is_public_v4(ip: Ipv4Addr) -> bool {
    let holds_it =
        |&(first, length): &(Ipv4Addr, u32)| (ip.to_bits() ^ first.to_bits()).leading_zeros() >= length;
    !SPECIAL_V4.iter().any(holds_it)
}

fn is_public_v6(ip: Ipv6Addr) -> bool {
    let holds_it =
        |&(first, length): &(Ipv6Addr, u32)| (ip.to_bits() ^ first.to_bits()).leading_zeros() >= length;
    if holds_it(&NAT64) {
        return is_public_v4(Ipv4Addr::from_bits(ip.to_bits() as u32));
    }
    holds_it(&GLOBAL_V6) && !SPECIAL_V6.iter().any(holds_it)
}

pub(super) fn is_public(ip: IpAddr) -> bool {
    match ip.to_canonical() {
        IpAddr::V4(ip) => is_public_v4(ip),
        IpAddr::V6(ip) => is_public_v6(ip),
    }
}

/// What the HTTPS client takes the host of a `HOST:PORT` for.
pub(crate) enum Target {
    /// It is dialled with no lookup.
    Ip(IpAddr),
    /// It goes to the resolver.
    Name(String),
}

impl Target {
    /// Reads it with the client's own parser, to which `0x7f.1` and `2130706433` are IP addresses too.
    pub fn of(host_and_port: &str) -> Option<Target> {
        let url = reqwest::Url::parse(&format!("https://{host_and_port}")).ok()?;
        let host = url.host_str()?;
        let ip = host.trim_start_matches('[').trim_end_matches(']').parse();
        Some(ip.map_or_else(|_| Target::Name(host.into()), Target::Ip))
    }

    /// False if its spelling shows that it is not public. What a name stands for is checked when it is resolved.
    pub fn may_be_public(&self) -> bool {
        match self {
            Target::Ip(ip) => is_public(*ip),
            Target::Name(name) => {
                let labels = name.trim_end_matches('.').rsplit_once('.');
                labels.is_some_and(|(_, domain)| !LOCAL_DOMAINS.contains(&domain))
            }
        }
    }

    /// Whether it is an address such as `0.0.0.0`, which names no machine on any network.
    pub fn names_no_machine(&self) -> bool {
        let Target::Ip(ip) = self else { return false };
        let ip = ip.to_canonical();
        ip.is_unspecified() || ip.is_multicast()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn may_be_public(host: &str) -> bool {
        Target::of(&format!("{host}:7420")).is_some_and(|target| target.may_be_public())
    }

    #[test]
    fn no_special_network_is_public() {
        let hosts = "0.0.0.0 0.1.2.3 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 169.254.1.1 172.16.0.0 \
            172.31.255.255 192.0.0.8 192.0.2.1 192.168.1.1 198.19.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 \
            255.255.255.255 [::] [::1] [fe80::1] [fec0::1] [fc00::1] [fd12::1] [ff02::1] [2001:db8::1] [100::1]";
        for host in hosts.split_whitespace() {
            assert!(!may_be_public(host), "{host}");
        }
    }

    #[test]
    fn another_spelling_or_a_wrapping_in_ipv6_changes_nothing() {
        let hosts = "0x7f.1 2130706433 0x7f000001 0177.0.0.1 127.1 127.0.0.1. 0 012.1 0xa.0.0.1 [::ffff:127.0.0.1] \
            [::ffff:a00:1] [::127.0.0.1] [::ffff:0:10.0.0.1] [64:ff9b::10.0.0.1] [64:ff9b:1::1] [2002:7f00:1::] \
            [2001:0:a00:1::]";
        for host in hosts.split_whitespace() {
            assert!(matches!(Target::of(&format!("{host}:1")), Some(Target::Ip(_))), "{host}");
            assert!(!may_be_public(host), "{host}");
        }
    }

    #[test]
    fn local_names_and_rubbish_are_not_public() {
        for host in
            ["localhost", "LOCALHOST.", "a.localhost", "nas", "nas.local", "db.internal", "1.2.3.4.5", ""]
        {
            assert!(!may_be_public(host), "{host}");
        }
    }

    #[test]
    fn the_neighbours_of_the_special_networks_are_public() {
        let hosts = "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 \
            172.15.255.255 172.32.0.0 192.169.0.0 223.255.255.255 0xb.1 [2a00::1] [2001:200::1] [::ffff:11.0.0.1] \
            [64:ff9b::11.0.0.1] store.example.org localhost.example.org";
        for host in hosts.split_whitespace() {
            assert!(may_be_public(host), "{host}");
        }
    }
}
