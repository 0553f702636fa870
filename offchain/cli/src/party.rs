//! The client or the server of a home, for the commands that either can run.

use crate::session::{token, Session};
use anyhow::Result;
use rcsp_agent::{
    client,
    deal::{close::Split, Summary},
    server::{self, ServerConfig},
    Client, Server,
};
use rcsp_chain::Contracts;
use rcsp_protocol::{AccountId, AgreementId, Balance, DealId};
use std::path::Path;

/// The contracts that a deal is in: those that the home's record of it names, or else the session's.
pub async fn contracts_of(session: &Session, id: DealId) -> Result<Contracts> {
    let bought = client::status(&session.home, 0)?.into_iter().map(|deal| deal.summary);
    let sold = server::status(&session.home, 0)?.deals.into_iter().map(|deal| deal.summary);
    match bought.chain(sold).find(|deal| deal.id == id).and_then(|deal| deal.deployment) {
        Some(deployment) => Ok(Contracts::connect(session.chain().await?, deployment).await?),
        None => session.contracts().await,
    }
}

pub enum Party {
    Client(Box<Client>),
    Server(Server),
}

impl Party {
    /// The agent that keeps the deal for the session's account, if the home has one.
    pub async fn of(session: &Session, contracts: &Contracts, id: DealId) -> Result<Option<Party>> {
        let home = &session.home;
        let account = session.account()?;
        let is_bought = |deal: &Summary| deal.id == id && deal.terms.client == account;
        if client::status(home, 0)?.iter().any(|deal| is_bought(&deal.summary)) {
            return Party::client(session, contracts).await.map(Some);
        }
        if !ServerConfig::exists(home)
            || server::status(home, 0)?.deals.iter().all(|deal| deal.summary.id != id)
        {
            return Ok(None);
        }
        let config = ServerConfig::load(home)?;
        let business = config.business(token(contracts))?;
        let environment = session.environment(contracts.clone()).await?;
        Ok(Some(Party::Server(Server::open(environment, business, config.store(account)?)?)))
    }

    pub async fn client(session: &Session, contracts: &Contracts) -> Result<Party> {
        Ok(Party::Client(session.client(contracts).await?.into()))
    }

    pub async fn promise(
        &self,
        id: DealId,
        to: AccountId,
        amount: Balance,
        note: &Path,
    ) -> Result<AgreementId> {
        Ok(match self {
            Party::Client(client) => client.promise(id, to, amount, note).await?,
            Party::Server(server) => server.promise(id, to, amount, note).await?,
        })
    }

    pub async fn approve_close(&self, id: DealId, split: &Split) -> Result<bool> {
        Ok(match self {
            Party::Client(client) => client.approve_close(id, split).await?,
            Party::Server(server) => server.approve_close(id, split).await?,
        })
    }

    pub async fn withdraw_approval(&self, id: DealId) -> Result<()> {
        match self {
            Party::Client(client) => client.withdraw_approval(id).await?,
            Party::Server(server) => server.withdraw_approval(id).await?,
        }
        Ok(())
    }
}
