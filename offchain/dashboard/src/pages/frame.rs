//! What is around every page: its head, its first line, and how old its figures are.

use super::Verdict;
use crate::{
    monitor::Snapshot,
    parts::{account, date, rough, sprite, Mark},
};
use maud::{html, Markup, DOCTYPE};
use rcsp_agent::{alert::Backlog, human::count};
use tokio::time::Instant;

/// How often a browser with no scripts loads the page again.
const RELOAD_SECONDS: u32 = 30;

pub struct Frame<'a> {
    pub role: &'static str,
    /// Only the overview answers it.
    pub question: Option<&'static str>,
    pub snapshot: Option<&'a Snapshot>,
    pub backlog: Backlog,
    /// Whether the figures may no longer be true, so that none of them may look green.
    pub is_in_doubt: bool,
}

fn millis_since(time: Instant) -> u64 {
    time.elapsed().as_millis().try_into().unwrap_or(u64::MAX)
}

/// The script keeps it counting.
fn age(since: Instant) -> Markup {
    let millis = millis_since(since);
    html! { span.figure data-age=(millis) { (rough(millis)) } }
}

impl Frame<'_> {
    pub fn around(&self, verdict: &Verdict, body: Markup) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta name="color-scheme" content="light dark";
                    title { (verdict.answer) " · rcsp " (self.role.to_lowercase()) }
                    link rel="icon" href="/icon.svg";
                    link rel="stylesheet" href="/page.css";
                    script type="module" src="/page.js" {}
                    noscript { meta http-equiv="refresh" content=(RELOAD_SECONDS); }
                }
                body {
                    (sprite())
                    div id="silence" class="verdict bad" role="alert" hidden {
                        (Mark::Bad)
                        div {
                            p.answer { "Not known: the daemon does not answer." }
                            p { "It may have stopped. What is below is old, and this page keeps trying." }
                        }
                    }
                    div id="live" class=[self.is_in_doubt.then_some("in-doubt")] {
                        main { (self.first_line(verdict)) (body) }
                        (self.footer())
                    }
                }
            }
        }
    }

    fn first_line(&self, verdict: &Verdict) -> Markup {
        html! {
            header class={ "verdict " (verdict.mark.name()) } {
                (verdict.mark)
                div {
                    h1.answer { (verdict.answer) }
                    p { (verdict.reason) }
                    p.about {
                        @match self.question {
                            Some(question) => span { strong { "rcsp " (self.role.to_lowercase()) } " · " (question) },
                            None => a href="/" { "← " (self.role) " overview" },
                        }
                        @if let Some(snapshot) = self.snapshot { (freshness(snapshot)) }
                    }
                }
            }
        }
    }

    fn footer(&self) -> Markup {
        let Backlog { has_hooks, waiting, failure, .. } = &self.backlog;
        html! {
            footer {
                @match failure {
                    Some(failure) => p { (Mark::Warning.with(format!("{} undelivered: {failure}", count(*waiting, "alert message")))) },
                    None if *has_hooks => p { "Alerts also go to your hooks." },
                    None => p { "Alerts reach only this page, the log and the metrics: the settings name no hook." },
                }
                p {
                    @if let Some(snapshot) = self.snapshot { "Account " (account(snapshot.look.account)) " · " }
                    a href="/alerts" { "Alerts" } " · " a href="/health" { "Health" } " · " a href="/metrics" { "Metrics" }
                }
            }
        }
    }
}

fn freshness(snapshot: &Snapshot) -> Markup {
    html! {
        span {
            @match (snapshot.look.head, snapshot.last_contact) {
                (Some(head), _) => {
                    "Checked " (age(snapshot.begun)) " ago, at block " (head.number) " of " span.figure { (date(head.time)) }
                }
                (None, Some((head, seen))) => { "The node last answered " (age(seen)) " ago, at block " (head.number) }
                (None, None) => { "The node has not answered since the daemon started" }
            }
        }
    }
}
