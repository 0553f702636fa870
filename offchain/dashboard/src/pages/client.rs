//! Are my files held?

use super::{deal, Scene, Verdict};
use crate::parts::{deal_link, empty, legend, section, table, tile, Mark, Page};
use maud::{html, Markup};
use rcsp_agent::{
    client::{Audit, DealStatus, Risk},
    deal::Books,
    human::{count, size},
};
use rcsp_protocol::{Balance, Cycle, DealId, Status};
use std::collections::BTreeSet;

pub const PASSED: (Mark, &str) = (Mark::Good, "passed");
pub const FAILED: (Mark, &str) = (Mark::Bad, "failed");
const NO_RESULT: (Mark, &str) = (Mark::Warning, "no result yet");
const UNAUDITED: (Mark, &str) = (Mark::Skipped, "not audited");
pub const LEGEND: [(Mark, &str); 6] = [PASSED, FAILED, NO_RESULT, UNAUDITED, deal::UNDER_WAY, deal::AHEAD];

pub fn result(deal: &DealStatus, cycle: Cycle, scene: &Scene) -> (Mark, &'static str) {
    match deal.audits.get(&cycle) {
        Some(Audit::Passed) => PASSED,
        Some(audit) if audit.is_failure() => FAILED,
        Some(_) => UNAUDITED,
        None if !deal::is_running(&deal.summary) => UNAUDITED,
        None if cycle.0 <= deal.summary.cycles_done => NO_RESULT,
        None => deal::yet_to_end(&deal.summary, cycle, scene),
    }
}

/// One running deal for each file: a renewal that has been accepted does not count beside the deal that it renews.
fn holding(deals: &[DealStatus]) -> Vec<&DealStatus> {
    let running = || deals.iter().filter(|deal| deal::is_running(&deal.summary));
    let renewals: BTreeSet<DealId> = running().filter_map(|deal| deal.renewed_by).collect();
    running().filter(|deal| !renewals.contains(&deal.summary.id)).collect()
}

fn has_passed_lately(deal: &DealStatus) -> bool {
    deal.audits.values().next_back() == Some(&Audit::Passed)
}

pub fn verdict(deals: &[DealStatus], scene: &Scene) -> Verdict {
    let held = holding(deals);
    let with_risk = |is_meant: fn(&Risk) -> bool| {
        deals.iter().filter(|deal| deal.risks_to_tell().iter().any(is_meant)).count()
    };
    let endangered = with_risk(|risk| !matches!(risk, Risk::Unattended { .. } | Risk::Unwatched { .. }));
    if endangered > 0 {
        let answer = format!("No: {} at risk.", are(endangered, "file"));
        return Verdict::new(Mark::Bad, answer, "What is wrong, and what to do, is listed below.");
    }
    let unattended = with_risk(|risk| matches!(risk, Risk::Unattended { .. }));
    if unattended > 0 {
        let answer = format!("Not sure: {} waiting to be audited.", are(unattended, "file"));
        return Verdict::new(Mark::Warning, answer, "Cycles are over that this client has yet to look at.");
    }
    if held.is_empty() {
        let is_starting = deals.iter().any(|deal| !deal.summary.finished && deal.summary.ending.is_none());
        let (answer, reason) = match is_starting {
            true => {
                ("Not yet: no server has accepted.", "A file is held from when its server accepts the deal.")
            }
            false => ("No file is stored.", "A file shows here as soon as it has a deal."),
        };
        return Verdict::new(scene.worst().unwrap_or(Mark::Skipped), answer, reason);
    }
    let proved = held.iter().filter(|deal| has_passed_lately(deal)).count();
    let reason = match held.len() - proved {
        0 => "The newest audit of each has passed.".into(),
        others => {
            format!("The newest audit has passed for {proved}, and there is none to go by for {others}.")
        }
    };
    let files = are(held.len(), "file");
    match scene.worst() {
        Some(worst) => Verdict::new(worst, format!("For now: {files} held, but there is an alert."), reason),
        None if proved < held.len() => {
            Verdict::new(Mark::UnderWay, format!("{files} stored, {proved} proved."), reason)
        }
        None => Verdict::new(Mark::Good, format!("Yes: {files} held."), reason),
    }
}

/// Such as `1 file is`.
pub fn are(number: usize, noun: &str) -> String {
    format!("{} {}", count(number, noun), if number == 1 { "is" } else { "are" })
}

