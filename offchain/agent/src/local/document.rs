//! The one reader of versioned JSON and TOML documents. It forgives letter case and stray spaces, and names the
//! nearest right word for a mistyped one.

use super::files;
use crate::{human::printable, Error, Result};
use serde::{de::DeserializeOwned, Serialize};
use serde_json::Value;
use std::path::Path;
use toml_parser::lexer::TokenKind;

/// The most dots in a TOML file's keys. The parser bounds each key and each nest of brackets, but the two multiply,
/// to a depth that overflows the stack.
const MAX_DOTS: usize = 256;

/// A JSON file that says what it is.
pub(crate) trait Document: Serialize + DeserializeOwned {
    /// The value of its `format` field.
    const FORMAT: &'static str;
    /// The version that this release writes, and the newest that it reads.
    const VERSION: u64;

    fn parse(text: &str, name: &str) -> Result<Self> {
        let not_one = |why: &str| Error::Invalid(format!("{name} is not an {} file: {why}", Self::FORMAT));
        let mut value =
            tidy(serde_json::from_str(text.trim()).map_err(|error| not_one(&error.to_string()))?, name)?;
        let format = value.as_object_mut().and_then(|fields| fields.remove("format"));
        if !format
            .as_ref()
            .and_then(Value::as_str)
            .is_some_and(|format| format.eq_ignore_ascii_case(Self::FORMAT))
        {
            return Err(not_one("its \"format\" field does not say so"));
        }
        if value.get("version").is_none() {
            return Err(not_one("it has no version"));
        }
        from_value(value, name, Self::VERSION)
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
        let labelled = Labelled { format: Self::FORMAT, version: Self::VERSION, fields: self };
        Ok(serde_json::to_string_pretty(&labelled).map_err(Error::invalid)? + "\n")
    }

    fn create(&self, path: &Path) -> Result<()> {
        files::create_private(path, self.to_json()?.as_bytes())
    }
}

/// Reads settings. Without a `version` they are of version 1.
pub(crate) fn parse_toml<T: DeserializeOwned>(text: &str, name: &str, version: u64) -> Result<T> {
    // Text pasted from a web page or a word processor brings no-break spaces.
    let text: String = text.replace('\u{a0}', " ").split_inclusive('\n').map(lower_boolean).collect();
    let dots = toml_parser::Source::new(&text).lex().filter(|token| token.kind() == TokenKind::Dot);
    if dots.count() > MAX_DOTS {
        return Err(Error::Invalid(format!("{name} has too many dotted keys; is it the right file?")));
    }
    let value = toml::from_str(&text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
        Error::Invalid(format!(
            "{name}, line {}: {}",
            before.matches('\n').count() + 1,
            printable(error.message())
        ))
    })?;
    from_value(tidy(value, name)?, name, version)
}

/// TOML knows `true` and `false` in lower case only.
fn lower_boolean(line: &str) -> String {
    let value =
        line.split('#').next().and_then(|setting| setting.split_once('=')).map(|(_, value)| value.trim());
    match value.is_some_and(|value| value.eq_ignore_ascii_case("true") || value.eq_ignore_ascii_case("false"))
    {
        true => line.to_ascii_lowercase(),
        false => line.into(),
    }
}

fn from_value<T: DeserializeOwned>(mut value: Value, name: &str, known: u64) -> Result<T> {
    if let Some(version) = value.as_object_mut().and_then(|fields| fields.remove("version")) {
        match version.as_u64().or_else(|| version.as_str()?.parse().ok()) {
            Some(found) if found > known => {
                return Err(Error::NewerFormat { what: name.into(), found, known })
            }
            Some(1..) => {}
            _ => return Err(Error::Invalid(format!("{name}: the version must be a whole number from 1"))),
        }
    }
    serde_path_to_error::deserialize(value).map_err(|error| {
        let (place, reason) = (error.path().to_string(), error.inner().to_string());
        let reason = suggestion(&reason, !place.contains('.')).unwrap_or_else(|| without_value(reason));
        let place = if place == "." { String::new() } else { format!(" at `{place}`") };
        Error::Invalid(format!("{name}{}", printable(&format!("{place}: {reason}"))))
    })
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

/// Turns serde's list of all the known fields into the nearest one.
fn suggestion(reason: &str, at_top: bool) -> Option<String> {
    let (typed, known) = reason.strip_prefix("unknown field `")?.rsplit_once("`, expected ")?;
    let typed: String = typed.chars().take(64).collect();
    let known = known.split('`').skip(1).step_by(2).chain(at_top.then_some("version"));
    let nearest = known.min_by_key(|known| strsim::damerau_levenshtein(&typed, known))?;
    Some(format!("there is no `{typed}`; did you mean `{nearest}`?"))
}

/// Puts the fields' names in lower case, and takes stray spaces off them and off the values.
pub(super) fn tidy(value: Value, name: &str) -> Result<Value> {
    Ok(match value {
        Value::Object(fields) => {
            let mut tidied = serde_json::Map::new();
            for (field, value) in fields {
                let field = field.trim().to_lowercase().replace('-', "_");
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
        Value::String(text) => text.trim().into(),
        other => other,
    })
}
