//! A server's earnings, penalties and fees over time.

use super::deal;
use crate::parts::{date, rough, section, table, Words};
use maud::{html, Markup};
use rcsp_agent::server::DealStatus;
use rcsp_protocol::{Balance, Millis, Timestamp};
use std::iter::Sum;

const MINUTE: Millis = 60_000;
const HOUR: Millis = 60 * MINUTE;
const DAY: Millis = 24 * HOUR;
/// The chart takes the shortest of these periods that holds a cycle, and with which it shows all history.
const PERIODS: [Millis; 7] = [MINUTE, 10 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY];
const BARS: u64 = 30;
const HEIGHT: f64 = 160.0;
/// A sum that is not zero is drawn at least this high.
const THINNEST: f64 = 1.5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Takings {
    pub earned: Balance,
    pub penalties: Balance,
    pub fees: Balance,
}

impl Takings {
    /// By the books once the deal has ended, and until then by its cycles so far.
    pub fn of(deal: &DealStatus) -> Takings {
        let summary = &deal.summary;
        let books = &summary.books;
        let positive = |amount: i128| Balance::try_from(amount).unwrap_or(0);
        if !deal::is_running(summary) {
            let penalties = positive(books.penalties.saturating_add(books.arbiter).saturating_neg());
            return Takings { earned: positive(books.price), penalties, fees: summary.fees };
        }
        let failed = deal.failed.len() as Balance;
        Takings {
            earned: summary
                .rates
                .price
                .saturating_mul(Balance::from(deal.cycles_served).saturating_sub(failed)),
            penalties: summary.rates.penalty.saturating_mul(failed),
            fees: summary.fees,
        }
    }

    fn plus(self, more: Takings) -> Takings {
        Takings {
            earned: self.earned.saturating_add(more.earned),
            penalties: self.penalties.saturating_add(more.penalties),
            fees: self.fees.saturating_add(more.fees),
        }
    }

    fn costs(self) -> Balance {
        self.penalties.saturating_add(self.fees)
    }
}

impl Sum for Takings {
    fn sum<I: Iterator<Item = Takings>>(all: I) -> Takings {
        all.fold(Takings::default(), Takings::plus)
    }
}

/// A deal's takings, spread over the cycles that it has served. Each counts as its proof window opens.
struct Spread {
    total: Takings,
    first_proof: Timestamp,
    cycle: Millis,
    cycles: u64,
    /// In order.
    failed: Vec<u64>,
}

impl Spread {
    fn of(deal: &DealStatus) -> Option<Spread> {
        let summary = &deal.summary;
        let windows = &summary.terms.windows;
        let first_proof = match deal.cycles_served {
            0 => summary.looked_at?,
            _ => summary.starts_at?.saturating_add(windows.query),
        };
        Some(Spread {
            total: Takings::of(deal),
            first_proof,
            cycle: windows.cycle().max(1),
            cycles: deal.cycles_served.max(1).into(),
            failed: deal.failed.iter().map(|cycle| cycle.0.into()).collect(),
        })
    }

    /// What had come about before `time`.
    fn before(&self, time: Timestamp) -> Takings {
        let cycles = time.saturating_sub(self.first_proof).div_ceil(self.cycle).min(self.cycles);
        if cycles == self.cycles {
            return self.total;
        }
        let failed = self.failed.partition_point(|&cycle| cycle <= cycles) as u64;
        let all_failed = self.failed.len() as u64;
        let part = |amount: Balance, of: u64, among: u64| {
            amount / Balance::from(among.max(1)) * Balance::from(of.min(among))
        };
        Takings {
            earned: part(
                self.total.earned,
                cycles.saturating_sub(failed),
                self.cycles.saturating_sub(all_failed),
            ),
            penalties: part(self.total.penalties, failed, all_failed),
            fees: part(self.total.fees, cycles, self.cycles),
        }
    }
}

struct History {
    start: Timestamp,
    period: Millis,
    bars: Vec<Takings>,
}

impl History {
    fn of(spreads: &[Spread], now: Timestamp) -> Option<History> {
        let span = now.saturating_sub(spreads.iter().map(|spread| spread.first_proof).min()?);
        let cycle = spreads.iter().map(|spread| spread.cycle).min()?;
        let fits = |&period: &Millis| period >= cycle && span < period * (BARS - 1);
        let period = PERIODS.into_iter().find(fits).unwrap_or(30 * DAY);
        let start = (now / period).saturating_sub(BARS - 1) * period;
        let by = |bar: u64| -> Takings {
            let time = if bar == BARS { Timestamp::MAX } else { start.saturating_add(bar * period) };
            spreads.iter().map(|spread| spread.before(time)).sum()
        };
        let totals: Vec<Takings> = (0..=BARS).map(by).collect();
        let between = |pair: &[Takings]| Takings {
            earned: pair[1].earned.saturating_sub(pair[0].earned),
            penalties: pair[1].penalties.saturating_sub(pair[0].penalties),
            fees: pair[1].fees.saturating_sub(pair[0].fees),
        };
        Some(History { start, period, bars: totals.windows(2).map(between).collect() })
    }

