//! One deal: what only its parties know, beside what the public can see.

use super::{alerts, client, public, server, takings::Takings, watcher, Scene, Verdict};
use crate::{
    parts::{deal_link, facts, legend, section, strip, tile, Fact, Mark},
    source::Status,
    vault::Seen,
};
use maud::{html, Markup};
use rcsp_agent::{
    alert::Alert,
    deal::Summary,
    human::{printable, short, size},
};
use rcsp_chain::{Contracts, Deployment};
use rcsp_protocol::{Cycle, DealId};

pub const UNDER_WAY: (Mark, &str) = (Mark::UnderWay, "under way");
pub const AHEAD: (Mark, &str) = (Mark::Ahead, "ahead");
/// The cycles in a list's strip, and how many of them may be ahead.
const RECENT: u32 = 15;
const RECENT_AHEAD: u32 = 2;

/// What this home knows of a deal.
struct Private<'a> {
    title: String,
    stage: String,
    deployment: Option<&'a Deployment>,
    heading: &'static str,
    body: Markup,
}

pub fn is_running(deal: &Summary) -> bool {
    deal.status == Some(rcsp_protocol::Status::Active) && !deal.finished && deal.starts_at.is_some()
}

/// The number of cycles that run.
pub fn cycles(deal: &Summary) -> u32 {
    deal.cycles_after_notice.unwrap_or(deal.terms.cycles)
}

/// How a running deal's cycle that is not over is shown.
pub fn yet_to_end(deal: &Summary, cycle: Cycle, scene: &Scene) -> (Mark, &'static str) {
    let has_begun = deal.starts_at.is_some_and(|start| start <= scene.words.now);
    match has_begun && cycle.0 - 1 == deal.cycles_done {
        true => UNDER_WAY,
        false => AHEAD,
    }
}

/// A deal that has ended shows only the cycles up to the `newest_known`, as it may have been closed early.
fn last_shown(deal: &Summary, newest_known: u32) -> u32 {
    if is_running(deal) {
        cycles(deal)
    } else {
        newest_known
    }
}

fn cycles_between(first: u32, last: u32, result: impl Fn(Cycle) -> (Mark, &'static str)) -> Markup {
    let results: Vec<_> = (first..=last).map(Cycle).map(result).collect();
    html! { @if !results.is_empty() { (strip(first, &results)) } }
}

/// The cycles around the present one.
pub fn recent_cycles(
    deal: &Summary,
    newest_known: u32,
    result: impl Fn(Cycle) -> (Mark, &'static str),
) -> Markup {
    let last =
        last_shown(deal, newest_known).min(RECENT.max(deal.cycles_done.saturating_add(1 + RECENT_AHEAD)));
    cycles_between(last.saturating_sub(RECENT) + 1, last, result)
}

/// The tile of what is due first in these deals.
pub fn next_deadline<'a>(deals: impl Iterator<Item = &'a Summary>, scene: &Scene) -> Markup {
    let due = deals.filter_map(|deal| Some((deal.id, deal.next_deadline.as_ref()?)));
    match due.min_by_key(|(_, deadline)| deadline.until) {
        Some((id, due)) => {
            tile("Next deadline", scene.words.when(due.until), html! { (due.what) " of " (deal_link(id)) })
        }
        None => tile("Next deadline", "None", "nothing is due"),
    }
}

fn money(deal: &Summary, scene: &Scene) -> [Fact; 3] {
    let words = scene.words;
    let books = html! {
        strong { (words.signed(deal.books.total())) }
        @for (name, amount) in deal.books.items() {
            @if amount != 0 { p.quiet { (name) " " (words.signed(amount)) } }
        }
        @for gap in &deal.books.unknown { p.quiet { "unknown: " (gap.to_string()) } }
    };
    let due = html! {
        @if let Some(due) = &deal.next_deadline { (due.what) ", until " (words.date_and_distance(due.until)) }
    };
    [
        (
            "Rates",
            html! { (words.amount(deal.rates.price)) " a cycle, " (words.amount(deal.rates.penalty)) " a fault" },
        ),
        ("Your books", books),
        ("Due next", due),
    ]
}

fn of_a_party<'a>(
    title: String,
    deal: &'a Summary,
    own: Vec<Fact>,
    cycles: Markup,
    scene: &Scene,
) -> Private<'a> {
    Private {
        title,
        stage: deal.stage(),
        deployment: deal.deployment.as_ref(),
        heading: "What only its parties know",
        body: html! { (facts(own.into_iter().chain(money(deal, scene)))) (cycles) },
    }
}

