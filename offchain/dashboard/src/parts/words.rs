//! Amounts, times and names, short enough to take in at a glance. The exact value is in each one's title.

use maud::{html, Markup};
use rcsp_agent::human;
use rcsp_chain::Token;
use rcsp_protocol::{AccountId, Balance, DealId, Millis, Timestamp};

/// The digits of an amount that are shown, unless its whole tokens take more.
const DIGITS: u32 = 4;

/// The chain's currency and time.
#[derive(Clone, Copy)]
pub struct Words<'a> {
    pub token: &'a Token,
    pub now: Timestamp,
}

impl Words<'_> {
    pub fn rounded(&self, amount: Balance) -> String {
        let step = human::precision(amount, DIGITS).min(self.token.unit());
        self.token.format(amount.saturating_add(step / 2) / step * step)
    }

    pub fn amount(&self, amount: Balance) -> Markup {
        html! { span.figure title=(self.token.format(amount)) { (self.rounded(amount)) } }
    }

    pub fn signed(&self, amount: i128) -> Markup {
        let sign = match amount {
            ..0 => "−",
            0 => "",
            1.. => "+",
        };
        html! { span.figure { (sign) (self.amount(amount.unsigned_abs())) } }
    }

    /// Such as `in 3 d 4 h`.
    pub fn distance(&self, at: Timestamp) -> String {
        match at.checked_sub(self.now) {
            Some(ahead) => format!("in {}", rough(ahead)),
            None => format!("{} ago", rough(self.now - at)),
        }
    }

    pub fn when(&self, at: Timestamp) -> Markup {
        html! { time.figure datetime=(human::time(at)) title=(date(at)) { (self.distance(at)) } }
    }

    /// For what has happened, even if no block is that late yet.
    pub fn ago(&self, at: Timestamp) -> Markup {
        html! { time.figure datetime=(human::time(at)) title=(date(at)) { (rough(self.now.saturating_sub(at))) " ago" } }
    }

    /// Such as `2030-01-31`.
    pub fn day(&self, at: Timestamp) -> Markup {
        html! { time datetime=(human::time(at)) title=(date(at)) { (format!("{:.10}", date(at))) } }
    }

    /// The date, and how far off it is.
    pub fn date_and_distance(&self, at: Timestamp) -> Markup {
        html! { time.figure datetime=(human::time(at)) { (date(at)) } " " span.quiet.figure { "(" (self.distance(at)) ")" } }
    }
}

/// A duration in its largest unit, with the next while that matters. It is rounded down, as deadlines should be.
pub fn rough(millis: Millis) -> String {
    const UNITS: [(Millis, &str); 4] = [(86_400_000, "d"), (3_600_000, "h"), (60_000, "min"), (1000, "s")];
    let mut units = UNITS.into_iter().skip_while(|&(length, _)| millis < length);
    let Some((length, name)) = units.next() else { return "0 s".into() };
    let whole = millis / length;
    match units.next().map(|(finer, name)| (millis % length / finer, name)) {
        Some((rest, finer)) if rest > 0 && whole < 10 => format!("{whole} {name} {rest} {finer}"),
        _ => format!("{whole} {name}"),
    }
}

/// Such as `2030-01-31 14:05 UTC`.
pub fn date(at: Timestamp) -> String {
    format!("{:.16} UTC", human::time(at).replace('T', " "))
}

pub fn account(account: AccountId) -> Markup {
    let whole = account.to_string();
    html! { code title=(whole) { (format!("{whole:.8}…")) } }
}

pub fn deal_link(id: DealId) -> Markup {
    html! { a href={ "/deals/" (id.to_string()) } { code { (human::short(id)) } } }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amount_keeps_four_digits_and_all_its_whole_tokens() {
        let words = Words { token: &Token::default(), now: 0 };
        let amounts = [0, 7, 4_123_456_789, 1_999_960_000_000, 123_456_700_000_000_000];
        let expected = ["0 UNIT", "0.000000000007 UNIT", "0.004123 UNIT", "2 UNIT", "123457 UNIT"];
        assert_eq!(amounts.map(|amount| words.rounded(amount)), expected);
        assert!(words.rounded(Balance::MAX).starts_with("340282"));
    }

    #[test]
    fn a_deadline_never_looks_further_off_than_it_is() {
        let found = [999, 59_999, 3_599_999, 93_599_999, 950_399_999].map(rough);
        assert_eq!(found, ["0 s", "59 s", "59 min", "1 d 1 h", "10 d"]);
        assert_eq!(date(86_459_999), "1970-01-02 00:00 UTC");
    }
}
