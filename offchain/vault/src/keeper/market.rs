//! The servers that there are, and what they offer.

use crate::{
    format::{geometry::CHUNK, records::Cost},
    local::notes::Experience,
    plan::{
        budget::per_month,
        choice::{are_neighbours, draw, rank_in, Candidate, Rank},
        view::VolumeView,
    },
    Error, Result, Settings, ShareState,
};
use futures::future::join_all;
use rcsp_agent::{
    client::{self, Order, Policy, Quote},
    deal::Prices,
    directory::{self, Appraisal},
    service::{Size, Storage},
    Address, Environment, PriceList,
};
use rcsp_protocol::{AccountId, Balance, Millis, Timestamp};
use std::{
    collections::BTreeMap,
    net::IpAddr,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

/// 1 Mbit/s, until an upload has been measured.
const ASSUMED_UPLINK: u64 = 125_000;
/// A server that asks more than this many times the middle price is not chosen for having good terms.
const OUTLIER: Balance = 4;

/// Servers whose setbacks up to here do not pause them.
pub(super) type Forgiven = BTreeMap<String, Experience>;

pub(super) struct Market<'a> {
    env: &'a Environment,
    policy: &'a Policy,
    settings: &'a Settings,
    prices: Prices,
    lists: BTreeMap<AccountId, (Address, PriceList)>,
    unreachable: usize,
    denied: usize,
    /// A watcher that fails must not stop a deal, nor be waited for again and again.
    watcher_fails: AtomicBool,
}

/// What is known of the servers from dealing with them.
pub(super) struct Record<'a> {
    pub experiences: BTreeMap<String, Experience>,
    pub forgiven: &'a Forgiven,
    pub now: Timestamp,
}

pub(super) struct Offer {
    pub order: Order,
    pub cost: Cost,
    pub deposit: Balance,
    pub timing: Timing,
}

/// What a price list means for the times of a share's deals.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub cycles: u32,
    pub lead: Millis,
    pub accept_window: Millis,
    /// How long after the go-ahead a server that has not accepted is given up on.
    pub patience: Millis,
    /// It says that it takes longer to accept than a person or a renewal should wait.
    pub is_tardy: bool,
    /// Its terms are as long as the settings ask, and renewed as far ahead.
    pub fits: bool,
}

impl Timing {
    pub fn of(list: &PriceList, settings: &Settings) -> Timing {
        const LONGEST_GRACE: Millis = 900_000;
        let cycle = list.cycle().max(1);
        let wanted = u32::try_from(settings.term.div_ceil(cycle)).unwrap_or(u32::MAX);
        let cycles = wanted.min(list.max_cycles);
        let term = cycle.saturating_mul(cycles.into()).min(settings.term);
        let ahead = (u128::from(term) * u128::from(settings.ahead) / u128::from(settings.term)) as Millis;
        // Any earlier than the server allows, and the time between would be paid twice.
        let lead = ahead.min(list.time_ahead().max(cycle));
        let grace = LONGEST_GRACE.min(list.windows.accept / 8);
        let is_tardy = list.accept_delay > 4 * LONGEST_GRACE;
        Timing {
            cycles,
            is_tardy,
            lead,
            accept_window: list.windows.accept,
            patience: list.accept_delay.saturating_add(grace),
            fits: lead == settings.ahead && cycle <= settings.term && !is_tardy,
        }
    }
}

/// The servers that were chosen, and what became of the others.
pub(super) struct Choice {
    pub offers: Vec<(u8, Offer)>,
    needed: usize,
    why: String,
}

impl Choice {
    pub fn ensure_full(&self) -> Result<()> {
        match self.offers.len() >= self.needed {
            true => Ok(()),
            false => Err(Error::TooFewServers {
                needed: self.needed,
                usable: self.offers.len(),
                why: self.why.clone(),
            }),
        }
    }

    pub fn costs(&self) -> Vec<Cost> {
        self.offers.iter().map(|(_, offer)| offer.cost).collect()
    }
}

