//! Am I earning, and is anything about to cost me?

use super::{
    deal,
    takings::{self, Takings},
    Scene, Verdict,
};
use crate::parts::{account, deal_link, empty, facts, legend, meter, section, table, tile, Mark, Page};
use maud::{html, Markup};
use rcsp_agent::{
    human::{count, printable, size},
    server::{DealStatus, ServerStatus},
};
use rcsp_protocol::{Balance, Cycle};

const DAY: Balance = 86_400_000;
const DEADLINES_SHOWN: usize = 4;
/// The most deals with damage, and the most segments of each, that are listed.
const DAMAGE_SHOWN: usize = 20;

const SERVED: (Mark, &str) = (Mark::Good, "earned");
const FAILED: (Mark, &str) = (Mark::Bad, "not proved");
const UNSEEN: (Mark, &str) = (Mark::Skipped, "not reviewed");
pub const LEGEND: [(Mark, &str); 5] = [SERVED, FAILED, UNSEEN, deal::UNDER_WAY, deal::AHEAD];

pub fn result(deal: &DealStatus, cycle: Cycle, scene: &Scene) -> (Mark, &'static str) {
    if deal.failed.contains(&cycle) {
        FAILED
    } else if cycle.0 <= deal.cycles_served {
        SERVED
    } else if cycle.0 <= deal.summary.cycles_done || !deal::is_running(&deal.summary) {
        UNSEEN
    } else {
        deal::yet_to_end(&deal.summary, cycle, scene)
    }
}

pub fn verdict(status: &ServerStatus, scene: &Scene) -> Verdict {
    let is_earning = |deal: &&DealStatus| {
        let summary = &deal.summary;
        let has_begun = summary.starts_at.is_some_and(|start| start <= scene.words.now);
        deal::is_running(summary) && has_begun && summary.cycles_done < deal::cycles(summary)
    };
    let daily = |deal: &DealStatus| {
        let cycle = Balance::from(deal.summary.terms.windows.cycle().max(1));
        deal.summary.rates.price.saturating_mul(DAY) / cycle
    };
    let earning = status.deals.iter().filter(is_earning);
    let deals = earning.clone().count();
    let rate = scene.words.rounded(earning.map(daily).fold(0, Balance::saturating_add));
    let income = match deals {
        0 => "A deal earns from its first cycle to its last.".into(),
        _ => format!("At their prices, {} would earn {rate} a day.", count(deals, "deal")),
    };
    match scene.worst() {
        Some(Mark::Bad) => Verdict::new(Mark::Bad, "At risk: something is about to cost you.", income),
        Some(worst) if deals > 0 => Verdict::new(worst, "Earning, but something needs a look.", income),
        Some(worst) => Verdict::new(worst, "Not earning, and something needs a look.", income),
        None if deals == 0 => {
            Verdict::new(Mark::Skipped, "Not earning now, and nothing is about to cost you.", income)
        }
        None => {
            let reason =
                format!("That is the price of {}, and every check has passed.", count(deals, "deal"));
            Verdict::new(Mark::Good, format!("Yes: {rate} a day, and nothing is about to cost you."), reason)
        }
    }
}

fn tiles(status: &ServerStatus, scene: &Scene) -> Markup {
    let words = scene.words;
    let sum = |is_meant: fn(&DealStatus) -> bool| -> Takings {
        status.deals.iter().filter(|deal| is_meant(deal)).map(Takings::of).sum()
    };
    let all = sum(|_| true);
    let unsettled = sum(|deal| deal::is_running(&deal.summary));
    html! {
        dl.tiles {
            (tile("Earned", words.amount(all.earned), html! { (words.amount(unsettled.earned)) " of it is yet to be settled" }))
            (tile("Penalties and fees", words.amount(all.penalties.saturating_add(all.fees)), html! { (words.amount(all.penalties)) " of it is penalties" }))
            (tile("Locked", words.amount(status.locked), "deposits, until the deals end"))
            (scene.spendable())
        }
    }
}