fn all_cycles(last: u32, marks: &[(Mark, &str)], result: impl Fn(Cycle) -> (Mark, &'static str)) -> Markup {
    html! { @if last > 0 { h3 { "How each cycle went" } (cycles_between(1, last, result)) (legend(marks)) } }
}

fn of_the_client<'a>(deal: &'a rcsp_agent::client::DealStatus, scene: &Scene) -> Private<'a> {
    let words = scene.words;
    let so_far = html! { "the server has earned " (words.amount(deal.price_so_far)) ", and owes " (words.amount(deal.penalties_so_far)) };
    let watcher = html! {
        (client::watcher(deal))
        @if let Some(watcher) = &deal.watcher {
            p.quiet { code { (watcher.address.host()) } "; queries posted for you: " (deal.asked_by_watcher.len()) }
        }
    };
    let own = vec![
        ("File", html! { bdi.name { (deal.name) } p.quiet { "Not even the server knows its name." } }),
        ("Size", html! { (size(deal.bytes)) }),
        ("Server's host", html! { code { (deal.server.host()) } }),
        ("So far", so_far),
        ("Watcher", watcher),
        ("Renewed as", html! { @if let Some(renewal) = deal.renewed_by { (deal_link(renewal)) } }),
    ];
    let last = last_shown(&deal.summary, client::newest_known(deal));
    let cycles = all_cycles(last, &client::LEGEND, |cycle| client::result(deal, cycle, scene));
    of_a_party(deal.name.clone(), &deal.summary, own, cycles, scene)
}

fn of_the_server<'a>(deal: &'a rcsp_agent::server::DealStatus, scene: &Scene) -> Private<'a> {
    let takings = Takings::of(deal);
    let own = vec![
        ("Stored", html! { (size(deal.stored_bytes)) }),
        (
            "So far",
            html! { "earned " (scene.words.amount(takings.earned)) ", penalties " (scene.words.amount(takings.penalties)) },
        ),
        ("Declined", html! { @if let Some(why) = &deal.declined { bdi { (printable(why)) } } }),
        ("Damaged segments", html! { (server::segments(deal)) }),
    ];
    let last = last_shown(&deal.summary, deal.cycles_served);
    let cycles = all_cycles(last, &server::LEGEND, |cycle| server::result(deal, cycle, scene));
    of_a_party(format!("Deal {}", short(deal.summary.id)), &deal.summary, own, cycles, scene)
}

fn of_the_watcher<'a>(deal: &'a rcsp_agent::watcher::DealStatus, scene: &Scene) -> Private<'a> {
    let own = [
        ("Audits", watcher::findings(deal)),
        ("Queries posted", html! { (deal.queries) }),
        ("Disputes sent", html! { (deal.disputes) }),
        ("Fees earned", scene.words.amount(deal.books.earned)),
        ("Fees paid", scene.words.amount(deal.books.fees)),
        ("Never told", html! { "the file's name and contents, and its price" }),
    ];
    Private {
        title: format!("Deal {}", short(deal.id)),
        stage: deal.stage(),
        deployment: Some(&deal.deployment),
        heading: "What this watcher knows",
        body: facts(own),
    }
}

fn private<'a>(id: DealId, status: &'a Status, scene: &Scene) -> Option<Private<'a>> {
    Some(match status {
        Status::Client(deals) | Status::Vault(Seen { deals, .. }) => {
            of_the_client(deals.iter().find(|deal| deal.summary.id == id)?, scene)
        }
        Status::Server { status, .. } => {
            of_the_server(status.deals.iter().find(|deal| deal.summary.id == id)?, scene)
        }
        Status::Watcher(status) => of_the_watcher(status.deals.iter().find(|deal| deal.id == id)?, scene),
    })
}

/// `None` if the home has no such deal.
pub async fn page(
    id: DealId,
    status: &Status,
    contracts: &Contracts,
    scene: &Scene<'_>,
) -> Option<(Verdict, Markup)> {
    let private = private(id, status, scene)?;
    let contracts = private.deployment.map_or_else(|| contracts.clone(), |own| contracts.beside(own));
    let public = public::view(&contracts, id, scene.words).await;
    let own_alerts: Vec<Alert> =
        scene.alerts.iter().filter(|alert| alert.deal == Some(id)).cloned().collect();
    let body = html! {
        (alerts::most_urgent(&own_alerts, scene))
        div.columns {
            (section("private", private.heading, private.body))
            (section("public", "What the public can see", public))
        }
    };
    let answer = format!("{}: {}.", private.title, private.stage);
    let mark = scene.mark_of(id).unwrap_or(Mark::UnderWay);
    Some((Verdict::new(mark, answer, html! { code { (id.to_string()) } }), body))
}
