//! The terms that a client accepts.

use super::{quote::longest_lock, Objection};
use crate::{
    deal::{dispute::CYCLES_AT_ONCE, prices::times, Prices},
    human,
    local::{Settings, Webhook},
    net::public::Target,
    Result,
};
use rcsp_chain::Properties;
use rcsp_protocol::{piece::CHALLENGES, Balance, FileStatement, Judge, Millis, Party, Rates, Shape, Terms};

/// Time to see a block finalized, act, and have that finalized too, with a second try, at six seconds a block.
const MIN_WINDOW: Millis = 120_000;
const MIN_WINDOW_IN_DEVELOPMENT: Millis = 1000;
const MAX_WINDOW: Millis = 31 * 86_400_000;
/// A cycle whose query is missed is paid unaudited, so a daily cycle must leave an hour for it.
const QUERY_WINDOWS_IN_A_CYCLE: Millis = 24;
/// Beyond its cycles, a deal takes about one cycle's time each to be accepted, complained about and reported on.
const CYCLES_OF_OVERRUN: Millis = 3;
/// Answers to demands may add this part of the time that is paid for: a twentieth.
const PAID_TIME_PER_ANSWER_TIME: Millis = 20;
/// Deposits follow a list's highest tier, and an honest list may span this factor in price.
pub(crate) const DEPOSIT_PER_PRICE: Balance = 1000;
/// A penalty below this part of the price, a hundredth, deters no server.
const PRICE_PER_LEAST_PENALTY: Balance = 100;

/// The terms that a client accepts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    /// The fewest challenges in a file's audit.
    pub min_challenges: u32,
    /// The shortest window to act in. The complaint window needs this much for every 64 cycles.
    pub min_window: Millis,
    /// The longest window, and the longest wait for all of an arbiter's answers. It also bounds all the time beyond
    /// the cycles for which the deposit can be locked, unless that is within three cycles and a twentieth of the deal.
    pub max_window: Millis,
    /// The highest demand fee. While it is left at its default of one token, the chain's
    /// [highest safe fee](Prices::highest_demand_fee) counts in its place.
    pub max_demand_fee: Balance,
    /// Whether a fault may cost no penalty, or next to none: less than a hundredth of the price, or than the fee for
    /// claiming it.
    pub allow_zero_penalty: bool,
    /// The highest deposit. By default it is a thousand times the price, or one token a cycle if that is more.
    pub max_deposit: Option<Balance>,
    /// Whether the client runs without a break. If not, the query window must be a twenty-fourth of the cycle or
    /// more, and a client that runs once in every query window must not be able to miss the complaint window.
    pub always_on: bool,
    /// The highest fee for a cycle that a watcher may ask. By default it is [derived](Prices::highest_watcher_fee) from
    /// the chain's fees.
    pub max_watcher_fee: Option<Balance>,
    /// Where the client's watchers are to report faults.
    pub watcher_webhook: Option<Webhook>,
    /// One token of the chain.
    unit: Balance,
    /// Whether the settings name a highest demand fee, which may be the very one of the default.
    demand_fee_is_set: bool,
    /// Whether it also applies the limits that it derives from the terms and the chain's fees.
    derives_limits: bool,
}

/// One of a deal's windows.
struct Named {
    window: &'static str,
    length: Millis,
}

/// Refuses one that no watcher would dial, since its owner would wait for word in vain.
fn watcher_webhook(chain: &Properties, settings: &Settings) -> Result<Option<Webhook>> {
    let Some(webhook) = &settings.alerts.watcher_webhook else { return Ok(None) };
    let may_be_public = Target::of(&webhook.host()).is_some_and(|target| target.may_be_public());
    if !(may_be_public || chain.development || settings.allow_private_addresses) {
        return Err(crate::Error::invalid(
            "`alerts.watcher_webhook` is not a public address, so a watcher would not dial it; if yours does, set \
             `allow_private_addresses`",
        ));
    }
    Ok(Some(webhook.clone()))
}

