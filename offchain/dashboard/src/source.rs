//! The daemons that have a page, and what a look at each gives.

use crate::vault::{self, Seen};
use rcsp_agent::{
    alert::Look, client, server::ServerStatus, watcher::WatcherStatus, Client, Server, Watcher,
};
use rcsp_protocol::Timestamp;
use rcsp_vault::Vault;
use std::sync::Arc;

pub enum Source {
    Vault(Arc<Client>, Vault),
    Client(Arc<Client>),
    Server(Server),
    Watcher(Watcher),
}

/// What `status --json` prints.
pub enum Status {
    Vault(Seen),
    Client(Vec<client::DealStatus>),
    Server { status: Box<ServerStatus>, capacity: u64 },
    Watcher(WatcherStatus),
}

impl Source {
    pub async fn look(&self, last_time: Timestamp) -> Look<Status> {
        match self {
            Source::Vault(client, vault) => vault::look(client, vault, last_time).await.map(Status::Vault),
            Source::Client(client) => client.look(last_time).await.map(Status::Client),
            Source::Server(server) => {
                let capacity = server.capacity();
                server.look(last_time).await.map(|status| Status::Server { status: status.into(), capacity })
            }
            Source::Watcher(watcher) => watcher.look(last_time).await.map(Status::Watcher),
        }
    }
}
