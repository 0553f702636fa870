//! `rcsp demo`.

use crate::{
    arguments::{cycles, DeliveryArg},
    describe::{self, count, table},
    exit::WrongUsage,
    session::Session,
};
use anyhow::Result;
use clap::{
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
    ValueEnum,
};
use console::style;
use rcsp_agent::{
    client::{Audit, Quote},
    human::{printable, size},
};
use rcsp_chain::{Chain, Token};
use rcsp_demo::{Cheat, Event, Kind, Plan, Report, Transaction};
use rcsp_protocol::{board::Dispute, Cycle};
use std::{path::PathBuf, sync::Arc};

const EXAMPLES: &str = "\
It runs on a contracts pallet inside this process, or with --node on a development node.

Examples:
  rcsp demo photo.jpg
  rcsp demo photo.jpg --cheat lose-data
  rcsp demo --cheat shield --judge arbiter --node ws://127.0.0.1:9944
  rcsp demo --service matvec matrix.csv --cheat wrong-answer";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The file to store, or the CSV of the matrix [default: a random one]
    file: Option<PathBuf>,
    /// The number of billing cycles
    #[arg(long, default_value_t = 4, value_name = "N", value_parser = cycles())]
    cycles: u32,
    /// What goes wrong
    #[arg(long, default_value = "none", value_name = "NAME", value_parser = cheats())]
    cheat: Cheat,
    /// Who resolves disputes [default: contract; for matvec, arbiter]
    #[arg(long)]
    judge: Option<JudgeArg>,
    /// How responses reach the client
    #[arg(long, default_value = "direct")]
    delivery: DeliveryArg,
    /// What is sold
    #[arg(long, default_value = "storage")]
    service: ServiceArg,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum JudgeArg {
    Contract,
    Arbiter,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ServiceArg {
    Storage,
    Matvec,
}

fn cheats() -> impl TypedValueParser<Value = Cheat> {
    let names = Cheat::ALL.map(|(_, name, help)| PossibleValue::new(name).help(help));
    let named = |typed: String| {
        let found = Cheat::ALL.into_iter().find(|(_, name, _)| *name == typed);
        found.map_or(Cheat::None, |(cheat, ..)| cheat)
    };
    PossibleValuesParser::new(names).map(named)
}

#[cfg(feature = "embedded")]
fn embedded() -> Result<Arc<dyn Chain>> {
    Ok(Arc::new(rcsp_chain::Embedded::new()))
}

#[cfg(not(feature = "embedded"))]
fn embedded() -> Result<Arc<dyn Chain>> {
    anyhow::bail!("this rcsp was built without its embedded chain; give --node")
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let is_matvec = self.service == ServiceArg::Matvec;
        let plan = Plan {
            kind: if is_matvec { Kind::MatVec } else { Kind::Storage },
            input: self.file,
            cycles: self.cycles,
            cheat: self.cheat,
            arbiter: self.judge.map_or(is_matvec, |judge| judge == JudgeArg::Arbiter),
            delivery: self.delivery.into(),
            real_time: !session.globals.node.is_empty(),
            secret: None,
        };
        plan.check().map_err(WrongUsage)?;
        let chain = if plan.real_time { session.chain().await? } else { embedded()? };
        let token = chain.properties().token.clone();
        let terminal = &session.terminal;
        let report = rcsp_demo::run(chain, &plan, &|event| terminal.say(tell(event, &plan, &token))).await?;
        terminal.say(ending(&report, &token));
        terminal.json(&report)
    }
}

fn columns(
    first: impl std::fmt::Display,
    known: impl std::fmt::Display,
    public: impl std::fmt::Display,
) -> String {
    format!("  {first:<7}{known:<46}{public}")
}

/// Each run of like calls, with the bytes of its input.
fn calls(sent: &[Transaction]) -> String {
    if sent.is_empty() {
        return "nothing".into();
    }
    let runs = sent.chunk_by(|a, b| a.from == b.from && a.call == b.call).map(|run| {
        let times = if run.len() > 1 { format!(" × {}", run.len()) } else { String::new() };
        format!("{}{times} ({} B)", run[0].call, run.iter().map(|sent| sent.input_bytes).sum::<usize>())
    });
    describe::list(runs)
}

fn finding(audit: Option<Audit>, kind: Kind) -> console::StyledObject<String> {
    match (audit, kind) {
        (Some(Audit::Passed), Kind::Storage) => {
            style("passed: every piece proves its block".to_owned()).green()
        }
        (Some(Audit::Passed), Kind::MatVec) => style("passed: the product is right".to_owned()).green(),
        (Some(Audit::Failed { pieces, .. }), Kind::Storage) => {
            style(format!("FAILED: {}", count(pieces, "bad piece"))).red()
        }
        (Some(Audit::Failed { .. }), Kind::MatVec) => style("FAILED: the product is wrong".to_owned()).red(),
        (Some(Audit::NoRoot), _) => style("FAILED: the server posted no root".to_owned()).red(),
        (Some(Audit::BadQuery), _) => {
            style("the query is noise; the response is a dummy".to_owned()).yellow()
        }
        (Some(_), _) => style("no query, so no audit".to_owned()).yellow(),
        (None, _) => style("unknown: the pieces never came".to_owned()).yellow(),
    }
}

