//! `rcsp client quote`, and the order that it shares with `store`.

use crate::{
    arguments::{cycles, DeliveryArg},
    describe::{self, shown, table, Row},
    session::{token, Session},
};
use anyhow::{bail, ensure, Result};
use rcsp_agent::{
    client::{price_list, Order, Quote, WatchQuote},
    human::{self, duration},
    service::{Size, Storage},
    Address, Error, PriceList,
};
use rcsp_chain::{Contracts, Token};
use rcsp_protocol::{Balance, Judge, Millis};
use std::path::{Path, PathBuf};

const DEFAULT_CYCLES: u32 = 30;
/// Rounding a time up to whole cycles is remarked on if it adds more than this part of it: a tenth.
const ROUNDING_WORTH_A_REMARK: Millis = 10;
/// Estimates are shown to four decimals.
const STEPS_OF_ESTIMATES_IN_A_TOKEN: Balance = 10_000;

#[derive(clap::Args)]
pub struct OrderArgs {
    /// The server, as rcsp://ACCOUNT@HOST:PORT
    #[arg(long, env = "RCSP_SERVER", value_name = "ADDRESS", hide_env_values = true)]
    server: Option<Address>,
    /// The number of billing cycles [default: 30]
    #[arg(long, value_name = "N", value_parser = cycles())]
    cycles: Option<u32>,
    /// Instead, enough cycles for this long, such as 30d
    #[arg(long = "for", value_name = "DURATION", conflicts_with = "cycles", value_parser = length)]
    length: Option<Length>,
    /// Who resolves disputes: `contract`, or an arbiter's rcsp:// address
    #[arg(long, default_value = "contract", value_parser = judge)]
    judge: JudgeArg,
    /// How responses reach you
    #[arg(long, default_value = "direct")]
    delivery: DeliveryArg,
    /// Lock less: have the deposits follow the tier of this size, not the top one. The public learns that the file fits it
    #[arg(long, value_name = "SIZE", value_parser = human::parse_size)]
    ceiling: Option<u64>,
    /// A watcher that audits while you are away, as rcsp://ACCOUNT@HOST:PORT
    #[arg(long, env = "RCSP_WATCHER", value_name = "ADDRESS", hide_env_values = true)]
    watcher: Option<Address>,
}

#[derive(Clone)]
struct JudgeArg(Option<Address>);

fn judge(text: &str) -> Result<JudgeArg> {
    match text.trim().to_lowercase().as_str() {
        "contract" => Ok(JudgeArg(None)),
        "arbiter" => bail!("give the arbiter's rcsp:// address; `rcsp client quote` lists those on offer"),
        _ => Ok(JudgeArg(Some(text.parse()?))),
    }
}

#[derive(Clone, Copy)]
struct Length {
    time: Millis,
    /// It was written like `6m`, which people also write for months.
    may_mean_months: bool,
}

fn length(text: &str) -> rcsp_agent::Result<Length> {
    let letters: String = text.chars().filter(|c| c.is_alphabetic()).collect();
    Ok(Length { time: human::parse_duration(text)?, may_mean_months: letters == "m" })
}

impl Length {
    /// What a person should hear about getting this many cycles of `cycle` each.
    fn remark(self, cycles: u32, cycle: Millis) -> Option<String> {
        let bought = cycle.saturating_mul(cycles.into());
        let is_rounded_far = bought.saturating_sub(self.time) > self.time / ROUNDING_WORTH_A_REMARK;
        let asked = duration(self.time);
        let outcome = format!("{}, or {}", describe::count(cycles, "cycle"), duration(bought));
        if self.may_mean_months {
            return Some(format!(
                "`m` means minutes, so {asked} is {outcome}; write months as in --for 6months"
            ));
        }
        is_rounded_far.then(|| format!("{asked} is rounded up to {outcome}"))
    }

