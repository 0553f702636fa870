//! `rcsp inspect`.

use crate::{
    describe::{self, count, list, table, Row},
    party::contracts_of,
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    deal::{self, Amount, CycleEntry, Inspection, PublicRecord},
    human::{short, size, time},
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
    let posted = |what: &str, hex: &Option<String>| match hex {
        Some(hex) => format!("{what} {hex:.8}…"),
        None => format!("no {what}"),
    };
    let query = if entry.by_watcher { "watcher's query" } else { "query" };
    let mut facts = vec![posted(query, &entry.query), posted("root", &entry.root)];
    if entry.pieces_published > 0 {
        facts.push(format!("{} published", count(entry.pieces_published, "piece")));
    }
    if entry.dispute != Dispute::None {
        facts.push(format!("{:?}", entry.dispute));
    }
    format!("\n  cycle {:<10} {}", entry.cycle, list(facts))
}

fn term_rows(record: &PublicRecord, token: &Token) -> Vec<Row> {
    let terms = &record.terms;
    let amount = |amount| token.format(amount);
    let Amount(of_client) = record.deposits.client;
    let Amount(of_server) = record.deposits.server;
    let rates = match record.rates {
        Some(rates) => format!("{} a cycle, {} a fault", amount(rates.price), amount(rates.penalty)),
        None => {
            let most = terms.maxima;
            format!("secret; at most {} a cycle and {} a fault", amount(most.price), amount(most.penalty))
        }
    };
    let stored = match record.blocks {
        Some(blocks) => format!("{} stored", size(blocks.saturating_mul(BLOCK_LEN as u64))),
        None => "secret".into(),
    };
    vec![
        ("status", format!("{:?}", record.status)),
        ("judge", describe::judge(terms)),
        ("schedule", describe::schedule(terms)),
        ("opened", time(record.opened_at)),
        ("first cycle", record.started_at.map(time).unwrap_or_default()),
        ("bubble ends", record.bubble_ends_at.map(time).unwrap_or_default()),
        ("deposits", format!("client {}, server {}", amount(of_client), amount(of_server))),
        ("rates", rates),
        ("size", stored),
    ]
}

fn annex_rows(record: &PublicRecord, token: &Token) -> Vec<Row> {
    let Some(provisions) = record.provisions else { return Vec::new() };
    let notice = match record.cycles_after_notice {
        None => format!("not given; its period is {}", count(provisions.notice, "cycle")),
        Some(0) => "given, which called the deal off".into(),
        Some(last) => format!("given; the deal ends after cycle {last}"),
    };
    let follows =
        provisions.follows.map(|it| format!("deal {}, from {}", short(it.deal), time(it.starts_at)));
    let watchers = record.watchers.iter().map(|it| {
        let cycles = format!("{} from cycle {}", count(it.cycles(), "cycle"), it.first_cycle);
        let label = if it.stands { "watcher" } else { "former watcher" };
        (label, format!("{}, {cycles} at {}", it.watcher, token.format(it.fee)))
    });
    [("notice", notice), ("renews", follows.unwrap_or_default())].into_iter().chain(watchers).collect()
}

fn outcome_rows(record: &PublicRecord, token: &Token) -> Vec<Row> {
    let amount = |Amount(amount)| token.format(amount);
    let demands = match record.demands.made {
        0 => String::new(),
        made => format!("{made} made, {} cleared", record.demands.cleared),
    };
    let approvals = Party::BOTH.iter().filter_map(|&party| {
        Some(format!("the {party}: {} to the client", amount(record.approvals[party]?)))
    });
    let promises = record.promises.iter().map(|promise| {
        format!(
            "the {} to {}: {}",
            promise.party,
            promise.receiver,
            promise.amount.map_or("secret".into(), amount)
        )
    });
    let credits = record.credits.iter().map(|&(account, owed)| format!("{} to {account}", amount(owed)));
    vec![
        ("faults found", describe::faults(&record.faults)),
        ("demands", demands),
        ("close approved", list(approvals)),
        ("promises", list(promises)),
        ("paid out", record.payouts.map(|payouts| describe::payouts(&payouts, token)).unwrap_or_default()),
        ("still owed", list(credits)),
    ]
}

fn describe_deal(found: &Inspection, token: &Token) -> String {
    let mut rows = vec![("client", found.client.to_string()), ("server", found.server.to_string())];
    let mut cycles = String::new();
    match &found.record {
        Some(record) => {
            rows.extend(term_rows(record, token));
            rows.extend(annex_rows(record, token));
            rows.extend(outcome_rows(record, token));
            cycles.extend(record.cycles.iter().map(describe_cycle));
        }
        None if found.agreed => rows.push(("status", "ended, and its record is cleared".into())),
        None => rows.push(("status", "never accepted, and it has no record".into())),
    }
    table(format!("Deal {}", found.id), rows) + &cycles
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let id = session.home.find_deal(&self.deal)?;
        let contracts = contracts_of(session, id).await?;
        let found = deal::inspect(&contracts, id).await?;
        session.terminal.result(&found, describe_deal(&found, token(&contracts)))
    }
}
