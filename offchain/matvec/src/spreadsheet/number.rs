//! One cell as an integer, in any spelling that means the same in every locale.

use crate::{CellProblem, Excerpt};

/// Hyphen-minus, minus sign, en dash and full-width hyphen-minus.
const MINUS_SIGNS: [char; 4] = ['-', '\u{2212}', '\u{2013}', '\u{FF0D}'];

/// Each is the decimal mark in some locales and the thousands separator in others.
const MARKS: [char; 2] = ['.', ','];

/// Thousands separators. The plain space is missing because it may as well separate cells.
const SEPARATORS: [char; 7] = ['.', ',', '\'', '\u{2019}', '\u{A0}', '\u{2009}', '\u{202F}'];

/// From this many digits on, a spreadsheet by itself saves a number rounded, as in `1.23457E+11`.
const ROUNDED_FROM_DIGITS: usize = 12;

pub(super) fn parse(cell: &str) -> Result<i64, CellProblem> {
    if cell.is_empty() {
        return Err(CellProblem::Empty);
    }
    cell.parse().or_else(|_| parse_formatted(cell).map_err(|problem| problem(cell.into())))
}

type Complaint = fn(Excerpt) -> CellProblem;

fn parse_formatted(cell: &str) -> Result<i64, Complaint> {
    let (sign, body) = split_sign(cell);
    let digits = match (ungroup(body), split_decimal(body)) {
        (Some(digits), None) => digits,
        (None, Some((digits, fraction))) if fraction.bytes().all(|digit| digit == b'0') => digits,
        (None, Some(_)) => return Err(CellProblem::Fraction),
        (Some(_), Some(_)) => return Err(CellProblem::Ambiguous),
        (None, None) => expand_exponent(body).ok_or_else(|| diagnose(body))?,
    };
    format!("{sign}{digits}").parse().or(Err(CellProblem::OutOfRange))
}

pub(super) fn split_sign(cell: &str) -> (char, &str) {
    match cell.strip_prefix(MINUS_SIGNS) {
        Some(body) => ('-', body),
        None => ('+', cell.strip_prefix('+').unwrap_or(cell)),
    }
}

/// Whether a thousands separator could follow `text`.
pub(super) fn is_leading_group(text: &str) -> bool {
    is_digits(text) && text.len() <= 3 && !text.starts_with('0')
}

/// Reads `text` as a whole number, plain or grouped in threes by one separator, and returns its digits.
fn ungroup(text: &str) -> Option<String> {
    let Some(separator) = text.chars().find(|c| SEPARATORS.contains(c)) else {
        return is_digits(text).then(|| text.to_owned());
    };
    let mut groups = text.split(separator);
    let well_formed =
        is_leading_group(groups.next()?) && groups.all(|group| group.len() == 3 && is_digits(group));
    well_formed.then(|| text.replace(separator, ""))
}

/// Reads `text` as having a decimal mark, and returns the digits before and after it.
fn split_decimal(text: &str) -> Option<(String, &str)> {
    let mark = text.chars().rfind(|c| MARKS.contains(c))?;
    match text.split_once(mark)? {
        ("", fraction) if is_digits(fraction) => Some(("0".to_owned(), fraction)),
        (whole, fraction) if is_digits(fraction) || (fraction.is_empty() && mark == '.') => {
            Some((ungroup(whole)?, fraction))
        }
        _ => None,
    }
}

/// Reads `text` in scientific notation, and returns its digits if it is whole and shows no sign of rounding.
fn expand_exponent(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_once(['e', 'E'])?;
    let (sign, magnitude) = split_sign(exponent);
    let (whole, fraction) = mantissa.split_once(MARKS).unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}");
    if !is_digits(&digits) || !is_digits(magnitude) {
        return None;
    }
    let digits = digits.trim_start_matches('0');
    if digits.is_empty() {
        return Some("0".into());
    }
    let exponent: i16 = format!("{sign}{magnitude}").parse().ok()?;
    let point = digits.len().checked_add_signed(exponent.into())?.checked_sub(fraction.len())?;
    match digits.split_at_checked(point) {
        Some((whole, fraction)) => fraction.bytes().all(|digit| digit == b'0').then(|| whole.into()),
        None => (point < ROUNDED_FROM_DIGITS).then(|| format!("{digits:0<point$}")),
    }
}

/// Says what a cell is that has no reading as a number.
fn diagnose(body: &str) -> Complaint {
    let is_number = |text: &str| {
        let body = split_sign(text).1;
        ungroup(body).is_some() || split_decimal(body).is_some()
    };
    let is_pair = |marks: &[char]| body.split_once(marks).is_some_and(|(a, b)| is_number(a) && is_number(b));
    if body.contains(char::REPLACEMENT_CHARACTER) {
        CellProblem::Encoding
    } else if is_pair(&['e', 'E']) {
        CellProblem::Scientific
    } else if is_pair(&['/']) {
        CellProblem::Fraction
    } else if body.split_whitespace().count() > 1 && body.split_whitespace().all(is_number) {
        CellProblem::Spaced
    } else {
        CellProblem::Text
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
