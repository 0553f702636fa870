//! Resolving a stranger's name. The addresses that are checked are the very ones that are dialled, so a name that
//! changes its answer gains nothing.

use super::public::{is_public, NOT_PUBLIC};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use std::{
    io,
    net::{SocketAddr, ToSocketAddrs},
};
use tokio::sync::{oneshot, Semaphore};

/// A lookup cannot be called off, and holds a thread and a socket until the system gives up on it.
static LOOKUPS: Semaphore = Semaphore::const_new(500);

/// Gives only the public addresses of a name.
pub(super) struct PublicResolver;

impl Resolve for PublicResolver {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let found = look_up(name.as_str().into()).await?;
            Ok(Box::new(keep_public(found)?.into_iter()) as Addrs)
        })
    }
}

/// On a thread of its own: in the runtime's pool, lookups that hang would hold up other work and the runtime's end.
async fn look_up(name: String) -> io::Result<Vec<SocketAddr>> {
    let turn = LOOKUPS.acquire().await.map_err(io::Error::other)?;
    let (sender, receiver) = oneshot::channel();
    std::thread::Builder::new().name("lookup".into()).spawn(move || {
        let _ = sender.send((name, 0).to_socket_addrs().map(Iterator::collect));
        drop(turn);
    })?;
    receiver.await.map_err(io::Error::other)?
}

fn keep_public(mut found: Vec<SocketAddr>) -> Result<Vec<SocketAddr>, &'static str> {
    found.retain(|socket| is_public(socket.ip()));
    if found.is_empty() {
        return Err(NOT_PUBLIC);
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sockets(texts: &[&str]) -> Vec<SocketAddr> {
        texts.iter().map(|text| text.parse().unwrap()).collect()
    }

    #[test]
    fn only_the_public_addresses_of_a_name_are_kept() {
        let mixed = sockets(&["127.0.0.1:0", "11.0.0.1:0", "[fd00::1]:0"]);
        assert_eq!(keep_public(mixed), Ok(sockets(&["11.0.0.1:0"])));
        assert_eq!(keep_public(sockets(&["10.0.0.1:0", "[::1]:0"])), Err(NOT_PUBLIC));
    }

    #[tokio::test]
    async fn a_name_of_this_machine_resolves_to_nothing() {
        let resolved = PublicResolver.resolve("localhost".parse().unwrap()).await;
        assert_eq!(resolved.err().unwrap().to_string(), NOT_PUBLIC);
    }
}
