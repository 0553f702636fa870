//! The `[alerts]` section of `config.toml`: who is told when a condition starts or ends.

use crate::{Error, Result};
use reqwest::Url;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::{path::Path, str::FromStr};

/// A brief with this much of a URL still fits the body that a watcher reads.
const MAX_URL_BYTES: usize = 2048;

/// Who is told when a condition starts or ends.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Hooks {
    /// A program, which gets the JSON on its standard input.
    pub command: Option<Program>,
    /// Where the JSON is posted.
    pub webhook: Option<Webhook>,
    /// Where the client's watchers post it.
    pub watcher_webhook: Option<Webhook>,
}

/// A program with its arguments, which may hold a secret. No shell reads them.
#[derive(Clone)]
pub struct Program {
    pub(crate) path: std::path::PathBuf,
    pub(crate) arguments: Vec<String>,
}

/// An `http` or `https` URL. Such a URL is often a secret, so it has no `Display`, and its `Debug` shows nothing.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Webhook(Url);

debug_without_fields!(Program, Webhook);

impl Hooks {
    /// Takes a program's path to be relative to the `home`. A bare name is left to `PATH`.
    pub(super) fn resolve(&mut self, home: &Path) -> Result<()> {
        if let Some(program) = self.command.as_mut().filter(|program| program.path.components().count() > 1) {
            program.path = super::files::resolve(home, &program.path)?;
        }
        Ok(())
    }
}

impl<'de> Deserialize<'de> for Program {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Program, D::Error> {
        #[derive(Deserialize)]
        #[serde(
            untagged,
            expecting = "expected a program's path in quotes, or a list of it and its arguments"
        )]
        enum Written {
            Path(String),
            Words(Vec<String>),
        }
        let mut words = match Written::deserialize(deserializer)? {
            Written::Path(path) => vec![path].into_iter(),
            Written::Words(words) => words.into_iter(),
        };
        let path = words.next().filter(|path| !path.is_empty());
        let path = path.ok_or_else(|| serde::de::Error::custom("it names no program"))?;
        Ok(Program { path: path.into(), arguments: words.collect() })
    }
}

impl Webhook {
    pub(crate) fn url(&self) -> &Url {
        &self.0
    }

    /// `HOST:PORT`.
    pub(crate) fn host(&self) -> String {
        let url = self.url();
        format!("{}:{}", url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or_default())
    }
}

impl FromStr for Webhook {
    type Err = Error;

    fn from_str(text: &str) -> Result<Webhook> {
        let is_usable = |url: &Url| {
            let fits_a_request =
                url.as_str().len() <= MAX_URL_BYTES && url.as_str().parse::<http::Uri>().is_ok();
            matches!(url.scheme(), "http" | "https") && fits_a_request
        };
        Url::parse(text.trim()).ok().filter(is_usable).map(Webhook).ok_or_else(|| {
            Error::Invalid(format!("expected an https:// or http:// URL of at most {MAX_URL_BYTES} bytes"))
        })
    }
}

impl Serialize for Webhook {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.url().as_str())
    }
}

impl<'de> Deserialize<'de> for Webhook {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Webhook, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use crate::local::Settings;

    fn parse(section: &str) -> crate::Result<Settings> {
        Settings::parse(&format!("[alerts]\n{section}"), "config.toml")
    }

    #[test]
    fn a_url_is_shown_neither_by_debug_nor_by_an_error() {
        let good = parse("webhook = 'https://a.invalid/s3cret'\ncommand = ['tell', 's3cret']").unwrap();
        assert!(!format!("{good:?}").contains("s3cret"));
        let long = format!("https://a.invalid/{}", "s3cret".repeat(400));
        for url in ["ftp://a.invalid/s3cret", "a.invalid/s3cret", "https://s3cret:port/", &long] {
            let error = parse(&format!("webhook = '{url}'")).unwrap_err().to_string();
            assert!(error.contains("`alerts.webhook`: expected an https://"), "{error}");
            assert!(!error.contains("s3cret"), "{error}");
        }
    }

    #[test]
    fn a_command_is_one_path_or_a_list_and_is_never_split() {
        let one = parse("command = '/opt/my tools/tell'").unwrap().alerts.command.unwrap();
        assert_eq!((one.path.to_str(), one.arguments.len()), (Some("/opt/my tools/tell"), 0));
        let list = parse("command = ['mail', '-s', 'a b']").unwrap().alerts.command.unwrap();
        assert_eq!(list.arguments, ["-s", "a b"]);
        assert!(parse("command = []").unwrap_err().to_string().contains("names no program"));
    }
}
