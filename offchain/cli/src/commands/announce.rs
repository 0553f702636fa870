//! `announce` and `retire`, for a server, an arbiter and a watcher. Neither takes the home's lock, so both work beside
//! a running daemon.

use crate::{
    arguments::warn_if_unreachable,
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    directory::{self, Role},
    Address,
};
use serde_json::json;

fn with_article(role: Role) -> &'static str {
    match role {
        Role::Server => "a server",
        Role::Arbiter => "an arbiter",
        Role::Watcher => "a watcher",
    }
}

pub async fn announce(session: &Session, role: Role, address: &Address) -> Result<()> {
    let env = session.environment(session.contracts().await?).await?;
    let sent = directory::announce(&env, role, address).await?;
    warn_if_unreachable(address, "announce the host at which others reach this one");
    let costs = sent.unwrap_or_default();
    let token = token(&env.contracts);
    let what = with_article(role);
    let fee = token.format(costs.fees);
    let deposit = token.format(costs.storage_deposit.unsigned_abs());
    let paid = match costs.storage_deposit {
        1.. => format!("It locks a deposit of {deposit}, which comes back when you retire."),
        0 => "The deposit stays as it was.".into(),
        ..0 => format!("Of the deposit, {deposit} came back."),
    };
    let prose = match sent {
        Some(_) => format!("Announced {address} as {what}.\n{paid} The fee was {fee}."),
        None => format!("{address} is already announced as {what}. Nothing was paid."),
    };
    let json = json!({
        "address": address,
        "role": role,
        "changed": sent.is_some(),
        "deposit": costs.storage_deposit.to_string(),
        "fee": costs.fees.to_string(),
    });
    session.terminal.result(&json, prose)
}

pub async fn retire(session: &Session, role: Role) -> Result<()> {
    let env = session.environment(session.contracts().await?).await?;
    let sent = directory::retire(&env, role).await?;
    let costs = sent.unwrap_or_default();
    let refund = costs.storage_deposit.min(0).unsigned_abs();
    let token = token(&env.contracts);
    let account = env.signer.account();
    let what = with_article(role);
    let prose = match sent {
        Some(_) => format!(
            "{account} is no longer announced as {what}. Its deals go on, so keep it running until they end.\n\
             The deposit of {} came back. The fee was {}.",
            token.format(refund),
            token.format(costs.fees)
        ),
        None => format!("{account} is not announced as {what}. Nothing was paid."),
    };
    let json = json!({
        "account": account,
        "role": role,
        "changed": sent.is_some(),
        "refund": refund.to_string(),
        "fee": costs.fees.to_string(),
    });
    session.terminal.result(&json, prose)
}
