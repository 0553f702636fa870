//! `rcsp client status`.

use crate::{
    advice,
    describe::{self, shown, table},
    exit::Exit,
    monitoring,
    session::Session,
};
use anyhow::Result;
use console::style;
use rcsp_agent::{
    alert::Daemon,
    client::{self, Audit, DealStatus, Risk},
    human::{short, size, time},
};
use rcsp_chain::Token;
use rcsp_protocol::{Cycle, Party, Status};

#[derive(clap::Args)]
#[command(after_help = "\
It reads the chain if a node is set, and needs no key. It exits with 3 if a file is at risk: an audit has failed, a \
cycle was not delivered or not audited, a renewal is failing or has failed, or a watcher is not at work. For a \
vault's shares, ask `rcsp vault status`.")]
pub struct Args {
    /// Only this deal; the first digits of its id will do
    deal: Option<String>,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let only = self.deal.map(|deal| session.home.find_deal(&deal)).transpose()?;
        if let Some(id) = only {
            client::receipt(&session.home, id)?;
        }
        let chain = session.chain_if_any().await?;
        let (token, now) = Session::token_and_time_of(chain.as_deref()).await?;
        let mut deals = match chain {
            Some(chain) => client::checked_status(&session.home, chain).await?,
            None => client::status(&session.home, now)?,
        };
        deals.retain(|deal| only.is_none_or(|id| id == deal.summary.id));
        let described: Vec<String> = deals.iter().map(|deal| describe_deal(deal, &token, session)).collect();
        let found: Vec<_> = deals.iter().flat_map(DealStatus::alerts).collect();
        let mut alerts = monitoring::alerts(session, Daemon::Client, found.clone());
        alerts.retain(|alert| only.is_none() || alert.deal.is_none() || alert.deal == only);
        let prose = match described.is_empty() {
            true => no_deals(session),
            false => described.join("\n\n"),
        };
        let prose = monitoring::with_the_daemons(prose, &alerts, &found);
        session.terminal.result(&serde_json::json!({ "deals": deals, "alerts": alerts }), prose)?;
        let is_alarming = |deal: &DealStatus| deal.is_at_risk() || (only.is_some() && has_failed(deal));
        Ok(Exit::at_risk_if(deals.iter().any(is_alarming)))
    }
}

fn no_deals(session: &Session) -> String {
    let help = session.command(["client", "store", "--help"]);
    format!("No deals in {}. `{help}` says how to start one.", shown(session.home.path()))
}

fn has_failed(deal: &DealStatus) -> bool {
    deal.audits.values().any(|audit| audit.is_failure())
}

fn is_running(deal: &DealStatus) -> bool {
    deal.summary.status == Some(Status::Active) && !deal.summary.finished
}

/// Each risk to the deal's file, with what to do about it.
pub fn warnings(deal: &DealStatus, session: &Session) -> Vec<String> {
    let warning = |risk: &Risk| match advice::client::about_risk(deal.summary.id, risk, session) {
        Some(advice) if deal.awaits_renewal && matches!(risk, Risk::Unattended { .. }) => {
            format!("{risk}; {advice}, with --renew as before")
        }
        Some(advice) => format!("{risk}; {advice}"),
        None => risk.to_string(),
    };
    deal.risks_to_tell().iter().map(warning).collect()
}

fn describe_deal(deal: &DealStatus, token: &Token, session: &Session) -> String {
    let summary = &deal.summary;
    let heading = format!("{}  {} ({})  {}", short(summary.id), deal.name, size(deal.bytes), summary.stage());
    let mut rows =
        vec![("server", deal.server.to_string()), ("cycles", results(deal)), ("so far", so_far(deal, token))];
    rows.push(("watcher", watcher(deal)));
    rows.extend(describe::money(summary, token));
    rows.push(("the file", whereabouts(deal)));
    rows.push(("renewal", coming_renewal(deal, token)));
    rows.push(("checked", freshness(deal)));
    rows.extend(
        warnings(deal, session).into_iter().map(|warning| ("WARNING", style(warning).red().to_string())),
    );
    table(heading, rows)
}

fn result(deal: &DealStatus, cycle: Cycle) -> &'static str {
    match deal.audits.get(&cycle) {
        Some(Audit::Passed) => "passed",
        Some(Audit::Failed { .. }) => "FAILED",
        Some(Audit::NoRoot) => "FAILED (no proof)",
        Some(Audit::BadQuery) => "bad query",
        Some(_) => "not audited",
        None if deal.disputed.contains(&cycle) => "demanded",
        None => "no result yet",
    }
}

/// Runs of cycles with the same result, such as `1-3 passed, 4 FAILED`.
fn results(deal: &DealStatus) -> String {
    let newest_known = deal.audits.keys().chain(&deal.disputed).max().copied().unwrap_or(Cycle(0));
    let newest_over = Cycle(if is_running(deal) { deal.summary.cycles_done } else { 0 });
    let newest = newest_known.max(newest_over);
    let cycles: Vec<Cycle> = deal.summary.terms.all_cycles().take_while(|&cycle| cycle <= newest).collect();
    let runs = cycles.chunk_by(|&a, &b| result(deal, a) == result(deal, b));
    describe::list(runs.filter_map(|run| match *run {
        [first, .., last] => Some(format!("{first}-{last} {}", result(deal, first))),
        [only] => Some(format!("{only} {}", result(deal, only))),
        [] => None,
    }))
}

fn watcher(deal: &DealStatus) -> String {
    let Some(watcher) = &deal.watcher else { return String::new() };
    match deal.asked_by_watcher.len() {
        0 => watcher.address.to_string(),
        asked => format!("{}; it posted the query of {}", watcher.address, describe::count(asked, "cycle")),
    }
}

fn so_far(deal: &DealStatus, token: &Token) -> String {
    if !is_running(deal) {
        return String::new();
    }
    let earned = token.format(deal.price_so_far);
    let owed = token.format(deal.penalties_so_far);
    format!("by these results the server has earned {earned} and owes {owed}")
}

fn whereabouts(deal: &DealStatus) -> String {
    match (deal.renewed_by, deal.summary.ends_at) {
        (Some(renewal), _) => format!("see its renewal, {}", short(renewal)),
        _ if deal.file_gone => "gone: the deal has ended, and the server no longer keeps it".into(),
        (None, Some(end)) if is_running(deal) => format!("the server may delete it from {}", time(end)),
        _ => String::new(),
    }
}

fn coming_renewal(deal: &DealStatus, token: &Token) -> String {
    match deal.summary.terms.deposit(Party::Client) {
        Ok(deposit) if deal.awaits_renewal => {
            format!("automatic; it takes a second deposit of {}", token.format(deposit))
        }
        _ if deal.cancelled && is_running(deal) => "none, as it is cancelled".into(),
        _ => String::new(),
    }
}

/// How fresh the knowledge is of a deal that may still change.
fn freshness(deal: &DealStatus) -> String {
    let attended = format!("a client last ran at {}", time(deal.attended_at));
    match deal.checked {
        _ if deal.summary.finished => String::new(),
        true => format!("against the chain; {attended}"),
        false => format!("not against the chain, so this may be out of date; {attended}"),
    }
}