    fn periods(&self) -> impl DoubleEndedIterator<Item = (Timestamp, Takings)> + '_ {
        let start_of = |index: usize| self.start.saturating_add(index as u64 * self.period);
        self.bars.iter().enumerate().map(move |(index, &bar)| (start_of(index), bar))
    }

    /// Earnings stand on the axis, and costs hang from it.
    fn drawing(&self, words: Words) -> Markup {
        let top = self.bars.iter().map(|bar| bar.earned).max().unwrap_or(0);
        let bottom = self.bars.iter().map(|bar| bar.costs()).max().unwrap_or(0);
        let scale = (HEIGHT - 4.0 * THINNEST) / (top as f64 + bottom as f64).max(1.0);
        let height = |amount: Balance| if amount > 0 { (amount as f64 * scale).max(THINNEST) } else { 0.0 };
        let axis = height(top);
        let slot = 100.0 / BARS as f64;
        let bar = |class: &str, index: usize, y: f64, amount: Balance| {
            let x = format!("{:.2}%", slot * (index as f64 + 0.12));
            html! {
                @if amount > 0 {
                    rect class=(class) x=(x) width=(format!("{:.2}%", slot * 0.76)) y=(format!("{y:.1}")) height=(format!("{:.1}", height(amount))) {}
                }
            }
        };
        html! {
            p.scale { "+" (words.rounded(top)) }
            svg.chart role="img" aria-label="Earnings above the axis, penalties and fees below it. The table that follows has the figures." height=(HEIGHT) {
                @for (index, (start, it)) in self.periods().enumerate() {
                    g {
                        title { (date(start)) ": earned " (words.rounded(it.earned)) ", penalties " (words.rounded(it.penalties)) ", fees " (words.rounded(it.fees)) }
                        (bar("earned", index, axis - height(it.earned), it.earned))
                        (bar("fees", index, axis + 1.0, it.fees))
                        (bar("penalties", index, axis + 1.0 + height(it.fees), it.penalties))
                    }
                }
                rect.axis width="100%" y=(format!("{axis:.1}")) height="1" {}
            }
            p.scale { "−" (words.rounded(bottom)) }
            p.span { span { (date(self.start)) } span { "now" } }
        }
    }
}

/// Nothing, while there is nothing to draw.
pub fn chart(deals: &[DealStatus], words: Words) -> Markup {
    let spreads: Vec<Spread> = deals.iter().filter_map(Spread::of).collect();
    let has_any = |history: &History| history.bars.iter().any(|bar| *bar != Takings::default());
    let Some(history) = History::of(&spreads, words.now).filter(has_any) else { return html! {} };
    let row = |(start, it): (Timestamp, Takings)| {
        [html! { (date(start)) }, words.amount(it.earned), words.amount(it.penalties), words.amount(it.fees)]
    };
    let rows = history.periods().rev().filter(|(_, bar)| *bar != Takings::default()).map(row);
    let body = html! {
        (history.drawing(words))
        p.legend {
            @for (class, name) in [("earned", "earned, above"), ("fees", "fees, below"), ("penalties", "penalties, below")] {
                span.state { svg.mark aria-hidden="true" { rect class=(class) width="100%" height="100%" rx="3" {} } (name) }
            }
            span { "Each bar is " (rough(history.period)) ". A deal pays at its end, and its fees are spread evenly over its cycles." }
        }
        details id="figures" { summary { "As a table" } (table(["From", "Earned", "Penalties", "Fees"], rows)) }
    };
    section("takings", "Earnings, penalties and fees", body)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cycle_lands_in_its_own_day_and_the_bars_add_up() {
        let total = Takings { earned: 900, penalties: 70, fees: 101 };
        let spread =
            Spread { total, first_proof: 100 * DAY + 12 * HOUR, cycle: DAY, cycles: 10, failed: vec![4] };
        let history = History::of(&[spread], 110 * DAY).unwrap();
        assert_eq!((history.period, history.start), (DAY, 81 * DAY));
        let earned: Vec<Balance> = history.bars[18..].iter().map(|bar| bar.earned).collect();
        assert_eq!(earned, [0, 100, 100, 100, 0, 100, 100, 100, 100, 100, 100, 0]);
        assert_eq!(history.bars[22], Takings { earned: 0, penalties: 70, fees: 10 });
        assert_eq!(history.bars.into_iter().sum::<Takings>(), total);
    }
}
