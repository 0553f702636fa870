//! What the public can see of a deal: all that is in the contracts' storage, read with no secret.

use crate::parts::{deal_link, facts, legend, rough, strip, Fact, Mark, Words};
use maud::{html, Markup};
use rcsp_agent::{
    deal::{inspect, Amount, CycleEntry, Inspection, PublicRecord},
    human::{count, size},
};
use rcsp_chain::Contracts;
use rcsp_protocol::{board::Dispute, piece::BLOCK_LEN, Cycle, DealId, Judge};
use std::time::Duration;
use tokio::time::timeout;

const NODE_TIME: Duration = Duration::from_secs(3);

const ANSWERED: (Mark, &str) = (Mark::UnderWay, "a sealed query and a root");
const ASKED: (Mark, &str) = (Mark::Skipped, "a query alone");
const NOTHING: (Mark, &str) = (Mark::Ahead, "nothing");
const DISPUTED: (Mark, &str) = (Mark::Warning, "disputed");
const CONVICTED: (Mark, &str) = (Mark::Bad, "a fault found");

fn posted(entry: Option<&CycleEntry>) -> (Mark, &'static str) {
    let Some(entry) = entry else { return NOTHING };
    match entry.dispute {
        Dispute::ClientFault | Dispute::ServerFault => CONVICTED,
        Dispute::Demanded | Dispute::Cleared => DISPUTED,
        Dispute::None if entry.root.is_some() => ANSWERED,
        Dispute::None => ASKED,
    }
}

fn cycles(record: &PublicRecord) -> Markup {
    let entry = |cycle| record.cycles.binary_search_by_key(&Cycle(cycle), |entry| entry.cycle).ok();
    let last = record.cycles_after_notice.unwrap_or(record.terms.cycles);
    let marks: Vec<_> =
        (1..=last).map(|cycle| posted(entry(cycle).map(|index| &record.cycles[index]))).collect();
    html! {
        @if !marks.is_empty() {
            h3 { "What each cycle shows" }
            (strip(1, &marks))
            (legend(&[ANSWERED, ASKED, NOTHING, DISPUTED, CONVICTED]))
        }
    }
}

fn hidden(until: &str) -> Markup {
    html! { span.hidden { "hidden" } " " span.quiet { (until) } }
}

fn terms(record: &PublicRecord, words: Words) -> Vec<Fact> {
    let terms = &record.terms;
    let Amount(of_client) = record.deposits.client;
    let Amount(of_server) = record.deposits.server;
    let rates = match record.rates {
        Some(rates) => {
            html! { (words.amount(rates.price)) " a cycle, " (words.amount(rates.penalty)) " a fault" }
        }
        None => html! {
            (hidden("until settlement"))
            p.quiet { "at most " (words.amount(terms.maxima.price)) " a cycle, " (words.amount(terms.maxima.penalty)) " a fault" }
        },
    };
    let stored = match record.blocks {
        Some(blocks) => html! { (size(blocks.saturating_mul(BLOCK_LEN as u64))) " stored" },
        None => hidden("until a dispute before the contract"),
    };
    let judge = match terms.judge {
        Judge::Contract => html! { "the contract" },
        Judge::Arbiter(account) => html! { code { (account.to_string()) } },
    };
    vec![
        ("Size", stored),
        ("Rates", rates),
        ("Schedule", html! { (count(terms.cycles, "cycle")) " of " (rough(terms.windows.cycle())) }),
        ("Deposits", html! { "client " (words.amount(of_client)) ", server " (words.amount(of_server)) }),
        ("Judge", judge),
        (
            "Complaints from",
            html! { @if let Some(end) = record.bubble_ends_at { (words.date_and_distance(end)) } },
        ),
    ]
}

fn events(record: &PublicRecord, words: Words) -> Vec<Fact> {
    let watchers = html! {
        @for it in &record.watchers {
            p { (crate::parts::account(it.watcher)) " at " (words.amount(it.fee)) " a cycle" @if !it.stands { ", dismissed" } }
        }
        @let asked = record.cycles.iter().filter(|entry| entry.by_watcher).count();
        @if asked > 0 { p.quiet { "it posted the query of " (count(asked, "cycle")) ", so the client was away" } }
    };
    let promises = html! {
        @for promise in &record.promises {
            p {
                "the " (promise.party.to_string()) " to " (crate::parts::account(promise.receiver)) ": "
                @match promise.amount { Some(Amount(amount)) => (words.amount(amount)), None => (hidden("until it is opened")) }
            }
        }
    };
    let splits = html! {
        @for Amount(share) in [record.approvals.client, record.approvals.server].into_iter().flatten() {
            p { (words.amount(share)) " to the client" }
        }
    };
    let follows = record.provisions.and_then(|provisions| provisions.follows);
    let faults = &record.faults;
    vec![
        ("Watcher", watchers),
        ("Renews", html! { @if let Some(it) = follows { (deal_link(it.deal)) } }),
        (
            "Notice",
            html! { @if let Some(last) = record.cycles_after_notice { "given; " (count(last, "cycle")) " in all" } },
        ),
        ("Promises", promises),
        ("Close proposed", splits),
        (
            "Demands",
            html! { @if record.demands.made > 0 { (record.demands.made) " made, " (record.demands.cleared) " cleared" } },
        ),
        ("Faults found", html! { "client " (faults.client) ", server " (faults.server) }),
        (
            "Paid out",
            html! { @if let Some(it) = record.payouts { "client " (words.amount(it.client)) ", server " (words.amount(it.server)) } },
        ),
    ]
}

fn describe(found: &Inspection, words: Words) -> Markup {
    let mut rows = vec![
        ("Client", html! { code { (found.client.to_string()) } }),
        ("Server", html! { code { (found.server.to_string()) } }),
    ];
    let Some(record) = &found.record else {
        return html! {
            (facts(rows))
            p.quiet { "The contract holds no record of it now. Whatever it once held can still be read in old blocks." }
        };
    };
    rows.extend(terms(record, words));
    rows.extend(events(record, words));
    html! { (facts(rows)) (cycles(record)) }
}

pub async fn view(contracts: &Contracts, id: DealId, words: Words<'_>) -> Markup {
    match timeout(NODE_TIME, inspect(contracts, id)).await {
        Ok(Ok(found)) => describe(&found, words),
        Ok(Err(error)) => Mark::Warning.with(format!("It cannot be read: {error}")),
        Err(_) => Mark::Warning.with("It cannot be read: the node is too slow."),
    }
}
