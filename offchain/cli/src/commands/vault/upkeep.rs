//! `rcsp vault flush`, `check`, `recover` and `give-up`.

use super::{open, status};
use crate::{
    describe::count,
    exit::Exit,
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::human::{size, time};
use rcsp_vault::{Keeper, Risk};
use serde_json::json;

pub async fn flush(session: &Session) -> Result<Exit> {
    let keeper = open::keeper(session).await?;
    keeper.flush().await?;
    let status = keeper.vault().status(keeper.vault().time()?)?;
    let paid =
        status.paid_until.map(|until| format!(", and is paid for until {}", time(until))).unwrap_or_default();
    let json = json!({ "unplaced_bytes": status.unplaced_bytes, "volumes": status.volumes.len(), "paid_until": status.paid_until });
    let is_lost = status.risks.iter().any(|risk| matches!(risk, Risk::TooFewShares { .. }));
    let text = match is_lost {
        true => {
            "The spool is placed, but some of what was flushed before cannot be read. Put it again.".into()
        }
        false => format!("All that was put is under accepted deals{paid}."),
    };
    session.terminal.result(&json, text)?;
    for warning in status::warnings(&status, keeper.token(), session) {
        session.terminal.say_aside(warning);
    }
    Ok(Exit::at_risk_if(is_lost))
}

pub async fn check(session: &Session) -> Result<Exit> {
    let opened = open::reader(session).await?;
    let checked = opened.reader.check().await?;
    let mut lines = vec![format!(
        "Asked the servers for {} in {}.",
        size(checked.bytes),
        count(checked.volumes, "volume")
    )];
    for share in &checked.bad_shares {
        let place = share.server.as_ref().map(|server| format!(" at {}", server.host())).unwrap_or_default();
        lines.push(format!(
            "Share {} of volume {}{place} is bad: {}",
            share.index, share.volume, share.reason
        ));
    }
    lines.extend(checked.lost.iter().map(|problem| format!("LOST {problem}")));
    let can_all_be_read = checked.lost.is_empty() && !opened.lacks_indexes;
    match (can_all_be_read, checked.bad_shares.is_empty()) {
        (true, true) => lines.push("Every share is whole, and every object is as it was put.".into()),
        (true, false) => lines
            .push(format!("Every object can be read. To repair, run {}", session.command(["vault", "run"]))),
        (false, _) => {}
    }
    if checked.unplaced_bytes > 0 {
        lines.push(format!(
            "{} are on this machine alone, and were not checked.",
            size(checked.unplaced_bytes)
        ));
    }
    session.terminal.result(&checked, lines.join("\n"))?;
    Ok(Exit::at_risk_if(!can_all_be_read || !checked.bad_shares.is_empty()))
}

pub async fn recover(session: &Session) -> Result<Exit> {
    let contracts = session.contracts().await?;
    let (env, policy) = (session.environment(contracts.clone()).await?, session.policy(&contracts)?);
    let (keeper, recovered) = Keeper::recover(env, policy, session.terminal.meter()).await?;
    let status = keeper.vault().checked_status(&contracts).await?;
    let mut lines = vec![format!(
        "This home keeps the vault now: {} of {}, in {}.",
        count(status.objects, "object"),
        size(status.bytes),
        count(status.volumes.len(), "volume")
    )];
    lines.extend(
        recovered
            .completed
            .iter()
            .map(|id| format!("Volume {id} was being placed. It has enough shares, and is kept.")),
    );
    lines.extend(recovered.dropped.iter().map(|id| {
        format!("Volume {id} was being placed, and has too few shares. It is dropped: no flush had vouched for it.")
    }));
    lines.extend(status::warnings(&status, token(&contracts), session));
    lines.push(format!("To audit, repair and renew, run {}", session.command(["vault", "run"])));
    let json = json!({
        "account": status.account,
        "objects": status.objects,
        "bytes": status.bytes,
        "volumes": status.volumes.len(),
        "completed": recovered.completed,
        "dropped": recovered.dropped,
        "risks": status.risks,
    });
    session.terminal.result(&json, lines.join("\n"))?;
    Ok(Exit::at_risk_if(keeper.vault().lacks_indexes()?))
}

pub async fn give_up(session: &Session, yes: bool) -> Result<Exit> {
    let keeper = open::keeper(session).await?;
    session.terminal.say(
        "What such a volume holds is lost for good, and a name that it wrote or deleted falls back to what it was \
         before.\nMake sure that it is not this machine's connection that fails.",
    );
    session.terminal.confirm("Give up every volume whose index cannot be read now?", yes).await?;
    let volumes = keeper.give_up_unreadable().await?;
    session
        .terminal
        .result(&json!({ "volumes": volumes }), format!("Gave up {}.", count(volumes.len(), "volume")))?;
    Ok(Exit::Done)
}
