//! Whether the server can do each of its jobs.

use super::{record::Hold, Inner, Record, Server};
use crate::{
    alert::{Alert, Kind},
    blocking::offload,
    chain_health::{self, TRIES_AT_THE_CHAIN},
    human,
    local::db::Db,
    price_list::Choice,
    reconcile::Next,
    sync::lock,
    Error, Result,
};
use rcsp_protocol::{AccountId, Cycle, DealId, Delivery, FileStatement, Judge, Terms, Timestamp};
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
};

/// The name of the database's note that holds the newest check-up.
const NOTE: &str = "checkup";
/// The deals whose troubles are spelt out. One cause often stops them all.
const DEALS_NAMED: usize = 10;

/// What a server found when it checked itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Checkup {
    /// When, by the clock of the server's machine. A running server checks itself every few minutes.
    pub at: Timestamp,
    /// What keeps it from any of its jobs, in words for the operator. It is healthy if there is nothing.
    pub problems: Vec<String>,
    /// The uploads that it keeps although none of its deals needs them, since its database may be behind.
    pub unclaimed: BTreeSet<DealId>,
}

impl Checkup {
    /// The newest that the server has stored.
    pub(super) fn stored(db: &Db<Record>) -> Result<Option<Checkup>> {
        Ok(db.note(NOTE)?.and_then(|json| serde_json::from_str(&json).ok()))
    }
}

#[derive(Default)]
struct Trouble {
    failed_steps: u32,
    /// Why its steps fail, once that is no mere hitch.
    stuck: Option<String>,
    /// Why the proof that is due cannot be made yet.
    unproved: Option<String>,
}

/// What goes wrong in each deal at present.
#[derive(Default)]
pub(super) struct Troubles {
    deals: Mutex<BTreeMap<DealId, Trouble>>,
}

fn may_be_a_hitch(error: &Error) -> bool {
    use rcsp_chain::Error::{Refused, SapRefused, Unavailable, Unconfirmed};
    matches!(error, Error::Chain(Refused { .. } | SapRefused { .. } | Unavailable(_) | Unconfirmed(_)))
}

impl Troubles {
    pub fn note_step(&self, id: DealId, outcome: &Result<Next>) {
        let mut deals = lock(&self.deals);
        let trouble = deals.entry(id).or_default();
        match outcome {
            Ok(Next::Done) => drop(deals.remove(&id)),
            Ok(_) => {
                trouble.failed_steps = 0;
                trouble.stuck = None;
            }
            Err(error) => {
                trouble.failed_steps = trouble.failed_steps.saturating_add(1);
                let counts = !may_be_a_hitch(error) || trouble.failed_steps >= TRIES_AT_THE_CHAIN;
                // The check-up asks the node itself, and so knows at once when it is back.
                let is_the_node = matches!(error, Error::Chain(rcsp_chain::Error::Unavailable(_)));
                trouble.stuck = (counts && !is_the_node).then(|| error.to_string());
            }
        }
    }

    pub fn note_proof(&self, id: DealId, unproved: Option<String>) {
        lock(&self.deals).entry(id).or_default().unproved = unproved;
    }

    fn all(&self) -> BTreeMap<DealId, Alert> {
        let deals = lock(&self.deals);
        let words = |trouble: &Trouble| trouble.stuck.clone().or_else(|| trouble.unproved.clone());
        deals
            .iter()
            .filter_map(|(&id, trouble)| Some((id, Alert::in_deal(Kind::Stuck, id, words(trouble)?))))
            .collect()
    }
}

/// What is wrong with a running deal's data, so that its next proof may fail too.
fn unmended_damage(id: DealId, record: &Record) -> Option<Alert> {
    if record.hold != Hold::Needed || !record.track.is_running() {
        return None;
    }
    if let Some(why) = &record.unreadable {
        let words = format!("its data could not be read ({why}); mend that, and scrub");
        return Some(Alert::in_deal(Kind::DiskLost, id, words));
    }
    let segments = &record.damaged_segments;
    (record.failed.contains(&Cycle(record.proved)) && !segments.is_empty())
        .then(|| format!("its last proof failed; put segments {segments:?} back from a backup, and scrub"))
        .map(|words| Alert::in_deal(Kind::DataDamaged, id, words))
}

impl Server {
    /// Tries the node, the contracts, the account, the storage, the disk and the database, and looks at every deal.
    /// [`status`](super::status) shows the newest result.
    pub async fn check_up(&self) -> Checkup {
        self.inner.check_up().await
    }
}

