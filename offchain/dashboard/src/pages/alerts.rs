//! The conditions that hold, each with what to do by when.

use super::{Scene, Verdict};
use crate::parts::{section, Mark, Page};
use maud::{html, Markup};
use rcsp_agent::{
    alert::{Alert, Level},
    human::count,
};

/// The most that stand above a page's figures.
const SHOWN_ON_TOP: usize = 4;

fn item(alert: &Alert, scene: &Scene) -> Markup {
    let level = if alert.level == Level::Warning { "Warning" } else { "Critical" };
    html! {
        li {
            span.level { (Mark::from(alert.level).with(level)) }
            div {
                p { (alert.summary) }
                p.quiet {
                    @match alert.by {
                        Some(by) => { strong { "By " (scene.words.date_and_distance(by)) ": " } }
                        None => { strong { "Now: " } }
                    }
                    (alert.action) ". "
                    @if let Some(deal) = alert.deal { a href={ "/deals/" (deal.to_string()) } { "See the deal" } }
                }
                @if let Some(command) = &alert.command { p { code.command { (command) } } }
            }
        }
    }
}

fn list(alerts: &[Alert], scene: &Scene) -> Markup {
    html! { ul.alerts { @for alert in alerts { (item(alert, scene)) } } }
}

/// Nothing, if there are none.
pub fn most_urgent(alerts: &[Alert], scene: &Scene) -> Markup {
    let shown = &alerts[..alerts.len().min(SHOWN_ON_TOP)];
    let body = html! {
        (list(shown, scene))
        @if alerts.len() > shown.len() { p.pager { a.button href="/alerts" { "All " (scene.alerts.len()) " alerts" } } }
    };
    html! { @if !alerts.is_empty() { (section("alerts", "Needs your attention", body)) } }
}

pub fn page(scene: &Scene) -> (Verdict, Markup) {
    let Some(worst) = scene.worst() else {
        let reason = "Whatever endangers data or money is listed here while it lasts.";
        return (Verdict::new(Mark::Good, "No alerts.", reason), html! {});
    };
    let page = Page::of(scene.alerts, scene.query.page);
    let body = html! { (list(page.rows, scene)) (page.links(|index| scene.link_to_page(index, "alerts"))) };
    let answer = format!("{}.", count(scene.alerts.len(), "alert"));
    (Verdict::new(worst, answer, "The most urgent come first."), section("alerts", "Alerts", body))
}
