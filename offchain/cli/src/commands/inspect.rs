//! `rcsp inspect`.

use crate::{
    describe::{self, count, list, table},
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    deal::{self, CycleEntry, PublicRecord},
    human::{size, time},
};
use rcsp_chain::Token;
use rcsp_protocol::{board::Dispute, piece::BLOCK_LEN, Party};

#[derive(clap::Args)]
#[command(after_help = "It needs no key.\n\nExample:\n  rcsp inspect 7f3a9c")]
pub struct Args {
    /// The deal's id; the first digits will do for a deal of this home
    deal: String,
}

fn describe_cycle(entry: &CycleEntry) -> String {
    let posted = |what: &str, hex: &Option<String>| {
        hex.as_ref().map_or(format!("no {what}"), |hex| format!("{what} {hex:.8}…"))
    };
    let published =
        (entry.pieces_published > 0).then(|| format!("{} published", count(entry.pieces_published, "piece")));
    let dispute = (entry.dispute != Dispute::None).then(|| format!("{:?}", entry.dispute));
    let facts = [posted("query", &entry.query), posted("root", &entry.root)]
        .into_iter()
        .chain(published)
        .chain(dispute);
    format!("\n  cycle {:<10} {}", entry.cycle, list(facts))
}

fn rows(record: &PublicRecord, token: &Token) -> Vec<(&'static str, String)> {
    let (terms, amount) = (&record.terms, |amount| token.format(amount));
    let at_most = format!(
        "secret; at most {} a cycle and {} a fault",
        amount(terms.maxima.price),
        amount(terms.maxima.penalty)
    );
    let approvals = Party::BOTH.iter().filter_map(|&party| {
        Some(format!("the {party}: {} to the client", amount(record.approvals[party]?.0)))
    });
    let promises = record.promises.iter().map(|promise| {
        format!(
            "the {} to {}: {}",
            promise.party,
            promise.receiver,
            promise.amount.map_or("secret".into(), |shown| amount(shown.0))
        )
    });
    let demands = record.demands;
    vec![
        ("status", format!("{:?}", record.status)),
        ("judge", describe::judge(terms)),
        ("schedule", describe::schedule(terms)),
        ("opened", time(record.opened_at)),
        ("accepted", record.started_at.map(time).unwrap_or_default()),
        ("bubble ends", record.bubble_ends_at.map(time).unwrap_or_default()),
        (
            "deposits",
            format!(
                "client {}, server {}",
                amount(record.deposits.client.0),
                amount(record.deposits.server.0)
            ),
        ),
        (
            "rates",
            record.rates.map_or(at_most, |rates| {
                format!("{} a cycle, {} a fault", amount(rates.price), amount(rates.penalty))
            }),
        ),
        (
            "size",
            record.blocks.map_or("secret".into(), |blocks| {
                format!("{} stored", size(blocks.saturating_mul(BLOCK_LEN as u64)))
            }),
        ),
        ("faults found", describe::faults(&record.faults)),
        (
            "demands",
            if demands.made > 0 {
                format!("{} made, {} cleared", demands.made, demands.cleared)
            } else {
                String::new()
            },
        ),
        ("close approved", list(approvals)),
        ("promises", list(promises)),
        ("paid out", record.payouts.map(|payouts| describe::payouts(&payouts, token)).unwrap_or_default()),
        (
            "still owed",
            list(record.credits.iter().map(|(account, owed)| format!("{} to {account}", amount(owed.0)))),
        ),
    ]
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let (id, contracts) = (session.home.find_deal(&self.deal)?, session.contracts().await?);
        let found = deal::inspect(&contracts, id).await?;
        let parties = [("client", found.client.to_string()), ("server", found.server.to_string())];
        let absent = if found.agreed {
            "ended, and its record is cleared"
        } else {
            "never accepted, and it has no record"
        };
        let rows = found
            .record
            .as_ref()
            .map_or(vec![("status", absent.into())], |record| rows(record, token(&contracts)));
        let cycles: String =
            found.record.iter().flat_map(|record| &record.cycles).map(describe_cycle).collect();
        session
            .terminal
            .result(&found, table(format!("Deal {id}"), parties.into_iter().chain(rows)) + &cycles)
    }
}
