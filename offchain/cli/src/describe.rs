//! Prose that several commands share.

use rcsp_agent::{
    deal::{Books, Deadline, Summary},
    human::{duration, precision, printable, time},
};
use rcsp_chain::Token;
use rcsp_protocol::{Balance, Delivery, Faults, Judge, Payouts, Status, Terms};
use std::path::Path;

pub use rcsp_agent::human::count;

/// A label and its text.
pub type Row = (&'static str, String);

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
    let query = duration(windows.query);
    let proof = duration(windows.proof);
    let complaint = duration(windows.complaint);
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

fn signed(amount: i128, token: &Token) -> String {
    let sign = match amount {
        ..0 => "-",
        0 => "",
        1.. => "+",
    };
    format!("{sign}{}", token.format(amount.unsigned_abs()))
}

/// The change in a balance, with the items that make it up and what they leave out.
pub fn books(books: &Books, token: &Token) -> String {
    let items = books.items().into_iter().filter(|&(_, amount)| amount != 0);
    let items = list(items.map(|(name, amount)| format!("{name} {}", signed(amount, token))));
    let mut text = signed(books.total(), token);
    if !items.is_empty() {
        text += &format!(" ({items})");
    }
    for gap in &books.unknown {
        text += &format!("; unknown: {gap}");
    }
    text
}

/// How old the knowledge of a deal is, while it can still change.
fn age(deal: &Summary) -> String {
    match deal.looked_at {
        _ if deal.finished || deal.status.is_none() => String::new(),
        Some(looked_at) => time(looked_at),
        None => "at an unknown time".into(),
    }
}

/// The money of one deal, as either party sees it.
pub fn money(deal: &Summary, token: &Token) -> Vec<Row> {
    let amount = |amount| token.format(amount);
    let settlement = deal.ending.filter(|_| deal.status == Some(Status::Settled));
    vec![
        ("rates", format!("{} a cycle, {} a fault", amount(deal.rates.price), amount(deal.rates.penalty))),
        ("locked", if deal.locked > 0 { amount(deal.locked) } else { String::new() }),
        ("faults", settlement.map(|end| faults(&end.faults)).unwrap_or_default()),
        ("paid out", deal.ending.map(|end| payouts(&end.payouts, token)).unwrap_or_default()),
        ("books", books(&deal.books, token)),
        ("next", deadline(deal.next_deadline.as_ref())),
        ("last read", age(deal)),
    ]
}

/// An estimate, rounded up to hundredths, or to two digits if it is smaller.
pub fn rounded(amount: Balance, token: &Token) -> String {
    let step = (token.unit() / 100).min(precision(amount, 2)).max(1);
    token.format(amount.div_ceil(step).saturating_mul(step))
}
