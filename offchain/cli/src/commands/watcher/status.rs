//! `rcsp watcher status`.

use crate::{
    describe::{count, list, table, Row},
    monitoring,
    session::Session,
};
use anyhow::Result;
use rcsp_agent::{
    alert::{Alert, Daemon},
    human::short,
    watcher::{self, Books, DealStatus, WatcherConfig, WatcherStatus},
};
use rcsp_chain::Token;

fn money(books: &Books, token: &Token) -> [Row; 3] {
    let deposit = books.storage_deposit;
    [
        ("earned", token.format(books.earned)),
        ("fees paid", token.format(books.fees)),
        ("storage deposit", if deposit > 0 { token.format(deposit) } else { String::new() }),
    ]
}

fn describe_deal(deal: &DealStatus, token: &Token) -> String {
    let rows = [
        ("client", deal.client.to_string()),
        ("server", deal.server.to_string()),
        ("passed", count(deal.passed, "cycle")),
        ("FAILED cycles", list(&deal.failed)),
        ("undelivered", list(&deal.undelivered)),
        ("queries sent", deal.queries.to_string()),
        ("disputes sent", deal.disputes.to_string()),
    ];
    table(format!("{}  {}", short(deal.id), deal.stage()), rows.into_iter().chain(money(&deal.books, token)))
}

fn describe_totals(status: &WatcherStatus, alerts: &[Alert], token: &Token) -> String {
    let live = status.deals.iter().filter(|deal| !deal.finished).count();
    let heading = format!("{} live, {} ended", count(live, "deal"), status.deals.len() - live);
    table(heading, money(&status.books, token).into_iter().chain(alerts.iter().map(monitoring::row)))
}

pub async fn run(session: &Session, all: bool) -> Result<()> {
    // A mistyped home should not look like a watcher with no deals.
    WatcherConfig::load(&session.home)?;
    let (token, now) = session.token_and_time().await?;
    let status = watcher::status(&session.home, now)?;
    let listed = status.deals.iter().filter(|deal| all || !deal.finished);
    let mut tables: Vec<String> = listed.map(|deal| describe_deal(deal, &token)).collect();
    let alerts = monitoring::alerts(session, Daemon::Watcher, status.alerts());
    tables.push(describe_totals(&status, &alerts, &token));
    let mut json = serde_json::to_value(&status)?;
    json["alerts"] = serde_json::to_value(alerts)?;
    session.terminal.result(&json, tables.join("\n\n"))
}
