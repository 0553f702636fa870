//! What a budget buys, before there is a vault.

use super::{
    among_strangers,
    market::{Forgiven, Market, Record},
};
use crate::{
    format::{geometry::CHUNK, records::Cost},
    plan::budget::{reserved_shares, sum},
    Error, Result, Settings,
};
use rcsp_agent::{client::Policy, service::Storage, Environment};
use rcsp_protocol::{text, Balance};
use serde::Serialize;

/// What a vault with some settings would cost, at today's offers.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outlook {
    /// What the smallest volume costs in 30 days.
    #[serde(with = "text::decimal")]
    pub smallest_cost: Balance,
    /// What one volume locks. It is twice that from its renewal until the old deals are settled.
    #[serde(with = "text::decimal")]
    pub locked_for_a_volume: Balance,
    /// The most bytes that the budget buys, beside its reserve.
    pub bytes: u64,
    /// What those cost in 30 days.
    #[serde(with = "text::decimal")]
    pub cost: Balance,
    /// What they lock.
    #[serde(with = "text::decimal")]
    pub locked: Balance,
}

impl Outlook {
    /// It pays and changes nothing. It fails if the account has a vault, or if the servers or the budget are too few for
    /// one volume, or if the watcher cannot be had.
    pub async fn of(env: &Environment, policy: &Policy, settings: &Settings) -> Result<Outlook> {
        settings.validate()?;
        env.contracts.ensure_version_2("a vault")?;
        let env = among_strangers(env.clone());
        let (chain, account) = (env.contracts.chain(), env.signer.account());
        let head = chain.present().await?;
        if env.contracts.registry()?.map(&head, account).await?.items > 0 {
            return Err(Error::AlreadyExists(account));
        }
        let unwatched = Settings { watcher: None, ..settings.clone() };
        let market = Market::fetch(&env, policy, &unwatched).await?;
        let record = Record { experiences: Default::default(), forgiven: &Forgiven::new(), now: head.time };
        let mut choice =
            market.choose(None, &(0..settings.shares).collect::<Vec<_>>(), CHUNK, &record).await?;
        choice.ensure_full()?;
        if settings.watcher.is_some() {
            for (_, offer) in &mut choice.offers {
                offer.order.watcher.clone_from(&settings.watcher);
                offer.cost = Cost::of(&market.quote(&offer.order, Storage::size_of(CHUNK)?).await?);
            }
        }
        let reserve = |costs: &[Balance]| {
            costs.iter().max().map_or(0, |most| most.saturating_mul(reserved_shares(settings)))
        };
        let smallest: Vec<Balance> = choice.costs().iter().map(Cost::total).collect();
        let smallest_cost = sum(smallest.iter().copied());
        let needed = smallest_cost.saturating_add(reserve(&smallest));
        if needed > settings.budget {
            return Err(Error::OverBudget {
                needed,
                budget: settings.budget,
                token: chain.properties().token.clone(),
            });
        }
        let locked_for_a_volume = sum(choice.offers.iter().map(|(_, offer)| offer.deposit));
        let mut outlook = Outlook { smallest_cost, locked_for_a_volume, bytes: 0, cost: 0, locked: 0 };
        let halves = std::iter::successors(Some(settings.share_size / CHUNK), |&chunks| {
            (chunks > 1).then_some(chunks / 2)
        });
        for share_len in halves.map(|chunks| chunks * CHUNK) {
            let mut costs = Vec::new();
            for (_, offer) in &choice.offers {
                let price_of = |len| {
                    Ok::<_, Error>(
                        market.appraise(offer.order.server.account(), Storage::size_of(len)?)?.ok(),
                    )
                };
                let more = price_of(share_len)?
                    .zip(price_of(CHUNK)?)
                    .map(|(large, small)| large.saturating_sub(small));
                costs.push(more.map_or(Balance::MAX, |more| offer.cost.total().saturating_add(more)));
            }
            let cost = sum(costs.iter().copied()).max(1);
            let volumes = settings.budget.saturating_sub(reserve(&costs)) / cost;
            let bytes = u64::try_from(volumes)
                .unwrap_or(u64::MAX)
                .saturating_mul(share_len * u64::from(settings.need));
            if bytes > outlook.bytes {
                outlook = Outlook {
                    bytes,
                    cost: cost * volumes,
                    locked: locked_for_a_volume.saturating_mul(volumes),
                    ..outlook
                };
            }
        }
        Ok(outlook)
    }
}