    fn cycles_of(self, list: &PriceList) -> Result<u32> {
        let cycles = list.cycles_for(self.time)?;
        if let Some(remark) = self.remark(cycles, list.cycle()) {
            tracing::warn!("{remark}");
        }
        Ok(cycles)
    }
}

impl OrderArgs {
    pub async fn order(self, session: &Session, contracts: &Contracts) -> Result<Order> {
        let server = session.server(self.server.as_ref())?;
        let cycles = match self.length {
            Some(length) => length.cycles_of(&price_list(contracts, &session.network()?, &server).await?)?,
            None => self.cycles.unwrap_or(DEFAULT_CYCLES),
        };
        let mut order = Order::new(server, cycles);
        let JudgeArg(arbiter) = self.judge;
        order.arbiter = arbiter;
        order.delivery = self.delivery.into();
        order.ceiling = self.ceiling;
        order.watcher = self.watcher.or(session.settings()?.watcher);
        Ok(order)
    }
}

pub fn warn_if_ceiling_is_ignored(order: &Order, quote: &Quote) {
    if order.ceiling.is_some() && !quote.takes_ceilings {
        tracing::warn!("this server takes no ceiling, so the deposits follow its top tier");
    }
}

pub fn size_of(file: &Path) -> Result<Size> {
    let metadata = file.metadata().map_err(Error::io(file))?;
    ensure!(
        metadata.is_file(),
        "{} is not a regular file; put its contents in one file and store that",
        shown(file)
    );
    Ok(Storage::size_of(metadata.len())?)
}

/// An estimate, rounded up.
fn about(estimate: Balance, token: &Token) -> String {
    let step = (token.unit() / STEPS_OF_ESTIMATES_IN_A_TOKEN).max(1);
    token.format(estimate.checked_next_multiple_of(step).unwrap_or(estimate))
}

pub fn describe_quote(quote: &Quote, token: &Token) -> String {
    let watcher = quote.watcher.as_ref().map(|watcher| watcher_rows(watcher, token)).unwrap_or_default();
    let rows = [
        price_rows(quote, token),
        watcher,
        cost_rows(quote, token),
        schedule_rows(quote),
        worst_rows(quote, token),
    ];
    table(format!("Quote from {}", quote.terms.server), rows.concat())
}

fn price_rows(quote: &Quote, token: &Token) -> Vec<Row> {
    let rates = quote.rates;
    let amount = |amount| token.format(amount);
    let mut rows = vec![
        ("price", format!("{} a cycle, {} in all", amount(rates.price), amount(quote.total_price))),
        ("penalty", format!("{} a fault", amount(rates.penalty))),
    ];
    if rates.client_refund > 0 || rates.server_refund > 0 {
        let to_client = amount(rates.client_refund);
        let to_server = amount(rates.server_refund);
        rows.push(("refunds", format!("{to_client} to you for its fault, {to_server} to it for yours")));
    }
    let ours = amount(quote.deposit);
    let theirs = amount(quote.server_deposit);
    rows.push(("your deposit", format!("{ours}; all but the price comes back (the server locks {theirs})")));
    rows
}

pub fn watcher_rows(watcher: &WatchQuote, token: &Token) -> Vec<Row> {
    let amount = |amount| token.format(amount);
    vec![
        ("watcher's fee", format!("{} a cycle, {} in all", amount(watcher.fee), amount(watcher.total_fee))),
        (
            "its allowance",
            format!("{} for demands; you lock both, and get the rest back", amount(watcher.allowance)),
        ),
    ]
}

fn cost_rows(quote: &Quote, token: &Token) -> Vec<Row> {
    let about = |estimate| about(estimate, token);
    let agreements = about(quote.agreement_cost);
    let direct = about(quote.server_fees_direct);
    let on_chain = about(quote.server_fees_on_chain);
    let mut rows = vec![
        ("your fees", format!("about {}, and {agreements} for the two agreements", about(quote.fees))),
        ("storage deposit", format!("about {}, which comes back", about(quote.storage_deposit))),
        ("server's fees", format!("about {direct} with direct delivery, {on_chain} with delivery on chain")),
    ];
    if quote.terms.judge == Judge::Contract {
        let fee = token.format(quote.terms.demand_fee);
        let set_aside = about(quote.budget.disputes);
        rows.push(("demand fee", format!("{fee}; keep {set_aside} in your account, to demand any cycle")));
    }
    rows
}

