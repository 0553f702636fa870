//! `rcsp vault status`.

use super::open;
use crate::{
    advice,
    describe::{count, rounded, table, Row},
    exit::Exit,
    monitoring,
    session::Session,
};
use anyhow::Result;
use rcsp_agent::{
    alert::Daemon,
    human::{short, size, time},
};
use rcsp_chain::Token;
use rcsp_vault::{ShareState, Status, VolumeStatus};

/// With more, only those that lack a share are shown.
const VOLUMES_SHOWN: usize = 12;

pub async fn run(session: &Session) -> Result<Exit> {
    let opened = open::reader(session).await?;
    let vault = opened.reader.vault();
    let (status, token) = match &opened.contracts {
        Some(contracts) => (vault.checked_status(contracts).await?, crate::session::token(contracts).clone()),
        None => (vault.status(vault.time()?)?, Token::default()),
    };
    let found = rcsp_dashboard::vault_alerts(&status, &token);
    let alerts = monitoring::alerts(session, Daemon::Vault, found.clone());
    let mut json = serde_json::to_value(&status)?;
    json["alerts"] = serde_json::to_value(&alerts)?;
    let prose = monitoring::with_the_daemons(describe(&status, &token, session), &alerts, &found);
    session.terminal.result(&json, prose)?;
    Ok(Exit::at_risk_if(status.is_at_risk()))
}

pub fn describe(status: &Status, token: &Token, session: &Session) -> String {
    let mut parts = vec![table(headline(status), rows(status, token))];
    let is_whole = |volume: &VolumeStatus| {
        let healthy = volume.shares.iter().filter(|share| share.state == ShareState::Healthy);
        healthy.count() == usize::from(status.settings.shares)
    };
    let shown =
        status.volumes.iter().filter(|volume| status.volumes.len() <= VOLUMES_SHOWN || !is_whole(volume));
    parts.extend(
        shown.map(|volume| describe_volume(volume, status, !is_whole(volume) || session.globals.verbose > 0)),
    );
    parts.extend(warnings(status, token, session));
    parts.join("\n")
}

pub fn headline(status: &Status) -> String {
    match status.may_fail {
        None if status.volumes.iter().all(|volume| volume.pending) => "Nothing is on servers yet.".into(),
        None => "This home does not know how the shares stand.".into(),
        Some(..0) => "Too few servers answer to get everything back.".into(),
        Some(0) => "All that was flushed can be read, and no more servers may fail.".into(),
        Some(spare) => {
            format!("All that was flushed can be read, and any {} may fail.", count(spare, "more server"))
        }
    }
}

fn rows(status: &Status, token: &Token) -> Vec<Row> {
    let settings = &status.settings;
    let alone = match status.unplaced_changes {
        0 if status.unplaced_bytes == 0 => "nothing".into(),
        changes => {
            format!("{} on this machine alone, in {}", size(status.unplaced_bytes), count(changes, "change"))
        }
    };
    let mut rows = vec![
        ("Holds", format!("{} of {}", count(status.objects, "object"), size(status.bytes))),
        ("Not yet placed", alone),
        (
            "Shares",
            format!(
                "any {} of {}, in {}",
                settings.need,
                settings.shares,
                count(status.volumes.len(), "volume")
            ),
        ),
        ("Paid until", status.paid_until.map_or("nothing is paid for".into(), time)),
        (
            "Cost in 30 days",
            format!("{}, of a budget of {}", rounded(status.cost, token), token.format(settings.budget)),
        ),
        ("Locked", rounded(status.locked, token)),
        ("Watcher", settings.watcher.as_ref().map_or("none".into(), ToString::to_string)),
    ];
    if !status.checked {
        rows.push(("As last seen", status.kept_at.map_or("never".into(), time)));
    }
    rows
}

fn describe_volume(volume: &VolumeStatus, status: &Status, with_shares: bool) -> String {
    let pending = if volume.pending { ", pending" } else { "" };
    let mut text = format!(
        "Volume {}: {}, {} of {} shares{pending}",
        volume.id,
        size(volume.bytes),
        volume.healthy,
        status.settings.shares
    );
    for share in volume.shares.iter().filter(|_| with_shares) {
        let state = format!("{:?}", share.state).to_lowercase();
        text += &format!("\n  {:>2}  {state:8} deal {}  {}", share.index, short(share.deal), share.server);
    }
    text
}

/// A line for each risk, with what to do, and for each lesser trouble.
pub fn warnings(status: &Status, token: &Token, session: &Session) -> Vec<String> {
    let risks = status.risks.iter().map(|risk| match advice::vault::about_risk(risk, session) {
        Some(advice) => format!("WARNING: {}; {advice}", risk.describe(token)),
        None => format!("WARNING: {}", risk.describe(token)),
    });
    let lesser = status.troubles.iter().filter(|trouble| !trouble.is_urgent && !trouble.is_of_the_watcher);
    risks.chain(lesser.map(|trouble| format!("Note: {} fails: {}", trouble.task, trouble.reason))).collect()
}
