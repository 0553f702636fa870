//! The pages. Each begins with the answer to its owner's one question, and the rest shows why.

mod alerts;
mod client;
mod deal;
mod frame;
mod public;
mod server;
mod takings;
mod vault;
mod watcher;

use crate::{
    monitor::{Shared, Snapshot, NO_NODE_YET},
    parts::{Mark, Query, Words},
    source::Status,
};
use axum::http::StatusCode;
use frame::Frame;
use maud::{html, Markup};
use rcsp_agent::{
    alert::{Alert, Daemon, Kind, Level},
    deal::Funds,
};
use rcsp_protocol::DealId;
use std::{collections::BTreeMap, time::Duration};
use tokio::time::timeout;

/// A node that is lost says so at once. One that hangs is left to the next look.
const GLANCE: Duration = Duration::from_millis(100);

pub enum Request {
    Overview,
    Alerts,
    Deal(DealId),
    Unknown,
}

/// A page's first line.
pub struct Verdict {
    mark: Mark,
    answer: String,
    reason: Markup,
}

/// What every page of a look is made from.
pub struct Scene<'a> {
    words: Words<'a>,
    alerts: &'a [Alert],
    /// The level of the worst alert about each deal.
    troubled: BTreeMap<DealId, Level>,
    funds: Option<Funds>,
    query: &'a Query,
}

impl Verdict {
    fn new(mark: Mark, answer: impl Into<String>, reason: impl maud::Render) -> Verdict {
        Verdict { mark, answer: answer.into(), reason: html! { (reason) } }
    }

    /// For figures that cannot be vouched for, whatever they say.
    fn unknown(answer: &str, reason: &str) -> Verdict {
        Verdict::new(Mark::Bad, format!("Not known: {answer}."), reason)
    }
}

impl From<Level> for Mark {
    fn from(level: Level) -> Mark {
        match level {
            Level::Warning => Mark::Warning,
            _ => Mark::Bad,
        }
    }
}

impl<'a> Scene<'a> {
    fn new(snapshot: &'a Snapshot, query: &'a Query) -> Scene<'a> {
        let look = &snapshot.look;
        // The worst come first, and so are entered last.
        let troubled =
            snapshot.alerts.iter().rev().filter_map(|alert| Some((alert.deal?, alert.level))).collect();
        let words = Words { token: &look.contracts.chain().properties().token, now: look.now };
        Scene { words, alerts: &snapshot.alerts, troubled, funds: look.funds, query }
    }

    /// The mark of the worst alert, if there is any.
    fn worst(&self) -> Option<Mark> {
        self.alerts.first().map(|alert| alert.level.into())
    }

    fn mark_of(&self, deal: DealId) -> Option<Mark> {
        self.troubled.get(&deal).map(|&level| level.into())
    }

    /// Those in trouble first, then those that are live, and the newest first among each.
    fn by_urgency<'d, D>(
        &self,
        deals: impl DoubleEndedIterator<Item = &'d D>,
        id_and_end: impl Fn(&D) -> (DealId, bool),
    ) -> Vec<&'d D> {
        let mut sorted: Vec<&D> = deals.rev().collect();
        sorted.sort_by_cached_key(|deal| {
            let (id, is_finished) = id_and_end(deal);
            (std::cmp::Reverse(self.troubled.get(&id)), is_finished)
        });
        sorted
    }

    fn link_to_page(&self, page: usize, anchor: &str) -> String {
        Query { page, ..self.query.clone() }.link(anchor)
    }

    /// The account's tile.
    fn spendable(&self) -> Markup {
        let Some(funds) = self.funds else { return crate::parts::tile("In the account", "Not known", "") };
        let note = html! { "running deals may need " (self.words.amount(funds.set_aside)) };
        crate::parts::tile("In the account", self.words.amount(funds.spendable), note)
    }
}

