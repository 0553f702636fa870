//! `rcsp client status`.

use crate::{
    describe::{self, shown, table},
    exit::Exit,
    session::Session,
};
use anyhow::Result;
use console::style;
use rcsp_agent::{
    client::{self, Audit, DealStatus},
    human::{short, size, time},
};
use rcsp_chain::Token;
use rcsp_protocol::{Cycle, Status};

#[derive(clap::Args)]
#[command(
    after_help = "It exits with 3 if an audit has failed in a running deal, or in the deal that is named."
)]
pub struct Args {
    /// Only this deal; the first digits of its id will do
    deal: Option<String>,
}

fn has_failed(deal: &DealStatus) -> bool {
    deal.audits.values().any(|audit| audit.is_failure())
}

fn is_running(deal: &DealStatus) -> bool {
    deal.summary.status == Some(Status::Active) && !deal.summary.finished
}

pub fn is_at_risk(deal: &DealStatus) -> bool {
    is_running(deal) && has_failed(deal)
}

/// Runs of cycles with the same result, such as `1-3 passed, 4 FAILED`.
fn results(deal: &DealStatus) -> String {
    let result = |cycle: u32| match deal.audits.get(&Cycle(cycle)) {
        Some(Audit::Passed) => "passed",
        Some(Audit::Failed { .. }) => "FAILED",
        Some(Audit::NoRoot) => "FAILED (no proof)",
        Some(Audit::BadQuery) => "bad query",
        Some(_) => "not audited",
        None if deal.disputed.contains(&Cycle(cycle)) => "demanded",
        None => "no result yet",
    };
    let audited = deal.audits.keys().chain(&deal.disputed).max().map_or(0, |cycle| cycle.0);
    let cycles: Vec<u32> =
        (1..=if is_running(deal) { audited.max(deal.summary.cycles_done) } else { audited }).collect();
    describe::list(cycles.chunk_by(|a, b| result(*a) == result(*b)).map(|run| match run {
        [first, .., last] => format!("{first}-{last} {}", result(*first)),
        _ => format!("{} {}", run[0], result(run[0])),
    }))
}

fn describe_deal(deal: &DealStatus, token: &Token) -> String {
    let (summary, id) = (&deal.summary, short(deal.summary.id));
    let when_running = |text: String| if is_running(deal) { text } else { String::new() };
    let so_far = format!(
        "the server has earned {} and owes {}",
        token.format(deal.price_so_far),
        token.format(deal.penalties_so_far)
    );
    let kept = match (deal.renewed_by, summary.ends_at) {
        (Some(renewal), _) => format!("see its renewal, {}", short(renewal)),
        (None, end) => when_running(format!("the server may delete it from {}", time(end.unwrap_or(0)))),
    };
    let advice = format!("an audit failed: fetch the file now, with `rcsp client get {id} --out FILE`");
    let rows =
        [("server", deal.server.to_string()), ("cycles", results(deal)), ("so far", when_running(so_far))];
    let last = [
        ("the file", kept),
        ("WARNING", if is_at_risk(deal) { style(advice).red().to_string() } else { String::new() }),
    ];
    let heading = format!("{id}  {} ({})  {}", deal.name, size(deal.bytes), describe::stage(summary));
    table(heading, rows.into_iter().chain(describe::money(summary, token)).chain(last))
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let only = self.deal.map(|deal| session.home.find_deal(&deal)).transpose()?;
        only.map(|id| client::receipt(&session.home, id)).transpose()?;
        let (token, now) = session.token_and_time().await?;
        let mut deals = client::status(&session.home, now)?;
        deals.retain(|deal| only.is_none_or(|id| id == deal.summary.id));
        let prose = deals
            .iter()
            .map(|deal| describe_deal(deal, &token))
            .reduce(|all, deal| format!("{all}\n\n{deal}"));
        let none = format!("No deals in {}. Start one with `rcsp client store`.", shown(session.home.path()));
        session.terminal.result(&serde_json::json!({ "deals": deals }), prose.unwrap_or(none))?;
        Ok(Exit::at_risk_if(deals.iter().any(if only.is_some() { has_failed } else { is_at_risk })))
    }
}