fn tell(event: Event<'_>, plan: &Plan, token: &Token) -> String {
    match event {
        Event::Quoted { name, bytes, stored_bytes, quote } => table(
            format!("A deal over {} ({})", printable(&name), size(bytes)),
            terms(quote, stored_bytes, token),
        ),
        Event::Decided { declined: Some(why) } => format!("\nThe server declines: {why}."),
        Event::Decided { declined: None } => {
            let heading = style(columns("cycle", "client and server know", "the public sees")).bold();
            format!("\nThe server checks what it holds against what the client committed to, and accepts.\n\n{heading}")
        }
        Event::Cheated(act) => format!("  {}", style(format!("! {act}")).magenta()),
        Event::Cycle { cycle, audit, root, public } => {
            let root = root.map(|root| format!(", root {}…", hex::encode(&root[..3]))).unwrap_or_default();
            columns(cycle, finding(audit, plan.kind), format!("{}{root}", calls(public)))
        }
        Event::Judged { verdicts, public } => format!("\n{}", judgement(&verdicts, public, plan)),
        Event::Restored { repaired_blocks, matches } => {
            let same = if matches {
                style("the same SHA-256 as the original").green()
            } else {
                style("ANOTHER SHA-256 than the original").red()
            };
            format!("\nThe client gets its file back, repairing {}: {same}.", count(repaired_blocks, "block"))
        }
    }
}

fn terms(quote: &Quote, stored_bytes: u64, token: &Token) -> [(&'static str, String); 4] {
    let amount = |amount| token.format(amount);
    let rates = quote.rates;
    let maxima = quote.terms.maxima;
    let cycles = count(quote.terms.cycles, "cycle");
    let secret = format!(
        "price {}, penalty {}, {} stored",
        amount(rates.price),
        amount(rates.penalty),
        size(stored_bytes)
    );
    let public = format!(
        "price at most {}, penalty at most {}, {cycles}",
        amount(maxima.price),
        amount(maxima.penalty)
    );
    let deposits = format!("client {}, server {}", amount(quote.deposit), amount(quote.server_deposit));
    [("secret", secret), ("public", public), ("deposits", deposits), ("judge", describe::judge(&quote.terms))]
}

fn judgement(verdicts: &[(Cycle, Dispute)], public: &[Transaction], plan: &Plan) -> String {
    let mut rows: Vec<(String, String)> = verdicts
        .iter()
        .map(|(cycle, dispute)| (format!("cycle {cycle}"), verdict(*dispute).into()))
        .collect();
    if plan.arbiter {
        rows.push((
            "any complaints".into(),
            "went to the arbiter; the audit statement stays off the chain".into(),
        ));
    }
    rows.push(("the public sees".into(), calls(public)));
    table("The bubble ends", rows.iter().map(|(label, text)| (label.as_str(), text.clone())))
}

fn verdict(dispute: Dispute) -> &'static str {
    match dispute {
        Dispute::None => "",
        Dispute::Demanded => {
            "the client demands the pieces and the server cannot send valid ones: the server's fault"
        }
        Dispute::Cleared => "the client demands the pieces and the server sends them all: no fault",
        Dispute::ClientFault => "the contract convicts the client",
        Dispute::ServerFault => "the contract convicts the server",
    }
}

fn ending(report: &Report, token: &Token) -> String {
    let outcome = |paid: u128, deposit: u128| {
        let sign = if paid < deposit { '-' } else { '+' };
        format!("gets {} ({sign}{})", token.format(paid), token.format(paid.abs_diff(deposit)))
    };
    let payouts = &report.payouts;
    let fees: u128 = report.transactions.iter().map(|sent| sent.fee).sum();
    let rows = [
        ("faults", describe::faults(&report.faults)),
        ("client", outcome(payouts.client, report.deposits.client.0)),
        ("server", outcome(payouts.server, report.deposits.server.0)),
        ("arbiter", if payouts.arbiter > 0 { outcome(payouts.arbiter, 0) } else { String::new() }),
        (
            "fees",
            if fees > 0 {
                format!("{} for {}", token.format(fees), count(report.transactions.len(), "transaction"))
            } else {
                String::new()
            },
        ),
    ];
    format!("\n{}", table(if report.accepted { "Settled" } else { "Refunded" }, rows))
}
