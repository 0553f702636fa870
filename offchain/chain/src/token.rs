//! Amounts as people read and type them.

use crate::{Error, Result};
use rcsp_protocol::Balance;

/// The name of the smallest unit.
const PLANCK: &str = "planck";

/// A chain's currency.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    symbol: String,
    decimals: u32,
}

impl Default for Token {
    /// What a chain that names no currency is taken to have: UNIT, with 12 decimals.
    fn default() -> Token {
        Token { symbol: "UNIT".into(), decimals: 12 }
    }
}

impl Token {
    /// `None` unless the symbol is a short word, and one token fits in a balance.
    pub fn new(symbol: &str, decimals: u32) -> Option<Token> {
        let is_word =
            (1..=12).contains(&symbol.len()) && symbol.bytes().all(|byte| byte.is_ascii_alphabetic());
        (is_word && decimals <= 30).then(|| Token { symbol: symbol.into(), decimals })
    }

    /// The symbol.
    pub fn symbol(&self) -> &str {
        &self.symbol
    }

    /// One whole token, in the smallest unit.
    pub fn unit(&self) -> Balance {
        10u128.pow(self.decimals)
    }

    /// The exact amount, such as `1.5 UNIT`.
    pub fn format(&self, amount: Balance) -> String {
        let (whole, fraction) = (amount / self.unit(), amount % self.unit());
        let number = format!("{whole}.{fraction:0width$}", width = self.decimals as usize);
        format!("{} {}", number.trim_end_matches('0').trim_end_matches('.'), self.symbol)
    }

    /// Reads `1.5UNIT`, `1.5 unit`, `20 mUNIT` or `1500 planck`. Only zero needs no unit.
    pub fn parse(&self, text: &str) -> Result<Balance> {
        let symbol = &self.symbol;
        let invalid = |why: &str| {
            let shown: String = text.chars().take(60).collect();
            Error::Invalid(format!(
                "{shown:?} is not an amount: {why}; write it like 1.5{symbol} or 1500{PLANCK}"
            ))
        };
        let trimmed = text.trim();
        let (number, unit) = trimmed.split_at(trimmed.find(char::is_alphabetic).unwrap_or(trimmed.len()));
        let number = number.trim().replace('_', "");
        let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
        if whole.len() + fraction.len() == 0
            || !whole.bytes().chain(fraction.bytes()).all(|b| b.is_ascii_digit())
        {
            return Err(invalid("expected digits with at most one decimal point"));
        }
        let fraction = fraction.trim_end_matches('0');
        let prefixed =
            |prefix: char| unit.strip_prefix(prefix).is_some_and(|rest| rest.eq_ignore_ascii_case(symbol));
        let decimals = match unit {
            _ if unit.eq_ignore_ascii_case(symbol) => Some(self.decimals),
            _ if unit.eq_ignore_ascii_case(PLANCK) => Some(0),
            _ if prefixed('m') => self.decimals.checked_sub(3),
            _ if prefixed('u') || prefixed('µ') => self.decimals.checked_sub(6),
            "" if fraction.is_empty() && whole.bytes().all(|digit| digit == b'0') => Some(0),
            "" => return Err(invalid("it has no unit")),
            _ => None,
        };
        let width = decimals.ok_or_else(|| invalid("this chain has no such unit"))? as usize;
        if fraction.len() > width {
            return Err(invalid("it is finer than the chain's smallest unit"));
        }
        format!("0{whole}{fraction:0<width$}").parse().map_err(|_| invalid("it is too large"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_read_as_people_type_them() {
        for text in ["1.5UNIT", " 1.50 unit ", "1500mUNIT", "1_500_000 uUNIT", "1500000000000 Planck"] {
            assert_eq!(Token::default().parse(text), Ok(1_500_000_000_000), "{text}");
        }
        assert_eq!(Token::default().parse("0"), Ok(0));
    }

    #[test]
    fn an_amount_that_could_mean_two_things_is_refused() {
        let too_large = format!("{}UNIT", u128::MAX);
        for text in
            ["", "15", "1,5UNIT", "-1UNIT", "1e3UNIT", "1MUNIT", "1DOT", "0.5planck", ".UNIT", &too_large]
        {
            assert!(Token::default().parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn amounts_are_written_exactly() {
        let written =
            [0, 1, 10_000_000_000_000, 1_500_000_000_000].map(|amount| Token::default().format(amount));
        assert_eq!(written, ["0 UNIT", "0.000000000001 UNIT", "10 UNIT", "1.5 UNIT"]);
    }
}
