//! `rcsp server status`.

use crate::{
    describe::{self, count, list, table},
    monitoring,
    session::Session,
};
use anyhow::Result;
use rcsp_agent::{
    alert::{Alert, Daemon},
    human::{duration, printable, short, size, time},
    server::{self, Checkup, DealStatus, ServerConfig, ServerStatus},
};
use rcsp_chain::Token;
use rcsp_protocol::Millis;
use std::time::{Duration, SystemTime};

/// A running server checks itself several times in this long.
const LONGEST_SILENCE: Millis = 15 * 60 * 1000;

fn text_if(condition: bool, text: &str) -> String {
    if condition { text } else { "" }.into()
}

fn describe_deal(deal: &DealStatus, token: &Token) -> String {
    let summary = &deal.summary;
    let rows = [
        ("client", summary.terms.client.to_string()),
        ("declined", deal.declined.clone().unwrap_or_default()),
        ("NOT FUNDED", text_if(deal.short_of_funds, "the account could not pay for accepting it")),
        ("recovered", text_if(deal.recovered, "the database was behind, and has been brought up to date")),
        ("FAILED cycles", list(&deal.failed)),
        ("missed windows", list(&deal.missed)),
        ("DAMAGED segments", list(&deal.damaged_segments)),
    ];
    let heading = format!("{}  {}  {}", short(summary.id), size(deal.stored_bytes), summary.stage());
    table(heading, rows.into_iter().chain(describe::money(summary, token)))
}

/// How old all this knowledge is. The server's machine is this one, so its clock tells.
fn age(checkup: Option<&Checkup>) -> String {
    let Some(checkup) = checkup else { return "unknown: the server has not checked itself yet".into() };
    let checked = SystemTime::UNIX_EPOCH + Duration::from_millis(checkup.at);
    let age = checked.elapsed().unwrap_or_default().as_secs() * 1000;
    let warning = text_if(age > LONGEST_SILENCE, "; it is NOT RUNNING, or cannot write its database");
    format!("{}, when the server last checked itself ({} ago){warning}", time(checkup.at), duration(age))
}

fn describe_totals(status: &ServerStatus, capacity: u64, alerts: &[Alert], token: &Token) -> String {
    let live = status.deals.iter().filter(|deal| !deal.summary.finished).count();
    let held = size(status.held_bytes);
    let promised = size(status.promised_bytes);
    let mut rows = vec![
        ("books", describe::books(&status.books, token)),
        ("locked", token.format(status.locked)),
        ("space", format!("{held} held, {promised} promised, of {}", size(capacity))),
        ("next", describe::deadline(status.next_deadline.as_ref())),
        ("as of", age(status.checkup.as_ref())),
    ];
    rows.extend(alerts.iter().map(monitoring::row));
    if let Some(checkup) = &status.checkup {
        let is_unlisted = |problem: &&String| alerts.iter().all(|alert| alert.summary != **problem);
        rows.extend(
            checkup.problems.iter().filter(is_unlisted).map(|problem| ("PROBLEM", printable(problem))),
        );
        let unclaimed = |data| ("UNCLAIMED", format!("the storage keeps {data}, which no known deal needs"));
        rows.extend(checkup.unclaimed.iter().map(unclaimed));
    }
    table(format!("{} live, {} ended", count(live, "deal"), status.deals.len() - live), rows)
}

pub async fn run(session: &Session, all: bool) -> Result<()> {
    let capacity = ServerConfig::load(&session.home)?.capacity()?;
    let (token, now) = session.token_and_time().await?;
    let status = server::status(&session.home, now)?;
    let listed = status.deals.iter().filter(|deal| all || !deal.summary.finished);
    let mut tables: Vec<String> = listed.map(|deal| describe_deal(deal, &token)).collect();
    let alerts = monitoring::alerts(session, Daemon::Server, status.alerts());
    tables.push(describe_totals(&status, capacity, &alerts, &token));
    let mut json = serde_json::to_value(&status)?;
    json["capacity_bytes"] = capacity.into();
    json["alerts"] = serde_json::to_value(alerts)?;
    session.terminal.result(&json, tables.join("\n\n"))
}
