//! Prose that several commands share.

use rcsp_agent::{
    deal::{Deadline, Summary},
    human::{duration, printable, time},
};
use rcsp_chain::Token;
use rcsp_protocol::{Delivery, Faults, Judge, Payouts, Status, Terms};
use std::path::Path;

/// Labelled lines under a heading. A row with no text is left out.
pub fn table<'a>(
    heading: impl std::fmt::Display,
    rows: impl IntoIterator<Item = (&'a str, String)>,
) -> String {
    let rows = rows.into_iter().filter(|(_, text)| !text.is_empty());
    rows.fold(console::style(heading).bold().to_string(), |all, (label, text)| {
        format!("{all}\n  {label:16} {text}")
    })
}

/// A path, safe to print.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}

pub fn list<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

pub fn judge(terms: &Terms) -> String {
    let delivery =
        if terms.delivery == Delivery::Chain { "delivered on chain" } else { "fetched from the server" };
    match terms.judge {
        Judge::Contract => format!("the contract; responses are {delivery}"),
        Judge::Arbiter(account) => format!("the arbiter {account}; responses are {delivery}"),
    }
}

pub fn schedule(terms: &Terms) -> String {
    let windows = &terms.windows;
    let [query, proof, complaint] = [windows.query, windows.proof, windows.complaint].map(duration);
    let quiet =
        if windows.quiet > 0 { format!("{} of quiet and ", duration(windows.quiet)) } else { String::new() };
    format!(
        "{} ({query} to query, {proof} to prove), then {quiet}{complaint} to complain",
        count(terms.cycles, "cycle")
    )
}

pub fn faults(faults: &Faults) -> String {
    let frivolous = match (faults.client_frivolous, faults.server_frivolous) {
        (0, 0) => String::new(),
        (client, server) => format!("; frivolous complaints: client {client}, server {server}"),
    };
    format!("client {}, server {}{frivolous}", faults.client, faults.server)
}

pub fn payouts(payouts: &Payouts, token: &Token) -> String {
    let arbiter = if payouts.arbiter > 0 {
        format!(", arbiter {}", token.format(payouts.arbiter))
    } else {
        String::new()
    };
    format!("client {}, server {}{arbiter}", token.format(payouts.client), token.format(payouts.server))
}

pub fn deadline(due: Option<&Deadline>) -> String {
    due.map(|due| format!("{}, from {} until {}", due.what, time(due.from), time(due.until)))
        .unwrap_or_default()
}

pub fn stage(deal: &Summary) -> String {
    match deal.status {
        None if deal.finished => "never opened".into(),
        None => "not opened yet".into(),
        Some(Status::Open | Status::Active) if deal.finished => {
            "ended while this home was not running".into()
        }
        Some(Status::Open) => "waiting for the upload and the server's acceptance".into(),
        Some(Status::Active) => {
            format!("running, {} of {} done", deal.cycles_done, count(deal.terms.cycles, "cycle"))
        }
        Some(Status::Declined) => "declined and refunded".into(),
        Some(Status::Lapsed) => "lapsed and refunded".into(),
        Some(Status::Settled) => "settled".into(),
        Some(Status::Closed) => "closed by consent".into(),
    }
}

/// The money of one deal, as either party sees it.
pub fn money(deal: &Summary, token: &Token) -> Vec<(&'static str, String)> {
    let [price, penalty, fees, deposit] =
        [deal.rates.price, deal.rates.penalty, deal.fees, deal.storage_deposit].map(|a| token.format(a));
    vec![
        ("rates", format!("{price} a cycle, {penalty} a fault")),
        ("locked", if deal.locked > 0 { token.format(deal.locked) } else { String::new() }),
        ("chain costs", format!("{fees} in fees, {deposit} in storage deposits")),
        (
            "faults",
            deal.ending
                .filter(|_| deal.status == Some(Status::Settled))
                .map(|end| faults(&end.faults))
                .unwrap_or_default(),
        ),
        ("paid out", deal.ending.map(|end| payouts(&end.payouts, token)).unwrap_or_default()),
        ("next", deadline(deal.next_deadline.as_ref())),
    ]
}
