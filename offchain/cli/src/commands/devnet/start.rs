//! Starting a devnet: the chain, the contracts, the servers and the watcher.

use super::{
    scratch::Scratch,
    shops::{endowed, Plan},
    Start,
};
use crate::{describe::count, session::Session};
use anyhow::{bail, Result};
use futures::future::{select_all, try_join_all};
use rcsp_agent::{human, local::Home, Address};
use rcsp_chain::{Contracts, Deployment, Devnet, DevnetHost, Version};
use serde_json::json;
use std::sync::Arc;

impl Start {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        let host = DevnetHost::bind(&self.listen).await?;
        let node = host.url().to_owned();
        // The chain outlives the servers, which would otherwise report its loss as they stop.
        let mut serving = std::pin::pin!(host.serve());
        tokio::select! {
            never = &mut serving => match never {},
            stopped = self.run_servers(session, &node) => stopped,
        }
    }

    async fn run_servers(&self, session: &Session, node: &str) -> Result<()> {
        let deployment = deploy(node).await?;
        if self.servers == 0 {
            self.report(session, node, &deployment, &[], None)?;
            return std::future::pending().await;
        }
        let scratch = Scratch::new()?;
        let plan = |name: String| {
            let home = Home::new(scratch.path().join(&name));
            Plan { node: node.into(), deployment: deployment.clone(), name, home }
        };
        let watcher = scratch.spawn(plan("watcher".into()).open_watcher());
        let openings = (1..=self.servers)
            .map(|number| scratch.spawn(plan(format!("server-{number}")).open_server(self.cycle)));
        let servers = try_join_all(openings).await?.into_iter().collect::<Result<Vec<_>>>()?;
        let watcher = watcher.await??;
        let addresses: Vec<Address> = servers.iter().map(|shop| shop.address.clone()).collect();
        let watcher_address = watcher.address.clone();
        let running: Vec<_> =
            servers.into_iter().chain([watcher]).map(|shop| scratch.spawn(shop.running)).collect();
        self.report(session, node, &deployment, &addresses, Some(&watcher_address))?;
        let (stopped, ..) = select_all(running).await;
        stopped??;
        bail!("a server or the watcher of the devnet has stopped")
    }

    fn report(
        &self,
        session: &Session,
        node: &str,
        deployment: &Deployment,
        servers: &[Address],
        watcher: Option<&Address>,
    ) -> Result<()> {
        let mut lines = vec![
            "The devnet is up. It is for trying and testing: it lives in memory, and all its deals and stored files".into(),
            "are gone when you stop it with Ctrl-C. //Alice to //Ferdie hold a million UNIT each.".into(),
        ];
        if !servers.is_empty() {
            lines.push(format!(
                "\n{}, with a cycle of {}:",
                count(servers.len(), "server"),
                human::duration(self.cycle)
            ));
            lines.extend(servers.iter().map(|address| format!("  {address}")));
        }
        lines.push("\nIn another terminal:".into());
        lines.push(format!("  export RCSP_NODE={node}"));
        lines.push(format!("  export RCSP_DEPLOYMENT={deployment}"));
        lines.extend(servers.first().map(|address| format!("  export RCSP_SERVER={address}")));
        // Not as a variable, which would have every deal pay a watcher.
        lines.extend(watcher.map(|address| format!("To try a watcher, give --watcher {address}")));
        let json = json!({ "node": node, "deployment": deployment, "servers": servers, "watcher": watcher });
        session.terminal.say(lines.join("\n"));
        session.terminal.json(&json)
    }
}

async fn deploy(node: &str) -> Result<Deployment> {
    let devnet = Arc::new(Devnet::connect(node).await?);
    let deployer = endowed(&devnet, "deployer").await?;
    Ok(Contracts::deploy_version(devnet, &deployer, vec![0], Version::NEWEST).await?.deployment().clone())
}
