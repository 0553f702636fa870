//! The one reader of versioned JSON and TOML documents. It forgives letter case, stray spaces and what pasting and
//! mailing do, and names the right word for a mistyped one.

use super::{files, pasted};
use crate::{human::printable, Error, Result};
use serde::{de::DeserializeOwned, Serialize};
use serde_json::Value;
use serde_path_to_error::Segment;
use std::{collections::BTreeMap, path::Path};
use toml_parser::lexer::TokenKind;

/// The most dots in a TOML file's keys. The parser bounds each key and each nest of brackets, but the two multiply,
/// to a depth that overflows the stack.
const MAX_DOTS: usize = 256;

/// Each costs a pass over the document, and no real one has as many numbers.
const MAX_RESPELLINGS: usize = 32;
/// Longer than any field's name.
const MAX_FIELD_CHARS: usize = 64;
/// A name with more slips than one in this many letters is another word, and not a mistyped one.
const LETTERS_PER_SLIP: usize = 3;

/// A JSON file that says what it is.
pub(crate) trait Document: Serialize + DeserializeOwned {
    /// The value of its `format` field.
    const FORMAT: &'static str;
    /// The newest version that this release reads.
    const VERSION: u64;

    /// The version that it is written as: the oldest that holds it, so that older releases go on reading what they can.
    fn version(&self) -> u64 {
        Self::VERSION
    }

    fn parse(text: &str, name: &str) -> Result<Self> {
        let as_written = from_json(text, name);
        match as_written {
            Err(Error::Invalid(_)) => {
                pasted::json_object(text).map_or(as_written, |mended| from_json(&mended.to_string(), name))
            }
            _ => as_written,
        }
    }

    fn read(path: &Path) -> Result<Self> {
        Self::parse(&files::read_text(path)?, &path.display().to_string())
    }

    fn to_json(&self) -> Result<String> {
        #[derive(Serialize)]
        struct Labelled<'a, T> {
            format: &'a str,
            version: u64,
            #[serde(flatten)]
            fields: &'a T,
        }
        let labelled = Labelled { format: Self::FORMAT, version: self.version(), fields: self };
        Ok(serde_json::to_string_pretty(&labelled).map_err(Error::internal)? + "\n")
    }

    fn create(&self, path: &Path) -> Result<()> {
        files::create_private(path, self.to_json()?.as_bytes())
    }
}

fn from_json<T: Document>(text: &str, name: &str) -> Result<T> {
    let not_one = |why: &str| Error::Invalid(format!("{name} is not an {} file: {why}", T::FORMAT));
    let value = serde_json::from_str(text.trim()).map_err(|error| not_one(&error.to_string()))?;
    let mut value = tidy(value, name)?;
    if !has_format(&value, T::FORMAT) {
        return Err(not_one("its \"format\" field does not say so"));
    }
    if value.get("version").is_none() {
        return Err(not_one("it has no version"));
    }
    take_field(&mut value, "format");
    from_value(value, name, T::VERSION)
}

pub(super) fn has_format(value: &Value, format: &str) -> bool {
    value["format"].as_str().is_some_and(|found| found.eq_ignore_ascii_case(format))
}

fn take_field(value: &mut Value, field: &str) -> Option<Value> {
    value.as_object_mut()?.remove(field)
}

/// Reads settings. Without a `version` they are of version 1.
pub(crate) fn parse_toml<T: DeserializeOwned>(text: &str, name: &str, version: u64) -> Result<T> {
    // Text pasted from a web page or a word processor brings no-break spaces.
    let text: String = text.replace('\u{a0}', " ").split_inclusive('\n').map(lower_boolean).collect();
    // A path may have a curly quote of its own, so those are straightened only if they are in the way.
    let value = toml_value(&text, name).or_else(|_| toml_value(&pasted::plain(&text), name))?;
    from_value(tidy(value, name)?, name, version)
}

fn toml_value(text: &str, name: &str) -> Result<Value> {
    let dots = toml_parser::Source::new(text).lex().filter(|token| token.kind() == TokenKind::Dot);
    if dots.count() > MAX_DOTS {
        return Err(Error::Invalid(format!("{name} has too many dotted keys; is it the right file?")));
    }
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
        let line = before.matches('\n').count() + 1;
        Error::Invalid(format!("{name}, line {line}: {}", printable(error.message())))
    })
}

/// TOML knows `true` and `false` in lower case only.
fn lower_boolean(line: &str) -> String {
    let setting = line.split('#').next().unwrap_or_default();
    let value = setting.split_once('=').map_or("", |(_, value)| value.trim());
    if value.eq_ignore_ascii_case("true") || value.eq_ignore_ascii_case("false") {
        line.to_ascii_lowercase()
    } else {
        line.into()
    }
}

