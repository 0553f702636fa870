//! `rcsp watcher status`.

use crate::{
    describe::{count, list, table, Row},
    session::Session,
};
use anyhow::Result;
use rcsp_agent::{
    human::{short, time},
    watcher::{self, Books, DealStatus, WatcherConfig, WatcherStatus},
};
use rcsp_chain::Token;

fn stage(deal: &DealStatus) -> String {
    match deal.ends_at {
        _ if deal.finished => "ended".into(),
        _ if !deal.appointed => "dismissed; it is paid at the deal's end".into(),
        None => "waiting for the server's acceptance".into(),
        Some(end) => format!("{} left, complaints until {}", count(deal.cycles_left, "cycle"), time(end)),
    }
}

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
    table(format!("{}  {}", short(deal.id), stage(deal)), rows.into_iter().chain(money(&deal.books, token)))
}

fn describe_totals(status: &WatcherStatus, token: &Token) -> String {
    let live = status.deals.iter().filter(|deal| !deal.finished).count();
    let heading = format!("{} live, {} ended", count(live, "deal"), status.deals.len() - live);
    table(heading, money(&status.books, token))
}

pub async fn run(session: &Session, all: bool) -> Result<()> {
    // A mistyped home should not look like a watcher with no deals.
    WatcherConfig::load(&session.home)?;
    let (token, now) = session.token_and_time().await?;
    let status = watcher::status(&session.home, now)?;
    let listed = status.deals.iter().filter(|deal| all || !deal.finished);
    let mut tables: Vec<String> = listed.map(|deal| describe_deal(deal, &token)).collect();
    tables.push(describe_totals(&status, &token));
    session.terminal.result(&status, tables.join("\n\n"))
}
