//! Prose that several commands share.

use rcsp_agent::{
    deal::{Books, Deadline, Summary},
    human::{duration, printable, time},
};
use rcsp_chain::Token;
use rcsp_protocol::{Balance, Delivery, Faults, Judge, Payouts, Status, Terms};
use std::path::Path;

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

pub fn stage(deal: &Summary) -> String {
    match deal.status {
        _ if deal.cycles_after_notice == Some(0) => "called off before it began, and refunded".into(),
        None if deal.finished => "never opened".into(),
        None => "not opened yet".into(),
        Some(Status::Open | Status::Active) if deal.finished => {
            "ended while this home was not running".into()
        }
        Some(Status::Open) => "waiting for the upload and the server's acceptance".into(),
        Some(Status::Active) if deal.next_deadline.is_none() => {
            "past its complaint window, and it has not been seen to settle".into()
        }
        Some(Status::Active) => running(deal),
        Some(Status::Declined) => "declined and refunded".into(),
        Some(Status::Lapsed) => "lapsed and refunded".into(),
        Some(Status::Settled) => "settled".into(),
        Some(Status::Closed) => "closed by consent".into(),
    }
}

fn running(deal: &Summary) -> String {
    let done = deal.cycles_done;
    match (deal.cycles_after_notice, deal.starts_at) {
        (Some(cycles), _) => format!("under notice, {done} of {} done", count(cycles, "cycle")),
        (None, Some(start)) if done == 0 && deal.looked_at.is_some_and(|looked_at| looked_at < start) => {
            format!("accepted, and begins at {}", time(start))
        }
        (None, _) => format!("running, {done} of {} done", count(deal.terms.cycles, "cycle")),
    }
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
    let items = [
        ("price", books.price),
        ("penalties", books.penalties),
        ("refunds", books.refunds),
        ("arbiter", books.arbiter),
        ("demand fees", books.demand_fees),
        ("watcher", books.watcher),
        ("promises", books.promises),
        ("fees", books.fees),
        ("storage deposits", books.storage_deposit),
        ("locked", books.locked),
        ("to withdraw", books.credited),
    ];
    let items = items.into_iter().filter(|&(_, amount)| amount != 0);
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
    let step = (token.unit() / 100).min(Balance::pow(10, amount.max(10).ilog10() - 1)).max(1);
    token.format(amount.div_ceil(step).saturating_mul(step))
}