fn tiles(deals: &[DealStatus], scene: &Scene) -> Markup {
    let words = scene.words;
    let held = holding(deals);
    let bytes = held.iter().map(|deal| deal.bytes).fold(0, u64::saturating_add);
    let running = || deals.iter().filter(|deal| deal::is_running(&deal.summary));
    let owed = running().map(|deal| deal.price_so_far).fold(0, Balance::saturating_add);
    let claimed = running().map(|deal| deal.penalties_so_far).fold(0, Balance::saturating_add);
    let books: Books = deals.iter().map(|deal| &deal.summary.books).sum();
    let paid = Balance::try_from(books.price.saturating_neg()).unwrap_or(0);
    let got = Balance::try_from(books.penalties).unwrap_or(0);
    let watched = held.iter().filter(|deal| deal.watcher.as_ref().is_some_and(|it| it.at_work)).count();
    let watchers_note = match watched == held.len() {
        true => "audits go on while you are away",
        false => "the others are audited only while this client runs",
    };
    html! {
        dl.tiles {
            (tile("Held", size(bytes), format!("in {}", count(held.len(), "file"))))
            (deal::next_deadline(deals.iter().map(|deal| &deal.summary), scene))
            (tile("With a watcher", format!("{watched} of {}", held.len()), watchers_note))
            (scene.spendable())
            (tile("Price so far", words.amount(paid.saturating_add(owed)), html! { (words.amount(owed)) " of it is yet to be settled" }))
            (tile("Penalties to you", words.amount(got.saturating_add(claimed)), html! { (words.amount(claimed)) " of it is yet to be settled" }))
            (tile("Fees", words.amount(books.fees.saturating_add(books.watcher).unsigned_abs()), "for transactions and watchers"))
            (tile("Locked", words.amount(books.locked.unsigned_abs()), "deposits, until the deals end"))
        }
    }
}

pub fn watcher(deal: &DealStatus) -> Markup {
    match &deal.watcher {
        None => html! { span.quiet { "none" } },
        Some(_) if deal.summary.ending.is_some() || deal.summary.finished => html! { span.quiet { "done" } },
        Some(watcher) if watcher.at_work => Mark::Good.with("at work"),
        Some(_) => Mark::Warning.with("not at work"),
    }
}

/// The newest cycle that has a result.
pub fn newest_known(deal: &DealStatus) -> u32 {
    deal.audits.keys().next_back().map_or(0, |cycle| cycle.0)
}

fn row(deal: &DealStatus, scene: &Scene) -> [Markup; 5] {
    let summary = &deal.summary;
    let mark = scene.mark_of(summary.id);
    let is_settled = summary.status == Some(Status::Settled) || summary.status == Some(Status::Closed);
    [
        html! {
            @match mark { Some(mark) => (mark.with(html! { bdi.name { (deal.name) } })), None => bdi.name { (deal.name) } }
            p.quiet { (deal_link(summary.id)) " · " span.figure { (size(deal.bytes)) } }
        },
        html! {
            (deal::recent_cycles(summary, newest_known(deal), |cycle| result(deal, cycle, scene)))
            p.quiet { (summary.stage()) }
        },
        html! {
            @if is_settled {
                (scene.words.signed(summary.books.total()))
            } @else {
                (scene.words.signed(0i128.saturating_sub_unsigned(deal.price_so_far)))
                @if deal.penalties_so_far > 0 { p.quiet { "+" (scene.words.amount(deal.penalties_so_far)) " in penalties" } }
            }
        },
        html! {
            @match (deal.renewed_by, summary.ends_at) {
                (Some(renewal), _) => { "renewed as " (deal_link(renewal)) }
                (None, Some(end)) if deal::is_running(summary) => {
                    (scene.words.when(end))
                    p.quiet { @if deal.awaits_renewal { "will be renewed" } @else { "no renewal is planned" } }
                }
                _ => span.quiet { "—" },
            }
        },
        watcher(deal),
    ]
}

pub fn overview(deals: &[DealStatus], scene: &Scene) -> Markup {
    if deals.is_empty() {
        let next_step =
            "Store a file from this home. Each audit of it then shows here, with what it has cost.";
        return html! { section.card { (empty("No deals yet", next_step)) } dl.tiles { (scene.spendable()) } };
    }
    html! { (tiles(deals, scene)) (section("deals", "Deals", list(deals.iter(), scene))) }
}

pub fn list<'a>(deals: impl DoubleEndedIterator<Item = &'a DealStatus>, scene: &Scene) -> Markup {
    let sorted = scene.by_urgency(deals, |deal| (deal.summary.id, deal.summary.finished));
    let page = Page::of(&sorted, scene.query.page);
    html! {
        (table(["File", "Cycles", "Money so far", "Ends", "Watcher"], page.rows.iter().map(|deal| row(deal, scene))))
        (legend(&LEGEND))
        (page.links(|index| scene.link_to_page(index, "deals")))
    }
}
