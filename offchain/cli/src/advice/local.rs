//! What to do about trouble with a home, a key or a receipt.

use crate::{session::Session, shell};
use rcsp_agent::{client, error::LocalError, local::KeyFile, server};

pub fn about(error: &LocalError, session: &Session) -> Option<String> {
    Some(match error {
        LocalError::DaemonRunning { .. } => "stop it first; a second daemon needs a --home of its own".into(),
        LocalError::UnknownDeal { .. } | LocalError::NoDealBeginsWith { .. } => {
            let role = if session.home.path().join("server.toml").exists() { "server" } else { "client" };
            format!("`{}` lists its deals", session.command([role, "status"]))
        }
        LocalError::NoKey { .. } if has_deals(session) => {
            let bring = key_command(session, "import", KeyFile::DEFAULT_NAME);
            format!(
                "its deals need the key that made them, so name that with --key, or bring it with `{bring}`"
            )
        }
        LocalError::NoKey { .. } => make_or_bring(session, KeyFile::DEFAULT_NAME),
        LocalError::NoSuchKey { name, .. } => make_or_bring(session, name),
        LocalError::SeveralKeys { .. } => session.how_to_set("key"),
        LocalError::WellKnownKey => {
            let name = unused_key_name(session);
            format!("make your own with `{}`, and give --key {name}", key_command(session, "new", &name))
        }
        LocalError::ReceiptOfFolder => format!("see `{}`", session.command(["por", "restore", "--help"])),
        _ => return None,
    })
}

fn has_deals(session: &Session) -> bool {
    client::status(&session.home, 0).is_ok_and(|deals| !deals.is_empty())
        || server::status(&session.home, 0).is_ok_and(|status| !status.deals.is_empty())
}

/// SQLite's words are all that tells a damaged database from one that fails for another reason.
pub fn about_database(reason: &str, session: &Session) -> Option<String> {
    let is_damaged = ["file is not a database", "malformed"].iter().any(|words| reason.contains(words));
    let rebuild =
        "move that file away, with any -wal beside it, and run this again to take the running deals up anew";
    is_damaged.then(|| match reason.contains("server.db") {
        true => format!("see `{}`, or {rebuild}", session.command(["server", "restore", "--help"])),
        false => rebuild.into(),
    })
}

fn make_or_bring(session: &Session, name: &str) -> String {
    let make = key_command(session, "new", name);
    let bring = key_command(session, "import", name);
    format!("make one with `{make}`, or bring yours with `{bring}`")
}

/// `rcsp key VERB NAME`.
pub fn key_command(session: &Session, verb: &str, name: &str) -> String {
    match name {
        KeyFile::DEFAULT_NAME => session.command(["key", verb]),
        _ if name.starts_with('-') => session.command(["key", verb, shell::END_OF_FLAGS, name]),
        _ => session.command(["key", verb, name]),
    }
}

/// A name that a new key of this home can take.
pub fn unused_key_name(session: &Session) -> String {
    let taken = KeyFile::names(&session.home).unwrap_or_default();
    let mut name = KeyFile::DEFAULT_NAME.to_owned();
    let mut number = 1;
    while taken.contains(&name) {
        number += 1;
        name = format!("key{number}");
    }
    name
}
