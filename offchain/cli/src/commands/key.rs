//! `rcsp key`.

use crate::{
    describe::shown,
    session::{Session, DEFAULT_KEY},
};
use anyhow::{ensure, Result};
use rcsp_agent::local::{files, KeyFile, KeySource};
use serde_json::{json, Value};
use std::{
    io::IsTerminal,
    path::{Path, PathBuf},
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make an sr25519 key
    #[command(after_help = "Examples:\n  rcsp key new\n  rcsp key new savings --password --show-phrase")]
    New {
        #[command(flatten)]
        target: Target,
        /// Also print its phrase, to write down
        #[arg(long)]
        show_phrase: bool,
    },
    /// Import a phrase, a secret URI or a polkadot.js JSON export, which stays under its own password
    #[command(
        after_help = "Examples:\n  rcsp key import                 (asks for the phrase)\n  rcsp key import main --from export.json"
    )]
    Import {
        #[command(flatten)]
        target: Target,
        /// The file with the secret [default: ask, or read standard input]
        #[arg(long, value_name = "FILE")]
        from: Option<PathBuf>,
    },
    /// List the home's keys
    List,
}

#[derive(clap::Args)]
pub struct Target {
    /// What to call it
    #[arg(default_value = DEFAULT_KEY)]
    name: String,
    /// Ask for a password to protect it with; --password-file does so without asking
    #[arg(long)]
    password: bool,
}

impl Target {
    async fn password(&self, session: &Session, source: &KeySource) -> Result<Option<String>> {
        if source.is_export() {
            return session.password("the export's password").await.map(Some);
        }
        let mut password = session.password_from_file()?;
        if self.password && password.is_none() {
            password = Some(session.password("a new password").await?);
            ensure!(password == Some(session.password("it again").await?), "the two passwords differ");
        }
        ensure!(password.as_deref() != Some(""), "the password is empty");
        Ok(password)
    }

    async fn add(&self, session: &Session, source: &KeySource, show: bool) -> Result<()> {
        let key = KeyFile::add(
            &session.home,
            &self.name,
            source,
            self.password(session, source).await?.as_deref(),
        )?;
        let (mut json, keys) = (entry(&self.name, &key), shown(&session.home.path().join("keys")));
        let mut prose = format!(
            "Key {} is account {}.\nBack up {keys}: without the key its money is lost.",
            self.name,
            key.account()
        );
        if show {
            json["phrase"] = source.expose().into();
            prose += &format!("\nIts phrase: {}", source.expose());
        }
        session.terminal.result(&json, prose)
    }
}

fn entry(name: &str, key: &KeyFile) -> Value {
    json!({ "name": name, "account": key.account(), "protected": key.is_protected() })
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        match self {
            Command::New { target, show_phrase } => {
                target.add(session, &KeySource::generate()?, show_phrase).await
            }
            Command::Import { target, from } => {
                let text = match from {
                    None if std::io::stdin().is_terminal() => {
                        session.terminal.ask_secret("the phrase or secret URI", "give --from").await?
                    }
                    from => files::read_text(from.as_deref().unwrap_or(Path::new("/dev/stdin")))?,
                };
                target.add(session, &KeySource::new(&text), false).await
            }
            Command::List => {
                let (mut keys, mut lines) = (Vec::new(), Vec::new());
                for name in KeyFile::names(&session.home)? {
                    let key = KeyFile::named(&session.home, &name)?;
                    lines.push(format!(
                        "{name:16} {}{}",
                        key.account(),
                        if key.is_protected() { "  (password)" } else { "" }
                    ));
                    keys.push(entry(&name, &key));
                }
                session.terminal.result(
                    &json!({ "keys": keys }),
                    if lines.is_empty() {
                        "No keys. Make one with `rcsp key new`.".into()
                    } else {
                        lines.join("\n")
                    },
                )
            }
        }
    }
}
