//! A devnet's own servers.

use anyhow::{Context, Result};
use rcsp_agent::{
    local::Home,
    net::{Https, Listener},
    reconcile,
    server::Template,
    Environment, Server,
};
use rcsp_chain::{Chain, Contracts, Deployment, Devnet, Signer};
use rcsp_protocol::{Balance, Millis};
use std::sync::Arc;

/// What each account of the devnet's own starts with, in whole tokens.
const ENDOWMENT: Balance = 1_000_000;

/// A funded account beside `//Alice` to `//Ferdie`, which are left to the user.
pub async fn endowed(devnet: &Devnet, name: &str) -> Result<Signer> {
    let signer = Signer::from_uri(&format!("//devnet//{name}"))?;
    devnet.fund(signer.account(), ENDOWMENT * devnet.properties().token.unit()).await?;
    Ok(signer)
}

/// What it takes to open one server.
pub struct Plan {
    pub node: String,
    pub deployment: Deployment,
    pub name: String,
    pub home: Home,
    pub cycle: Millis,
}

pub struct Shop {
    pub server: Server,
    listener: Listener,
}

impl Plan {
    pub async fn open(self) -> Result<Shop> {
        // A connection of its own lets a skip tell this server's work from another's.
        let devnet = Arc::new(Devnet::connect(&self.node).await?);
        let token = devnet.properties().token.clone();
        let signer = endowed(&devnet, &self.name).await?;
        let listener = Listener::bind("127.0.0.1:0").await?;

        let mut template = Template::default();
        template.listen = listener.local_address()?.to_string();
        template.cycle = self.cycle;
        let config =
            template.write(&self.home, &token).context("cannot set up a server with this --cycle")?;
        let mut business = config.business(&token)?;
        business.price_list.accept_delay = 0;
        business.price_list.delivery_on_chain = true;
        // Eight reserves would take half a gibibyte of a temporary folder, which is often in memory.
        business.reserve = 0;
        let store = config.store(signer.account())?;
        store.create().await?;

        let environment = Environment::new(self.home, Contracts::at(devnet, self.deployment), signer, Https);
        Ok(Shop { server: Server::open(environment, business, store)?, listener })
    }
}

impl Shop {
    /// Returns only if it cannot serve.
    pub async fn run(self) -> Result<()> {
        tokio::select! {
            served = self.listener.serve(&self.server) => Ok(served?),
            () = reconcile::forever(Arc::new(self.server.clone())) => Ok(()),
        }
    }
}