/// Why servers were passed over.
#[derive(Default)]
struct Reasons(BTreeMap<&'static str, (usize, String)>);

impl Reasons {
    fn add(&mut self, count: usize, what: &'static str, example: String) {
        if count > 0 {
            self.0.entry(what).or_insert((0, example)).0 += count;
        }
    }

    fn in_words(&self) -> String {
        let one = |(what, (count, example)): (&&str, &(usize, String))| match example.is_empty() {
            true => format!("{count} {what}"),
            false => format!("{count} {what} ({example})"),
        };
        let all: Vec<String> = self.0.iter().map(one).collect();
        if all.is_empty() {
            "no others are announced".into()
        } else {
            all.join("; ")
        }
    }
}

impl<'a> Market<'a> {
    pub async fn fetch(
        env: &'a Environment,
        policy: &'a Policy,
        settings: &'a Settings,
    ) -> Result<Market<'a>> {
        let (contracts, network) = (&env.contracts, &env.network);
        let own: Vec<_> =
            settings.servers.iter().map(|server| client::price_list(contracts, network, server)).collect();
        let (listing, own) = tokio::join!(directory::servers(contracts, network), join_all(own));
        let listing = listing?;
        let own_offers = settings
            .servers
            .iter()
            .zip(&own)
            .filter_map(|(server, list)| Some((server, list.as_ref().ok()?)));
        let mut lists = BTreeMap::new();
        for (server, list) in listing.offers().chain(own_offers) {
            lists.insert(server.account(), (server.clone(), list.clone()));
        }
        let silent = listing.servers.iter().filter(|server| server.offer().is_none()).count();
        let unreachable = silent + own.iter().filter(|list| list.is_err()).count();
        let answering = lists.len();
        lists.retain(|&account, _| settings.admits(account) && account != env.signer.account());
        let (denied, prices) = (answering - lists.len(), Prices::of(contracts).await?);
        Ok(Market { env, policy, settings, prices, lists, unreachable, denied, watcher_fails: false.into() })
    }

    pub fn list_of(&self, server: AccountId) -> Option<&PriceList> {
        self.lists.get(&server).map(|(_, list)| list)
    }

    pub fn order(&self, server: &Address, list: &PriceList) -> Result<Order> {
        let mut order = Order::new(server.clone(), Timing::of(list, self.settings).cycles);
        order.ceiling = Some(Storage::size_of(self.settings.share_size)?.billed);
        Ok(order)
    }

    /// What a share would cost there in 30 days, with an estimate of the fees, or else the objection.
    pub fn appraise(&self, server: AccountId, size: Size) -> Result<Result<Balance, String>> {
        let Some((address, list)) = self.lists.get(&server) else {
            return Ok(Err("it is not listed".into()));
        };
        let appraisal = Appraisal::new(&self.order(address, list)?, list, &self.prices, self.policy, size);
        if let Some(objection) = appraisal.objections.first() {
            return Ok(Err(objection.describe(&self.env.contracts.chain().properties().token)));
        }
        // A cheap server with short cycles is dear in fees.
        let fees = per_month(self.prices.watching(), list.cycle());
        Ok(Ok(appraisal.month_price.unwrap_or(Balance::MAX).saturating_add(fees)))
    }

    /// The most bytes in a volume whose shares fit enough servers' tiers, and arrive in half their accept windows.
    pub fn capacity(&self, uplink: Option<u64>) -> Result<u64> {
        let settings = self.settings;
        let mut largest = Vec::new();
        for (&server, (_, list)) in &self.lists {
            let sent_in_time = uplink.unwrap_or(ASSUMED_UPLINK).saturating_mul(list.windows.accept / 2000);
            let mut chunks = (sent_in_time / u64::from(settings.shares)).min(settings.share_size) / CHUNK;
            while chunks > 0 && self.appraise(server, Storage::size_of(chunks * CHUNK)?)?.is_err() {
                chunks = chunks * 7 / 8;
            }
            largest.push(chunks * CHUNK);
        }
        largest.sort_unstable_by_key(|&bytes| std::cmp::Reverse(bytes));
        largest.retain(|&bytes| bytes > 0);
        let that_fits = |servers: u8| largest.get(usize::from(servers) - 1).or(largest.last()).copied();
        // Servers are to be left for repairs, but one with a small top tier must not make every volume small.
        let (for_placing, for_repairs) =
            (that_fits(settings.shares), that_fits(2 * settings.shares - settings.need));
        let share =
            for_placing.zip(for_repairs).map_or(settings.share_size, |(most, less)| less.max(most / 4));
        Ok(share
            .saturating_mul(settings.need.into())
            .clamp(settings.least_capacity(), settings.volume_size()))
    }

    fn candidates(&self, size: Size, record: &Record, reasons: &mut Reasons) -> Result<Vec<Candidate>> {
        let mut candidates = Vec::new();
        for (&account, (_, list)) in &self.lists {
            let key = account.to_string();
            let experience = record.experiences.get(&key).cloned().unwrap_or_default();
            let is_forgiven =
                record.forgiven.get(&key).is_some_and(|then| then.setbacks == experience.setbacks);
            match self.appraise(account, size)? {
                Err(objection) => reasons.add(1, "have terms that are refused", objection),
                Ok(_) if experience.is_paused(record.now) && !is_forgiven => {
                    reasons.add(1, "have just failed to take a share", experience.last_setback);
                }
                Ok(price) => {
                    let fit =
                        if Timing::of(list, self.settings).fits { Rank::Good } else { Rank::IllFitting };
                    let rank = if experience.is_doubtful(record.now) { Rank::Doubtful } else { fit };
                    candidates.push(Candidate { account, rank, price, weight: experience.weight() });
                }
            }
        }
        candidates.sort_by_key(|candidate| candidate.price);
        let middle = candidates.get(candidates.len() / 2).map_or(0, |candidate| candidate.price);
        for outlier in
            candidates.iter_mut().filter(|candidate| candidate.price > middle.saturating_mul(OUTLIER))
        {
            outlier.rank = Rank::LastResort;
        }
        Ok(candidates)
    }

    /// A server for each of these shares of `volume`, or for as many as there are servers.
    pub async fn choose(
        &self,
        volume: Option<&VolumeView>,
        indexes: &[u8],
        share_len: u64,
        record: &Record<'_>,
    ) -> Result<Choice> {
        let size = Storage::size_of(share_len)?;
        let mut reasons = Reasons::default();
        reasons.add(self.unreachable, "do not answer", String::new());
        reasons.add(self.denied, "are not allowed", String::new());
        let mut left = self.candidates(size, record, &mut reasons)?;
        let mut networks = Vec::new();
        for share in volume.iter().flat_map(|volume| &volume.shares).collect::<Vec<_>>() {
            if (share.is_held() || share.state == ShareState::Placing)
                && !indexes.contains(&share.record.index)
            {
                networks.extend(self.addresses_of(&share.record.server.0).await);
            }
        }
        let mut offers = Vec::new();
        for &index in indexes {
            let for_this_share = |candidate: &Candidate| {
                let rank =
                    volume.map_or(Some(Rank::Good), |volume| rank_in(volume, index, candidate.account))?;
                Some(Candidate { rank: rank.max(candidate.rank), ..candidate.clone() })
            };
            let mut candidates: Vec<Candidate> = left.iter().filter_map(for_this_share).collect();
            while let Some(drawn) = draw(&mut candidates, &mut rand::rngs::OsRng) {
                left.retain(|candidate| candidate.account != drawn.account);
                let (server, list) = &self.lists[&drawn.account];
                let addresses = self.addresses_of(server).await;
                if addresses.iter().any(|&one| networks.iter().any(|&other| are_neighbours(one, other))) {
                    reasons.add(1, "are on the network of another share", String::new());
                    continue;
                }
                match self.offer(server, list, size).await {
                    Ok(offer) => {
                        networks.extend(addresses);
                        offers.push((index, offer));
                        break;
                    }
                    Err(error) => reasons.add(1, "give no quote", error.to_string()),
                }
            }
        }
        reasons.add(left.len(), "have or had a share of this volume", String::new());
        Ok(Choice { offers, needed: indexes.len(), why: reasons.in_words() })
    }

    /// Those that keep other servers from a volume. The owner's own list is taken as it is.
    async fn addresses_of(&self, server: &Address) -> Vec<IpAddr> {
        if self.env.contracts.chain().properties().development
            || self.settings.allowed.contains(&server.account())
        {
            return Vec::new();
        }
        let found = tokio::net::lookup_host(server.host()).await;
        found.map(|addresses| addresses.map(|address| address.ip()).collect()).unwrap_or_default()
    }

    async fn offer(&self, server: &Address, list: &PriceList, size: Size) -> Result<Offer> {
        let mut order = self.order(server, list)?;
        order.watcher = self.settings.watcher.clone().filter(|_| !self.watcher_fails.load(Relaxed));
        let quote = match self.quote(&order, size).await {
            Err(error) if order.watcher.take().is_some() => {
                let quote = self.quote(&order, size).await?;
                self.watcher_fails.store(true, Relaxed);
                tracing::warn!("the watcher is left out for now: {error}");
                quote
            }
            quote => quote?,
        };
        Ok(Offer {
            order,
            cost: Cost::of(&quote),
            deposit: quote.deposit,
            timing: Timing::of(list, self.settings),
        })
    }

    pub async fn quote(&self, order: &Order, size: Size) -> Result<Quote> {
        Ok(order.quote(&self.env.contracts, &self.env.network, self.policy, size).await?)
    }

    /// The least that the share `index` of `volume` would cost at any server that could take it now.
    pub fn cheapest_for(&self, volume: &VolumeView, index: u8, record: &Record) -> Result<Option<Balance>> {
        let candidates =
            self.candidates(Storage::size_of(volume.record.share_len())?, record, &mut Reasons::default())?;
        let free = candidates
            .iter()
            .filter(|candidate| rank_in(volume, index, candidate.account) == Some(Rank::Good));
        Ok(free.map(|candidate| candidate.price).min())
    }
}