impl Policy {
    /// The names of the fields that an [`Objection`] can rest on.
    pub const LIMITS: &'static [&'static str] = &[
        "min_challenges",
        "min_window",
        "max_window",
        "max_demand_fee",
        "allow_zero_penalty",
        "max_deposit",
        "always_on",
    ];

    /// The defaults for this chain.
    pub fn for_chain(chain: &Properties) -> Policy {
        Policy {
            min_challenges: CHALLENGES,
            min_window: if chain.development { MIN_WINDOW_IN_DEVELOPMENT } else { MIN_WINDOW },
            max_window: MAX_WINDOW,
            max_demand_fee: chain.token.unit(),
            allow_zero_penalty: false,
            max_deposit: None,
            always_on: false,
            max_watcher_fee: None,
            watcher_webhook: None,
            unit: chain.token.unit(),
            demand_fee_is_set: false,
            derives_limits: true,
        }
    }

    /// The defaults for this chain, with whatever `settings` say instead.
    pub fn new(chain: &Properties, settings: &Settings) -> Result<Policy> {
        let default = Policy::for_chain(chain);
        let duration = |text: &Option<String>| text.as_deref().map(human::parse_duration).transpose();
        let amount = |text: &Option<String>| text.as_deref().map(|text| chain.token.parse(text)).transpose();
        Ok(Policy {
            min_challenges: settings.min_challenges.unwrap_or(default.min_challenges),
            min_window: duration(&settings.min_window)?.unwrap_or(default.min_window),
            max_window: duration(&settings.max_window)?.unwrap_or(default.max_window),
            max_demand_fee: amount(&settings.max_demand_fee)?.unwrap_or(default.max_demand_fee),
            allow_zero_penalty: settings.allow_zero_penalty,
            max_deposit: amount(&settings.max_deposit)?,
            always_on: settings.always_on,
            max_watcher_fee: amount(&settings.max_watcher_fee)?,
            watcher_webhook: watcher_webhook(chain, settings)?,
            demand_fee_is_set: settings.max_demand_fee.is_some(),
            ..default
        })
    }

    /// For terms that must be no worse than those that the owner has agreed to. A derived limit moves with the chain's
    /// fees, and from one release to the next, and that must not cost a file.
    pub(super) fn without_derived_limits(&self) -> Policy {
        Policy { derives_limits: false, ..self.clone() }
    }

    /// What it has against valid terms for `service`, whatever the input.
    pub(super) fn objections_to_terms(
        &self,
        prices: &Prices,
        service: &str,
        terms: &Terms,
    ) -> Vec<Objection> {
        let has_few_challenges =
            service == FileStatement::SERVICE && terms.shape.pieces < self.min_challenges;
        let objections = [
            has_few_challenges.then_some(Objection::FewChallenges(terms.shape.pieces)),
            self.high_demand_fee(prices, terms),
            self.short_window(terms),
            self.window_easy_to_miss(terms),
            self.long_window(terms).or_else(|| self.long_lock(terms).filter(|_| self.derives_limits)),
        ];
        objections.into_iter().flatten().collect()
    }

    /// What it has against the rates of the input's tier.
    pub(super) fn objections_to_rates(&self, prices: &Prices, terms: &Terms, rates: Rates) -> Vec<Objection> {
        [self.low_penalty(prices, terms, rates), self.high_deposit(terms, rates)]
            .into_iter()
            .flatten()
            .collect()
    }

    fn high_demand_fee(&self, prices: &Prices, terms: &Terms) -> Option<Objection> {
        let is_default = self.derives_limits && !self.demand_fee_is_set && self.max_demand_fee == self.unit;
        // A server must not be able to raise the limit by making its answers longer than the client asks for.
        let pieces = terms.shape.pieces.min(self.min_challenges.max(CHALLENGES));
        let derived = prices.highest_demand_fee(&Shape { pieces, ..terms.shape });
        let allowed = if is_default { derived } else { self.max_demand_fee };
        let is_high = terms.judge == Judge::Contract && terms.demand_fee > allowed;
        is_high.then_some(Objection::HighDemandFee { fee: terms.demand_fee, allowed })
    }

    fn short_window(&self, terms: &Terms) -> Option<Objection> {
        let cycles = if self.derives_limits { terms.cycles } else { 1 };
        let batches_of_complaints = Millis::from(cycles).div_ceil(CYCLES_AT_ONCE as Millis);
        let short = |Named { window, length }, needed| {
            (length < needed).then_some(Objection::ShortWindow { window, length, needed })
        };
        let complaint = Named { window: "complaint", length: terms.windows.complaint };
        let any_window = windows_to_act_in(terms).into_iter().find_map(|named| short(named, self.min_window));
        any_window.or_else(|| short(complaint, self.min_window.saturating_mul(batches_of_complaints)))
    }

    fn window_easy_to_miss(&self, terms: &Terms) -> Option<Objection> {
        let windows = &terms.windows;
        // A cycle this short is of a trial, for which nobody stops the daemon.
        let is_trial = terms.windows.cycle() < 2 * MIN_WINDOW;
        if self.always_on || is_trial || !self.derives_limits {
            return None;
        }
        let short = |window, length, needed| {
            (length < needed).then_some(Objection::EasyToMiss { window, length, needed })
        };
        short("query", windows.query, terms.windows.cycle() / QUERY_WINDOWS_IN_A_CYCLE)
            .or_else(|| short("complaint", windows.complaint, windows.query))
    }

    fn long_window(&self, terms: &Terms) -> Option<Objection> {
        let mut windows = windows_to_act_in(terms);
        windows.push(Named { window: "quiet", length: terms.windows.quiet });
        let Named { window, length } = windows.into_iter().find(|named| named.length > self.max_window)?;
        Some(Objection::LongWindow { window, length })
    }

    fn long_lock(&self, terms: &Terms) -> Option<Objection> {
        let cycle = terms.windows.cycle();
        let paid_time = cycle.saturating_mul(terms.cycles.into());
        let overrun = longest_lock(terms).saturating_sub(paid_time);
        let in_proportion =
            cycle.saturating_mul(CYCLES_OF_OVERRUN).saturating_add(paid_time / PAID_TIME_PER_ANSWER_TIME);
        let allowed = self.max_window.max(in_proportion);
        (overrun > allowed).then_some(Objection::LongLock { overrun, allowed })
    }

    fn low_penalty(&self, prices: &Prices, terms: &Terms, rates: Rates) -> Option<Objection> {
        let claiming = if terms.judge == Judge::Contract { prices.complaining() } else { 0 };
        let derived = claiming.max(rates.price / PRICE_PER_LEAST_PENALTY).max(1);
        let least = if self.derives_limits { derived } else { 1 };
        (rates.penalty < least && !self.allow_zero_penalty).then_some(Objection::LowPenalty(rates.penalty))
    }

    fn high_deposit(&self, terms: &Terms, rates: Rates) -> Option<Objection> {
        let a_cycle = rates.price.saturating_mul(DEPOSIT_PER_PRICE).max(self.unit);
        let allowed = self.max_deposit.or(self.derives_limits.then(|| times(a_cycle, terms.cycles)))?;
        let deposit = terms.deposit(Party::Client).unwrap_or(Balance::MAX);
        (deposit > allowed).then_some(Objection::HighDeposit { deposit, allowed })
    }
}

fn windows_to_act_in(terms: &Terms) -> Vec<Named> {
    let windows = &terms.windows;
    let mut all = vec![
        Named { window: "accept", length: windows.accept },
        Named { window: "query", length: windows.query },
        Named { window: "proof", length: windows.proof },
        Named { window: "complaint", length: windows.complaint },
        Named { window: "answer", length: windows.answer },
    ];
    if terms.judge != Judge::Contract {
        all.push(Named { window: "report", length: windows.report });
        all.push(Named {
            window: "arbiter's answer",
            length: windows.answer.saturating_mul(terms.cycles.into()),
        });
    }
    all
}
