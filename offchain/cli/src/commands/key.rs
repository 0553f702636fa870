//! `rcsp key`.

use crate::{advice, describe::shown, session::Session, shell};
use anyhow::{anyhow, bail, ensure, Result};
use rcsp_agent::local::{files, KeyFile, KeySource};
use serde_json::{json, Value};
use std::{
    ffi::OsString,
    io::{self, IsTerminal},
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
    /// Import a phrase, a secret URI, a key file of rcsp or a polkadot.js JSON export. A file keeps its own password
    #[command(
        after_help = "Examples:\n  rcsp key import                 (asks for the phrase)\n  rcsp key import main --from /mnt/usb/keys/default.json"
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
    #[arg(default_value = KeyFile::DEFAULT_NAME)]
    name: String,
    /// Ask for a password to protect it with; --password-file does so without asking
    #[arg(long)]
    password: bool,
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        match self {
            Command::New { target, show_phrase } => {
                target.ensure_free(session)?;
                target.add(session, &KeySource::generate()?, show_phrase).await
            }
            Command::Import { target, from } => target.import(session, from.as_deref()).await,
            Command::List => list(session),
        }
    }
}

impl Target {
    /// Nobody should type a phrase and a password only to hear that the name is taken.
    fn ensure_free(&self, session: &Session) -> Result<()> {
        let path = KeyFile::path(&session.home, &self.name)?;
        if path.exists() {
            files::ensure_creatable(&path)?;
        }
        Ok(())
    }

    async fn import(&self, session: &Session, from: Option<&Path>) -> Result<()> {
        let is_name = KeyFile::path(&session.home, &self.name).is_ok();
        if let Some(file) = existing_file(&self.name).filter(|_| !is_name) {
            let command = self.import_command(session, &advice::unused_key_name(session), &file);
            bail!("{} is a file, not a name for the key; import it with `{command}`", shown(&file));
        }
        self.ensure_free(session)?;
        let text = secret_text(session, from).await?;
        let source = KeySource::parse(&text).map_err(|error| match existing_file(&text) {
            Some(file) => anyhow!(
                "{error}; import that file with `{}`",
                self.import_command(session, &self.name, &file)
            ),
            None => error.into(),
        })?;
        self.add(session, &source, false).await
    }

    fn import_command(&self, session: &Session, name: &str, file: &Path) -> String {
        let mut words: Vec<OsString> =
            vec!["key".into(), "import".into(), "--from".into(), shell::path(file)];
        words.extend(self.password.then(|| "--password".into()));
        words.extend(name.starts_with('-').then(|| shell::END_OF_FLAGS.into()));
        words.extend((name != KeyFile::DEFAULT_NAME).then(|| name.into()));
        session.command(words)
    }

    async fn password(&self, session: &Session, source: &KeySource) -> Result<Option<String>> {
        if source.is_protected() {
            return session.password("the file's password").await.map(Some);
        }
        let from_file = session.password_from_file()?;
        if from_file.is_some() || !self.password {
            return Ok(from_file);
        }
        let typed = session.password("a new password").await?;
        ensure!(typed == session.password("it again").await?, "the two passwords differ");
        Ok(Some(typed))
    }

    async fn add(&self, session: &Session, source: &KeySource, show_phrase: bool) -> Result<()> {
        let password = self.password(session, source).await?;
        let key = KeyFile::add(&session.home, &self.name, source, password.as_deref())?;
        let file = shown(&KeyFile::path(&session.home, &self.name)?);
        let mut json = entry(&self.name, &key);
        let mut prose = format!(
            "Key {} is account {}.\nBack up {file}: without the key its money is lost.",
            self.name,
            key.account()
        );
        if let Some(phrase) = source.expose().filter(|_| show_phrase) {
            json["phrase"] = phrase.into();
            prose += &format!("\nIts phrase: {phrase}");
        }
        session.terminal.result(&json, prose)
    }
}

async fn secret_text(session: &Session, from: Option<&Path>) -> Result<String> {
    match from {
        Some(folder) if folder.is_dir() => bail!("{} is a folder; name one key file in it", shown(folder)),
        // The error would repeat the phrase.
        Some(phrase) if !phrase.exists() && KeySource::parse(&phrase.to_string_lossy()).is_ok() => {
            bail!(
                "--from takes a file, not the secret itself; leave it out, and you are asked for the secret"
            )
        }
        Some(file) if file != Path::new("-") || file.exists() => Ok(files::read_text(file)?),
        _ if io::stdin().is_terminal() => {
            session.terminal.ask_secret("the phrase or secret URI", "give --from").await
        }
        _ => Ok(tokio::task::spawn_blocking(|| files::read_text_from(io::stdin(), "standard input")).await??),
    }
}

/// The file that `text` names, if there is one. Dragged into a terminal, a path comes in quotes.
fn existing_file(text: &str) -> Option<PathBuf> {
    let typed = text.trim().trim_matches(['\'', '"']);
    files::expand_tilde(Path::new(typed)).ok().filter(|path| path.is_file())
}

fn list(session: &Session) -> Result<()> {
    let mut keys = Vec::new();
    let mut lines = Vec::new();
    for name in KeyFile::names(&session.home)? {
        let key = KeyFile::named(&session.home, &name)?;
        let protection = if key.is_protected() { "  (password)" } else { "" };
        lines.push(format!("{name:16} {}{protection}", key.account()));
        keys.push(entry(&name, &key));
    }
    if keys.is_empty() {
        lines.push(format!("No keys. Make one with `{}`.", session.command(["key", "new"])));
    }
    session.terminal.result(&json!({ "keys": keys }), lines.join("\n"))
}

fn entry(name: &str, key: &KeyFile) -> Value {
    json!({ "name": name, "account": key.account(), "protected": key.is_protected() })
}