fn schedule_rows(quote: &Quote) -> Vec<Row> {
    let terms = &quote.terms;
    let upload = format!("upload within {}", duration(terms.windows.accept));
    let start = match (quote.provisions.and_then(|provisions| provisions.follows), quote.accept_delay) {
        (Some(follows), _) => format!("at {}", human::time(follows.starts_at)),
        (None, 0) => format!("once the server has the file; {upload}"),
        (None, delay) => format!("no sooner than {} after paying; {upload}", duration(delay)),
    };
    let paid_twice = match quote.overlap {
        0 => String::new(),
        overlap => format!(
            "up to {}, in which the old deal still runs; renew later to spare that",
            duration(overlap)
        ),
    };
    let notice = match quote.provisions {
        Some(provisions) => {
            format!("you can end it {} after the one that runs", describe::count(provisions.notice, "cycle"))
        }
        None => "none in version 1 of the contracts".into(),
    };
    vec![
        ("schedule", format!("{}: {} in all", describe::schedule(terms), duration(quote.duration))),
        ("start", start),
        ("paid twice", paid_twice),
        ("notice", notice),
        ("judge", describe::judge(terms)),
        ("arbiters on offer", describe::list(&quote.arbiters)),
    ]
}

fn worst_rows(quote: &Quote, token: &Token) -> Vec<Row> {
    let worst = quote.worst_case;
    let cost = about(worst.cost, token);
    let cost = match quote.terms.judge {
        Judge::Contract => format!("{cost}, if the server makes you demand every cycle"),
        Judge::Arbiter(_) => {
            format!("{cost}, or {} if the arbiter blames you falsely", about(worst.cost_if_misjudged, token))
        }
    };
    vec![
        ("worst cost", cost),
        ("worst lock", format!("{}, for up to {}", about(worst.locked, token), duration(worst.locked_for))),
    ]
}

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rcsp client quote backup.tar --server rcsp://ACCOUNT@HOST:PORT --for 90d"
)]
pub struct Args {
    /// The file
    #[arg(required_unless_present = "size")]
    file: Option<PathBuf>,
    /// Instead, a size, such as 20GiB
    #[arg(long, conflicts_with = "file", value_parser = human::parse_size)]
    size: Option<u64>,
    #[command(flatten)]
    order: OrderArgs,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let size = match &self.file {
            Some(file) => size_of(file)?,
            None => Storage::size_of(self.size.unwrap_or(0))?,
        };
        let contracts = session.contracts().await?;
        let order = self.order.order(session, &contracts).await?;
        let quote = order.quote(&contracts, &session.network()?, &session.policy(&contracts)?, size).await?;
        warn_if_ceiling_is_ignored(&order, &quote);
        session.terminal.result(&quote, describe_quote(&quote, token(&contracts)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Millis = 60_000;
    const DAY: Millis = 1440 * MINUTE;

    #[test]
    fn a_length_that_is_rounded_far_or_may_mean_months_is_remarked_on() {
        let remark = |text, cycles, cycle| length(text).unwrap().remark(cycles, cycle);
        assert_eq!(remark("90d", 90, DAY), None);
        assert_eq!(remark("6months", 183, DAY), None);
        assert_eq!(remark("8min", 2, 4 * MINUTE), None);
        assert_eq!(remark("31d", 2, 30 * DAY).unwrap(), "31d is rounded up to 2 cycles, or 60d");
        assert!(remark("8m", 2, 4 * MINUTE).unwrap().contains("means minutes"));
    }
}
