//! A devnet's own servers, and its watcher.

use anyhow::{Context, Result};
use futures::{future::BoxFuture, FutureExt};
use rcsp_agent::{
    directory::{self, Role},
    local::Home,
    net::{Https, Listener},
    reconcile,
    server::Template,
    watcher::{self, Practice},
    Address, Environment, Server, Watcher,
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

/// What it takes to open one server or watcher.
pub struct Plan {
    pub node: String,
    pub deployment: Deployment,
    pub name: String,
    pub home: Home,
}

/// A server or a watcher that is announced, and ready to run.
pub struct Shop {
    pub address: Address,
    /// It ends only if the shop cannot serve.
    pub running: BoxFuture<'static, rcsp_agent::Result<()>>,
}

impl Plan {
    async fn environment(self) -> Result<Environment> {
        // A connection of its own lets a skip tell this agent's work from another's.
        let devnet = Arc::new(Devnet::connect(&self.node).await?);
        let signer = endowed(&devnet, &self.name).await?;
        Ok(Environment::new(self.home, Contracts::at(devnet, self.deployment), signer, Https))
    }

    pub async fn open_server(self, cycle: Millis) -> Result<Shop> {
        let env = self.environment().await?;
        let token = &env.contracts.chain().properties().token;
        let listener = Listener::bind("127.0.0.1:0").await?;

        let mut template = Template::default();
        template.listen = listener.local_address()?.to_string();
        template.cycle = cycle;
        let config = template.write(&env.home, token).context("cannot set up a server with this --cycle")?;
        let mut business = config.business(token)?;
        business.price_list.accept_delay = 0;
        business.price_list.delivery_on_chain = true;
        // Eight reserves would take half a gibibyte of a temporary folder, which is often in memory.
        business.reserve = 0;
        let store = config.store(env.signer.account())?;
        store.create().await?;

        let server = Server::open(env.clone(), business, store)?;
        let address = server.address().clone();
        directory::announce(&env, Role::Server, &address).await?;
        let running = async move {
            tokio::select! {
                served = listener.serve(&server) => served,
                () = reconcile::forever(Arc::new(server.clone())) => Ok(()),
            }
        };
        Ok(Shop { address, running: running.boxed() })
    }

    pub async fn open_watcher(self) -> Result<Shop> {
        let env = self.environment().await?;
        let listener = Listener::bind("127.0.0.1:0").await?;
        let offer = watcher::default_offer(&env.contracts).await?;
        let watcher =
            Watcher::open(env.clone(), Practice::new(&listener.local_address()?.to_string(), offer))?;
        let address = watcher.address().clone();
        directory::announce(&env, Role::Watcher, &address).await?;
        Ok(Shop { address, running: async move { watcher.run(listener, None).await }.boxed() })
    }
}