fn from_value<T: DeserializeOwned>(mut value: Value, name: &str, known: u64) -> Result<T> {
    if let Some(version) = take_field(&mut value, "version") {
        match respelt(&version).unwrap_or(version).as_u64() {
            Some(found) if found > known => {
                return Err(Error::NewerFormat { what: name.into(), found, known })
            }
            Some(1..) => {}
            _ => return Err(Error::Invalid(format!("{name}: the version must be a whole number from 1"))),
        }
    }
    // What was wrong at each place as it was written, which is what a person can mend.
    let mut first_reasons = BTreeMap::new();
    loop {
        let error = match serde_path_to_error::deserialize(&value) {
            Ok(document) => return Ok(document),
            Err(error) => error,
        };
        let place = error.path().to_string();
        if let Some(reason) = first_reasons.remove(&place) {
            return Err(mistake(name, &place, reason));
        }
        let reason = error.inner().to_string();
        if first_reasons.len() == MAX_RESPELLINGS || !respell(&mut value, error.path()) {
            return Err(mistake(name, &place, reason));
        }
        first_reasons.insert(place, reason);
    }
}

/// Gives the value at `place` its other spelling, and says whether it has one.
fn respell(document: &mut Value, place: &serde_path_to_error::Path) -> bool {
    let found = place.iter().try_fold(document, |value, step| match step {
        Segment::Map { key } => value.get_mut(key.as_str()),
        Segment::Seq { index } => value.get_mut(*index),
        _ => None,
    });
    let Some(value) = found else { return false };
    let Some(other) = respelt(value) else { return false };
    *value = other;
    true
}

/// A number or a truth value out of its quotes, a word in lower case, or a whole number without its `.0`.
fn respelt(value: &Value) -> Option<Value> {
    match value {
        Value::String(text) => {
            let word = text.to_ascii_lowercase();
            match serde_json::from_str::<Value>(&word) {
                Ok(bare) if bare.is_u64() || bare.is_boolean() => Some(bare),
                _ if word != *text && word.chars().all(char::is_alphabetic) => Some(word.into()),
                _ => None,
            }
        }
        Value::Number(number) => number.to_string().strip_suffix(".0")?.parse::<u64>().ok().map(Value::from),
        _ => None,
    }
}

fn mistake(name: &str, place: &str, reason: String) -> Error {
    let is_at_top = !place.contains('.');
    let reason = suggestion(&reason, is_at_top).unwrap_or_else(|| without_value(reason));
    let place = if place == "." { String::new() } else { format!(" at `{place}`") };
    Error::Invalid(format!("{name}{}", printable(&format!("{place}: {reason}"))))
}

/// serde quotes a value of the wrong kind, and that may be a secret.
fn without_value(reason: String) -> String {
    let quotes =
        ["invalid type", "invalid value", "unknown variant"].iter().any(|kind| reason.starts_with(kind));
    match reason.rsplit_once(", expected ") {
        Some((_, expected)) if quotes => format!("expected {expected}"),
        _ => reason,
    }
}

/// Turns serde's list of all the known fields into the nearest one, if that is near enough to have been meant.
fn suggestion(reason: &str, at_top: bool) -> Option<String> {
    let (typed, listed) = reason.strip_prefix("unknown field `")?.rsplit_once("`, expected ")?;
    let typed: String = typed.chars().take(MAX_FIELD_CHARS).collect();
    let known: Vec<&str> = listed.split('`').skip(1).step_by(2).chain(at_top.then_some("version")).collect();
    let slips = |known: &str| strsim::damerau_levenshtein(&typed, known);
    let nearest = known.iter().min_by_key(|known| slips(known))?;
    if slips(nearest) * LETTERS_PER_SLIP <= nearest.len().max(typed.len()) {
        Some(format!("there is no `{typed}`; did you mean `{nearest}`?"))
    } else {
        Some(format!("there is no `{typed}`; the names here are {}", known.join(", ")))
    }
}

/// Puts the fields' names in lower case, and takes stray spaces off them and off the values.
pub(super) fn tidy(value: Value, name: &str) -> Result<Value> {
    Ok(match value {
        Value::Object(fields) => {
            let mut tidied = serde_json::Map::new();
            for (field, value) in fields {
                let field = pasted::trim(&field).to_lowercase().replace('-', "_");
                if tidied.insert(field.clone(), tidy(value, name)?).is_some() {
                    return Err(Error::Invalid(format!(
                        "{name} sets `{}` twice; keep one",
                        printable(&field)
                    )));
                }
            }
            tidied.into()
        }
        Value::Array(items) => items.into_iter().map(|item| tidy(item, name)).collect::<Result<_>>()?,
        Value::String(text) => pasted::trim(&text).into(),
        other => other,
    })
}
