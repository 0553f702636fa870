//! `rcsp servers`.

use crate::{
    describe::{count, table},
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    client::{Objection, Order, Policy},
    deal::Prices,
    directory::{self, Appraisal, Listed},
    human,
    service::{Size, Storage},
};
use rcsp_chain::Token;
use rcsp_protocol::{Balance, Millis};
use serde::{Serialize, Serializer};
use serde_json::json;

/// The policy weighs a deal as long as one that `client store` makes by default, or else the server's longest.
const CYCLES_WEIGHED: u32 = 30;
/// Prices that are worked out from others are shown to this many digits.
const DIGITS_SHOWN: u32 = 4;

#[derive(clap::Args)]
#[command(after_help = "\
It needs no key. The servers that your settings accept come first, the cheapest at the top. A month is 30 days, and the \
price for a TiB-month is that of the server's best tier.

Example:
  rcsp servers --size 10GiB")]
pub struct Args {
    /// The size of the file to give prices for [default: a small file]
    #[arg(long, value_name = "SIZE", value_parser = human::parse_size)]
    size: Option<u64>,
}

/// What is shown of one server.
#[derive(Serialize)]
struct Entry {
    address: String,
    reachable: bool,
    acceptable: bool,
    cycle: Option<Millis>,
    #[serde(serialize_with = "decimal")]
    cycle_price: Option<Balance>,
    #[serde(serialize_with = "decimal")]
    month_price: Option<Balance>,
    #[serde(serialize_with = "decimal")]
    tib_month_price: Option<Balance>,
    objections: Vec<String>,
    /// Why it has no price list.
    problem: Option<String>,
}

fn decimal<S: Serializer>(amount: &Option<Balance>, serializer: S) -> Result<S::Ok, S::Error> {
    amount.map(|amount| amount.to_string()).serialize(serializer)
}

/// What each price list is weighed against.
struct Scales<'a> {
    prices: Prices,
    policy: Policy,
    size: Size,
    token: &'a Token,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let size = Storage::size_of(self.size.unwrap_or(1))?;
        let contracts = session.contracts().await?;
        let token = token(&contracts);
        let policy = session.policy(&contracts)?;
        let scales = Scales { prices: Prices::of(&contracts).await?, policy, size, token };
        let listing = directory::servers(&contracts, &session.network()?).await?;
        let mut entries: Vec<Entry> = listing.servers.iter().map(|listed| scales.weigh(listed)).collect();
        entries.sort_by_key(Entry::rank);

        let mut paragraphs: Vec<String> = entries.iter().map(|entry| entry.describe(token)).collect();
        paragraphs.push(self.summary(&entries, listing.left_out));
        let json = json!({ "servers": entries, "size": self.size, "left_out": listing.left_out });
        session.terminal.result(&json, paragraphs.join("\n\n"))
    }

    fn summary(&self, entries: &[Entry], left_out: u32) -> String {
        if entries.is_empty() {
            return "No server is announced in this deployment.".into();
        }
        let servers = count(entries.len(), "server");
        let reachable = entries.iter().filter(|entry| entry.reachable).count();
        let acceptable = entries.iter().filter(|entry| entry.acceptable).count();
        let file = self.size.map_or("a small file".into(), |size| format!("a file of {}", human::size(size)));
        let mut summary =
            format!("{servers}: {reachable} reachable, {acceptable} acceptable. Prices are for {file}.");
        if left_out > 0 {
            summary += &format!(
                "\nLeft out: {}, as there are too many to ask.",
                count(left_out, "later announcement")
            );
        }
        summary
    }
}

impl Scales<'_> {
    fn weigh(&self, listed: &Listed) -> Entry {
        let as_announced = || format!("rcsp://{}@{}", listed.account, listed.host);
        let unpriced = Entry {
            address: listed.address.as_ref().map_or_else(as_announced, ToString::to_string),
            reachable: listed.is_reachable(),
            acceptable: false,
            cycle: None,
            cycle_price: None,
            month_price: None,
            tib_month_price: None,
            objections: Vec::new(),
            problem: listed.price_list.as_ref().err().map(ToString::to_string),
        };
        let Some((address, list)) = listed.offer() else { return unpriced };
        let order = Order::new(address.clone(), CYCLES_WEIGHED.min(list.max_cycles));
        let appraisal = Appraisal::new(&order, list, &self.prices, &self.policy, self.size);
        Entry {
            acceptable: appraisal.objections.is_empty(),
            cycle: Some(list.cycle()),
            cycle_price: appraisal.cycle_price,
            month_price: appraisal.month_price,
            tib_month_price: directory::tib_month_price(list),
            objections: appraisal.objections.iter().map(|objection| self.reason(objection)).collect(),
            ..unpriced
        }
    }

    fn reason(&self, objection: &Objection) -> String {
        let setting = objection.limit().map(|limit| format!(" (`{limit}`)"));
        objection.describe(self.token) + &setting.unwrap_or_default()
    }
}

impl Entry {
    /// The most useful sorts first.
    fn rank(&self) -> impl Ord {
        let dearest = Balance::MAX;
        let price = self.month_price.unwrap_or(dearest);
        (!self.acceptable, !self.reachable, price, self.tib_month_price.unwrap_or(dearest))
    }

    fn describe(&self, token: &Token) -> String {
        let about = |amount: Option<Balance>| {
            amount.map(|amount| token.format(human::rounded(amount, DIGITS_SHOWN))).unwrap_or_default()
        };
        let price = self.cycle_price.zip(self.cycle).map(|(price, cycle)| {
            let month = about(self.month_price);
            format!("{month} a month ({} a cycle of {})", token.format(price), human::duration(cycle))
        });
        let trouble = if self.reachable { "no prices" } else { "unreachable" };
        let rows = [
            ("price", price.unwrap_or_default()),
            ("a TiB-month", about(self.tib_month_price)),
            ("refused", self.objections.join("; ")),
            (trouble, self.problem.clone().unwrap_or_default()),
        ];
        table(&self.address, rows)
    }
}