/// Why the look's figures cannot be vouched for, if they cannot.
fn doubt(snapshot: &Snapshot, has_lost_the_node: bool) -> Option<Verdict> {
    if has_lost_the_node || snapshot.alerts.iter().any(|alert| alert.kind == Kind::NodeLost) {
        let reason =
            "Nothing is audited, proved or paid without it. The figures below are the last that were known.";
        return Some(Verdict::unknown("the node is lost", reason));
    }
    if snapshot.look.status.is_none() {
        return Some(Verdict::unknown(
            "the database cannot be read",
            "The daemon can do nothing without it.",
        ));
    }
    let reason = "Its disk or its machine may hang. The figures below are the last that were known.";
    snapshot.is_overdue().then(|| Verdict::unknown("the daemon has not checked itself lately", reason))
}

async fn has_lost_the_node(snapshot: &Snapshot) -> bool {
    matches!(timeout(GLANCE, snapshot.look.contracts.chain().head()).await, Ok(Err(_)))
}

fn heading(daemon: Daemon) -> (&'static str, &'static str) {
    match daemon {
        Daemon::Vault => ("Vault", "Can I get everything back?"),
        Daemon::Server => ("Server", "Am I earning, and is anything about to cost me?"),
        Daemon::Watcher => ("Watcher", "Is every client covered?"),
        _ => ("Client", "Are my files held?"),
    }
}

async fn overview(status: &Status, scene: &Scene<'_>) -> (Verdict, Markup) {
    match status {
        Status::Vault(seen) => (vault::verdict(&seen.status, scene), vault::overview(seen, scene).await),
        Status::Client(deals) => (client::verdict(deals, scene), client::overview(deals, scene)),
        Status::Server { status, capacity } => {
            (server::verdict(status, scene), server::overview(status, *capacity, scene))
        }
        Status::Watcher(status) => (watcher::verdict(status, scene), watcher::overview(status, scene)),
    }
}

fn not_found() -> (Verdict, Markup) {
    let reason = html! { "There is no such page, or this home has no such deal. " a href="/" { "Go to the overview." } };
    (Verdict::new(Mark::Skipped, "Not found.", reason), html! {})
}

pub async fn render(shared: &Shared, request: Request, query: &Query) -> (StatusCode, Markup) {
    let (role, question) = heading(shared.alarm.daemon());
    let backlog = shared.alarm.backlog();
    let mut frame = Frame { role, question: Some(question), snapshot: None, backlog, is_in_doubt: true };
    let Some(snapshot) = shared.snapshot().await else {
        let verdict = match shared.source.get() {
            None => Verdict::unknown(
                NO_NODE_YET,
                "The daemon does nothing until a node answers. It keeps trying.",
            ),
            Some(_) => Verdict::unknown("the daemon is taking its first look", "This page will follow."),
        };
        return (StatusCode::SERVICE_UNAVAILABLE, frame.around(&verdict, html! {}));
    };
    let scene = Scene::new(&snapshot, query);
    let doubt = doubt(&snapshot, has_lost_the_node(&snapshot).await);
    frame.snapshot = Some(&snapshot);
    frame.is_in_doubt = doubt.is_some();
    frame.question = frame.question.filter(|_| matches!(request, Request::Overview));

    let found = match (request, &snapshot.look.status) {
        (Request::Unknown, _) => None,
        (Request::Alerts, _) | (_, None) => Some(alerts::page(&scene)),
        (Request::Overview, Some(status)) => {
            let (verdict, body) = overview(status, &scene).await;
            Some((verdict, html! { (alerts::most_urgent(scene.alerts, &scene)) (body) }))
        }
        (Request::Deal(id), Some(status)) => deal::page(id, status, &snapshot.look.contracts, &scene).await,
    };
    match found {
        Some((verdict, body)) => (StatusCode::OK, frame.around(&doubt.unwrap_or(verdict), body)),
        None => {
            let (verdict, body) = not_found();
            (StatusCode::NOT_FOUND, frame.around(&verdict, body))
        }
    }
}
