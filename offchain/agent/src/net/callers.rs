//! Who is connected, and who must go when there is no room.

use super::limits;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use std::{
    collections::{HashMap, VecDeque},
    future::Future,
    net::{IpAddr, Ipv6Addr, SocketAddr},
    num::NonZeroU32,
    sync::Arc,
    time::{Duration, Instant},
};
use tokio_util::sync::CancellationToken;

/// An allowance that has not been used for this long is whole again.
const REFILL_TIME: Duration = Duration::from_secs(1);

tokio::task_local! {
    static CALLER: Caller;
}

/// The connection on which a request came.
#[derive(Clone, Default)]
pub(super) struct Caller {
    /// `None` within one process.
    pub peer: Option<IpAddr>,
    /// Cancelled once the connection has ended, or to end it.
    pub line: CancellationToken,
}

impl Caller {
    /// That of the request which this task is answering.
    pub fn current() -> Caller {
        CALLER.try_with(Caller::clone).unwrap_or_default()
    }

    /// Runs the connection until it ends or is hung up on.
    pub async fn attend(self, connection: impl Future<Output = ()>) {
        let line = self.line.clone();
        let _ended = line.clone().drop_guard();
        tokio::select! { biased; () = line.cancelled() => {}, () = CALLER.scope(self, connection) => {} }
    }
}

/// What one peer may still do this second. It outlasts its connections, so reconnecting gains nothing.
pub(super) struct Allowance {
    connections: DefaultDirectRateLimiter,
    pub requests: DefaultDirectRateLimiter,
}

struct Peer {
    allowance: Arc<Allowance>,
    /// Oldest first.
    lines: VecDeque<CancellationToken>,
    last_seen: Instant,
}

impl Default for Peer {
    fn default() -> Peer {
        let quota = Quota::per_second(const { NonZeroU32::new(limits::REQUESTS_PER_SECOND).unwrap() });
        let allowance =
            Allowance { connections: RateLimiter::direct(quota), requests: RateLimiter::direct(quota) };
        Peer { allowance: allowance.into(), lines: VecDeque::new(), last_seen: Instant::now() }
    }
}

/// All the connections of one listener.
#[derive(Default)]
pub(super) struct Callers {
    peers: HashMap<IpAddr, Peer>,
}

impl Callers {
    /// A place for a new connection, unless its peer has had its share.
    pub fn admit(&mut self, from: SocketAddr) -> Option<(Caller, Arc<Allowance>)> {
        self.forget_the_departed();
        let address = peer_of(from);
        let peer = self.peers.entry(address).or_default();
        let own_lines = peer.lines.len();
        if own_lines >= limits::CONNECTIONS_PER_PEER || peer.allowance.connections.check().is_err() {
            return None;
        }
        if self.is_full() && !self.hang_up_on_a_peer_with_more_than(own_lines + 1) {
            return None;
        }
        let caller = Caller { peer: Some(address), ..Caller::default() };
        let peer = self.peers.get_mut(&address)?;
        peer.lines.push_back(caller.line.clone());
        Some((caller, peer.allowance.clone()))
    }

    fn forget_the_departed(&mut self) {
        let now = Instant::now();
        self.peers.retain(|_, peer| {
            if !peer.lines.is_empty() {
                peer.last_seen = now;
            }
            peer.lines.retain(|line| !line.is_cancelled());
            now - peer.last_seen < REFILL_TIME
        });
    }

    fn is_full(&self) -> bool {
        self.peers.values().map(|peer| peer.lines.len()).sum::<usize>() >= limits::CONNECTIONS
    }

    /// Ends the oldest connection of the peer that has the most. False if it has no more than `lines`.
    fn hang_up_on_a_peer_with_more_than(&mut self, lines: usize) -> bool {
        let greediest = self.peers.values_mut().max_by_key(|peer| peer.lines.len());
        let oldest =
            greediest.filter(|peer| peer.lines.len() > lines).and_then(|peer| peer.lines.pop_front());
        oldest.inspect(CancellationToken::cancel).is_some()
    }
}

/// One subscriber has a whole IPv6 /64.
fn peer_of(address: SocketAddr) -> IpAddr {
    match address.ip().to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip => ip,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_listener_makes_room_at_the_cost_of_the_greediest_peer() {
        let mut callers = Callers::default();
        let mut call = |peer: u8| callers.admit(([127, 0, 0, peer], 1).into()).map(|(caller, _)| caller.line);
        let lines: Vec<_> = (0..512).map(|n| call((n / 128) as u8).unwrap()).collect();
        assert!(call(0).is_none());
        assert!(call(9).is_some());
        assert_eq!(lines.iter().filter(|line| line.is_cancelled()).count(), 1);
    }

    #[test]
    fn the_addresses_of_one_subscriber_are_one_peer() {
        let peer = |address: &str| peer_of(address.parse().unwrap());
        assert_eq!(peer("[2001:db8:0:1::1]:1"), peer("[2001:db8:0:1:ffff::2]:2"));
        assert_ne!(peer("[2001:db8:0:1::1]:1"), peer("[2001:db8:0:2::1]:1"));
        assert_eq!(peer("[::ffff:127.0.0.2]:1"), peer("127.0.0.2:1"));
    }
}