fn space(status: &ServerStatus, capacity: u64) -> Markup {
    let held = size(status.held_bytes);
    let promised = size(status.promised_bytes);
    let label = format!("{held} held and {promised} promised, of {}", size(capacity));
    let body = html! {
        (meter(&label, status.held_bytes as f64, status.promised_bytes as f64, capacity as f64))
        (facts([
            ("Held", html! { (held) }),
            ("Promised", html! { (promised) span.quiet { ", with the responses to come" } }),
            ("Left to sell", html! { (size(capacity.saturating_sub(status.promised_bytes))) span.quiet { " of " (size(capacity)) } }),
        ]))
    };
    section("space", "Space", body)
}

fn deadlines(status: &ServerStatus, scene: &Scene) -> Markup {
    let summaries = status.deals.iter().map(|deal| &deal.summary);
    let mut due: Vec<_> = summaries.filter_map(|it| Some((it.id, it.next_deadline.as_ref()?))).collect();
    due.sort_by_key(|(_, deadline)| deadline.until);
    let body = html! {
        @if due.is_empty() { p.quiet { "Nothing is due." } }
        ul.plain {
            @for (id, deadline) in due.iter().take(DEADLINES_SHOWN) {
                li { span { (deal_link(*id)) " " (deadline.what) } span { "ends " (scene.words.when(deadline.until)) } }
            }
        }
    };
    section("deadlines", "Next deadlines", body)
}

pub fn segments(deal: &DealStatus) -> String {
    let listed: Vec<String> = deal.damaged_segments.iter().take(DAMAGE_SHOWN).map(u32::to_string).collect();
    match deal.damaged_segments.len() - listed.len() {
        0 => listed.join(", "),
        more => format!("{} and {more} more", listed.join(", ")),
    }
}

fn damage(status: &ServerStatus) -> Markup {
    let is_damaged = |deal: &&DealStatus| !deal.summary.finished && !deal.damaged_segments.is_empty();
    let damaged: Vec<&DealStatus> = status.deals.iter().filter(is_damaged).collect();
    let body = html! {
        @if damaged.is_empty() { p.quiet { "No proof and no scrub has found any." } }
        ul.plain {
            @for deal in damaged.iter().take(DAMAGE_SHOWN) {
                li { (Mark::Bad.with(deal_link(deal.summary.id))) span { "number " (segments(deal)) } }
            }
        }
        @if damaged.len() > DAMAGE_SHOWN { p { a href="/alerts" { "All " (damaged.len()) " deals" } } }
    };
    section("damage", "Damaged segments", body)
}

fn row(deal: &DealStatus, scene: &Scene) -> [Markup; 5] {
    let summary = &deal.summary;
    let takings = Takings::of(deal);
    let link = deal_link(summary.id);
    [
        html! {
            @match scene.mark_of(summary.id) { Some(mark) => (mark.with(link)), None => (link) }
            p.quiet { "of " (account(summary.terms.client)) }
        },
        html! {
            (deal::recent_cycles(summary, deal.cycles_served, |cycle| result(deal, cycle, scene)))
            p.quiet { (summary.stage()) @if let Some(why) = &deal.declined { ": " bdi { (printable(why)) } } }
        },
        html! { span.figure { (size(deal.stored_bytes)) } },
        html! {
            (scene.words.amount(takings.earned))
            @if takings.penalties > 0 { p.quiet { "less " (scene.words.amount(takings.penalties)) } }
        },
        scene.words.amount(summary.locked),
    ]
}

pub fn overview(status: &ServerStatus, capacity: u64, scene: &Scene) -> Markup {
    let sorted = scene.by_urgency(status.deals.iter(), |deal| (deal.summary.id, deal.summary.finished));
    let page = Page::of(&sorted, scene.query.page);
    let list = html! {
        @if sorted.is_empty() {
            (empty("No deals yet", "Clients find a server in the registry, so announce this one if you have not."))
        } @else {
            (table(["Deal", "Cycles", "Size", "Earned", "Locked"], page.rows.iter().map(|deal| row(deal, scene))))
            (legend(&LEGEND))
            (page.links(|index| scene.link_to_page(index, "deals")))
        }
    };
    html! {
        (tiles(status, scene))
        (takings::chart(&status.deals, scene.words))
        div.columns { (space(status, capacity)) (deadlines(status, scene)) (damage(status)) }
        (section("deals", "Deals", list))
    }
}