impl Inner {
    pub(super) async fn check_up(self: &Arc<Self>) -> Checkup {
        let (chain, disks) = tokio::join!(self.problems_on_chain(), self.troubles_with_disks());
        let disks = disks.into_iter().map(|alert| alert.summary).collect();
        let problems = [chain, disks, self.problems_in_deals()].concat();
        let mut checkup = Checkup { at: human::wall_clock(), problems, unclaimed: self.stock.unclaimed() };
        if let Err(error) = self.side.db.set_note(NOTE, &serde_json::json!(checkup).to_string()) {
            let home = self.side.env.home.path().display();
            checkup.problems.push(format!("the database in {home} cannot be written: {error}"));
        }
        checkup
    }

    async fn problems_on_chain(&self) -> Vec<String> {
        if let Err(error) = chain_health::reach(&self.side.env.contracts).await {
            return vec![error.to_string()];
        }
        let mut problems = Vec::from_iter(chain_health::stall(self.chain()));
        problems.extend(self.ensure_funded().await.err().map(|error| error.to_string()));
        problems
    }

    pub(super) async fn ensure_funded(&self) -> Result<()> {
        self.side.ensure_solvent().await?;
        self.ensure_can_take_a_deal().await?;
        self.ensure_can_renew().await
    }

    /// The terms of the cheapest deal on offer.
    fn shortest_deal(&self) -> Option<Terms> {
        let list = &self.business.price_list;
        let judge = match list.service == FileStatement::SERVICE {
            true => Judge::Contract,
            false => Judge::Arbiter(list.arbiters.first()?.account()),
        };
        let client = AccountId([0; 32]);
        let server = self.address.account();
        list.terms(Choice { client, server, judge, delivery: Delivery::Direct, cycles: 1, ceiling: None })
            .ok()
    }

    async fn ensure_can_take_a_deal(&self) -> Result<()> {
        let Some(terms) = self.shortest_deal() else { return Ok(()) };
        let needed = self.side.budget(&terms).await?.total();
        let shortfall = self.side.funds().await?.shortfall(needed);
        if shortfall == 0 {
            return Ok(());
        }
        let shortfall = self.chain().properties().token.format(shortfall);
        let account = self.address.account();
        Err(Error::InsufficientFunds(format!(
            "the server's account lacks {shortfall} to accept even a deal of one cycle; fund {account}"
        )))
    }

    async fn ensure_storage_works(&self) -> Result<()> {
        self.store.ensure_writable().await?;
        let needed = self.side.db.scan_live(|live| {
            live.filter(|(_, record)| record.hold == Hold::Needed).map(|(_, record)| record.data).collect()
        })?;
        self.store.ensure_mounted(needed).await
    }

    pub(super) async fn troubles_with_disks(self: &Arc<Self>) -> Vec<Alert> {
        let (storage, stock) = tokio::join!(self.ensure_storage_works(), self.problems_with_stock());
        // Asking a volume that does not answer for its free space could hang.
        let storage_answers = storage.is_ok();
        let server = self.clone();
        let space = offload(move || {
            let usage = server.usage()?;
            match storage_answers {
                true => server.ensure_space(&usage),
                false => server.ensure_room_in_home(&usage, 0),
            }
        });
        let mut alerts = Vec::from_iter(storage.err().map(|error| Alert::new(Kind::DiskLost, error)));
        alerts.extend(space.await.err().map(|error| Alert::new(Kind::DiskFull, error)));
        alerts.extend(stock.into_iter().map(|words| Alert::new(Kind::DiskLost, words)));
        alerts
    }

    pub(super) fn troubles_in_deals(&self) -> Vec<Alert> {
        let mut troubles = self.troubles.all();
        // If the database cannot be read, the look at the disks has said so.
        let _ = self.side.db.scan_live(|live| {
            for (id, record) in live {
                if let Some(alert) = unmended_damage(*id, record) {
                    troubles.entry(*id).or_insert(alert);
                }
            }
        });
        troubles.into_values().collect()
    }

    fn problems_in_deals(&self) -> Vec<String> {
        let troubles = self.troubles_in_deals();
        let mut problems: Vec<String> =
            troubles.iter().take(DEALS_NAMED).map(|alert| alert.summary.clone()).collect();
        if troubles.len() > DEALS_NAMED {
            problems.push(format!("{} more deals are in trouble", troubles.len() - DEALS_NAMED));
        }
        problems
    }
}
