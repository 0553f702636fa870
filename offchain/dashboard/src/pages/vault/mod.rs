//! Can I get everything back?

mod grid;
mod listing;
mod objects;
mod upkeep;
mod verdict;

pub use verdict::verdict;

use super::{client, Scene};
use crate::{
    parts::{facts, meter, section, tile},
    vault::Seen,
};
use maud::{html, Markup};
use rcsp_agent::human::{count, size};
use rcsp_vault::Status;

fn tiles(status: &Status, scene: &Scene) -> Markup {
    let settings = &status.settings;
    let spare = status.may_fail.map_or("—".into(), |spare| spare.max(0).to_string());
    let rule = format!("any {} of {} shares suffice", settings.need, settings.shares);
    let waiting = match status.unplaced_changes {
        0 => "every change is on the servers".into(),
        changes => format!("{} yet to be placed", count(changes, "change")),
    };
    let paid = match status.paid_until {
        Some(end) => tile(
            "Paid until",
            scene.words.day(end),
            html! { "the first share runs out " (scene.words.when(end)) },
        ),
        None => tile("Paid until", "—", "no deal runs yet"),
    };
    html! {
        dl.tiles {
            (tile("Servers that may fail", spare, rule))
            (tile("On this machine alone", size(status.unplaced_bytes), waiting))
            (paid)
            (tile("Stored", size(status.bytes), format!("in {}", count(status.objects, "object"))))
        }
    }
}

fn spending(status: &Status, scene: &Scene) -> Markup {
    let words = scene.words;
    let budget = status.settings.budget;
    let label = format!("{} of a budget of {}", words.rounded(status.cost), words.rounded(budget));
    let body = html! {
        (meter(&label, status.cost as f64, 0.0, budget as f64))
        (facts([
            ("In 30 days", html! { (words.amount(status.cost)) span.quiet { " of a budget of " (words.amount(budget)) } }),
            ("Locked", html! { (words.amount(status.locked)) span.quiet { " in deposits" } }),
            ("In the account", scene.funds.map_or_else(|| html! { "not known" }, |funds| words.amount(funds.spendable))),
        ]))
    };
    section("spending", "Spending", body)
}

pub async fn overview(seen: &Seen, scene: &Scene<'_>) -> Markup {
    let objects = objects::browser(&seen.vault, scene.query).await;
    let status = &seen.status;
    let files = seen.deals.iter().filter(|deal| !deal.is_part);
    html! {
        (tiles(status, scene))
        (grid::volumes(status, scene))
        div.columns { (upkeep::work(status, scene)) (spending(status, scene)) }
        (objects)
        @if files.clone().next().is_some() { (section("deals", "Deals outside the vault", client::list(files, scene))) }
    }
}
