//! Is every client covered?

use super::{client::are, Scene, Verdict};
use crate::parts::{account, deal_link, empty, section, table, tile, Mark, Page};
use maud::{html, Markup};
use rcsp_agent::{
    alert::Level,
    human::count,
    watcher::{DealStatus, WatcherStatus},
};
use rcsp_protocol::Cycle;
use std::collections::BTreeSet;

/// The most cycles that are listed by number.
const CYCLES_NAMED: usize = 8;

fn is_covered(deal: &&DealStatus) -> bool {
    deal.appointed && !deal.finished
}

pub fn verdict(status: &WatcherStatus, scene: &Scene) -> Verdict {
    let covered = || status.deals.iter().filter(is_covered);
    let clients = covered().map(|deal| deal.client).collect::<BTreeSet<_>>().len();
    if scene.alerts.iter().any(|alert| alert.level == Level::Critical) {
        let reason = "Until that is mended, queries and disputes may be missed.";
        return Verdict::new(Mark::Bad, "No: the watcher cannot be sure to do its job.", reason);
    }
    if clients == 0 {
        let reason = "The watcher is ready. A deal shows here once its client has appointed and briefed it.";
        return Verdict::new(scene.worst().unwrap_or(Mark::Skipped), "No client to cover now.", reason);
    }
    let answer = format!("Yes: {} covered, in {}.", are(clients, "client"), count(covered().count(), "deal"));
    match scene.worst() {
        None => Verdict::new(Mark::Good, answer, "No server is at fault in any of them."),
        Some(worst) => {
            let reason = format!("A server is at fault in {}.", count(scene.troubled.len(), "deal"));
            Verdict::new(worst, answer, reason)
        }
    }
}

fn named(cycles: &[Cycle]) -> String {
    if cycles.len() > CYCLES_NAMED {
        return count(cycles.len(), "cycle");
    }
    let numbers: Vec<String> = cycles.iter().map(Cycle::to_string).collect();
    format!("{} {}", if cycles.len() == 1 { "cycle" } else { "cycles" }, numbers.join(", "))
}

pub fn findings(deal: &DealStatus) -> Markup {
    html! {
        @if deal.passed > 0 { p { (Mark::Good.with(format!("{} passed", deal.passed))) } }
        @if !deal.failed.is_empty() { p { (Mark::Bad.with(format!("failed: {}", named(&deal.failed)))) } }
        @if !deal.undelivered.is_empty() { p { (Mark::Warning.with(format!("not delivered: {}", named(&deal.undelivered)))) } }
        @if deal.passed + deal.failed.len() + deal.undelivered.len() == 0 { span.quiet { "none yet" } }
    }
}

fn tiles(status: &WatcherStatus, scene: &Scene) -> Markup {
    let words = scene.words;
    let total = |of: fn(&DealStatus) -> usize| status.deals.iter().map(of).sum::<usize>();
    let disputes = count(total(|deal| deal.disputes as usize), "dispute");
    let books = status.books;
    html! {
        dl.tiles {
            (tile("Deals covered", status.deals.iter().filter(is_covered).count(), format!("{} in all", status.deals.len())))
            (tile("Queries posted", total(|deal| deal.queries), "for clients who were away"))
            (tile("Audits passed", total(|deal| deal.passed), "whoever posted the query"))
            (tile("Faults found", total(|deal| deal.failed.len()), format!("{disputes} sent")))
            (tile("Fees earned", words.amount(books.earned), "paid at each deal's end"))
            (tile("Fees paid", words.amount(books.fees), "for transactions"))
            (tile("Storage deposits", words.amount(books.storage_deposit), "yet to come back"))
            (scene.spendable())
        }
    }
}

fn row(deal: &DealStatus, scene: &Scene) -> [Markup; 5] {
    [
        html! { (deal_link(deal.id)) p.quiet { (deal.stage()) } },
        html! { (account(deal.client)) p.quiet { "at " (account(deal.server)) } },
        findings(deal),
        html! { (deal.queries) },
        scene.words.amount(deal.books.earned),
    ]
}

pub fn overview(status: &WatcherStatus, scene: &Scene) -> Markup {
    if status.deals.is_empty() {
        let next_step = "Give this watcher's address to its clients, or announce it in the registry.";
        return html! { section.card { (empty("No deals yet", next_step)) } dl.tiles { (scene.spendable()) } };
    }
    let sorted = scene.by_urgency(status.deals.iter(), |deal| (deal.id, deal.finished));
    let page = Page::of(&sorted, scene.query.page);
    let list = html! {
        (table(["Deal", "Client", "Audits", "Queries posted", "Earned"], page.rows.iter().map(|deal| row(deal, scene))))
        (page.links(|index| scene.link_to_page(index, "deals")))
    };
    html! { (tiles(status, scene)) (section("deals", "Deals", list)) }
}
