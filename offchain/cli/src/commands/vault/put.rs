//! `rcsp vault put`.

use super::{name_of, open, tell_problems};
use crate::{
    describe::{count, shown},
    exit::{Exit, WrongUsage},
    session::Session,
};
use anyhow::{ensure, Context, Result};
use rcsp_agent::human::size;
use rcsp_vault::{Attributes, Condition, Error, Meter, Name, Transfer, Vault, Writer};
use std::{
    ffi::OsString,
    fs::{self, File},
    io::{self, Read},
    os::unix::{ffi::OsStrExt, fs::FileTypeExt},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};
use tokio::sync::{mpsc, oneshot};

#[derive(clap::Args)]
#[command(after_help = "\
What is put is safe from the loss of this machine only after `rcsp vault flush`. A second put of a folder stores
what has changed, and deletes nothing. It exits with 1 if anything was left out.

Examples:
  rcsp vault put ~/Documents docs
  tar c ~/Mail | rcsp vault put - mail.tar
  rcsp vault put shop.sql --command pg_dump shop")]
pub struct Args {
    /// A file, a folder, or - for standard input. With --command, the name in the vault
    path: PathBuf,
    /// Its name in the vault. If that ends with /, a file goes into that folder [default: its own name]
    name: Option<OsString>,
    /// Store this program's output, and only if it exits with 0. All that follows is the program's; no shell is used
    #[arg(long, value_name = "PROGRAM", num_args = 1.., allow_hyphen_values = true)]
    command: Vec<OsString>,
}

enum Source {
    Path(PathBuf),
    Pipe(PathBuf),
    StandardInput,
    Program(Vec<OsString>),
}

impl Args {
    fn parse(self) -> Result<(Source, Name)> {
        let is_dash = self.path == Path::new("-");
        let wrong = |why: &str| Err(WrongUsage(why.into()).into());
        match (self.name, self.command.is_empty()) {
            (None, _) if is_dash => wrong("give a name for it, as in: rcsp vault put - NAME"),
            (Some(name), true) if is_dash => Ok((Source::StandardInput, name_of(name)?)),
            (Some(name), false) if is_dash => Ok((Source::Program(self.command), name_of(name)?)),
            (Some(_), false) => {
                wrong("with --command give only a name, as in: rcsp vault put NAME --command PROGRAM")
            }
            (None, false) => Ok((Source::Program(self.command), name_of(self.path.into())?)),
            (name, true) => {
                let kind = fs::metadata(&self.path).map_err(rcsp_agent::Error::io(&self.path))?.file_type();
                let mut name = name.unwrap_or_default();
                if name.is_empty() || (!kind.is_dir() && name.as_bytes().ends_with(b"/")) {
                    name.push(own_name(&self.path)?);
                }
                let is_stream = kind.is_fifo() || kind.is_block_device();
                Ok((
                    if is_stream { Source::Pipe(self.path) } else { Source::Path(self.path) },
                    name_of(name)?,
                ))
            }
        }
    }

    pub async fn run(self, session: &Session) -> Result<Exit> {
        let (source, name) = self.parse()?;
        let vault = Vault::open(&session.home)?;
        let meter = session.terminal.meter();
        let transfer = with_room(session, &vault, move |vault| source.put(&vault, &name, &meter)).await?;
        if let Some(home) = &transfer.skipped_home {
            session.terminal.say_aside(format!("{home} is this vault's home, and is not stored."));
        }
        let exit = tell_problems(session, &transfer.problems);
        let unplaced = vault.unplaced_bytes()?;
        let unchanged = if transfer.unchanged > 0 {
            format!(", with {} unchanged", transfer.unchanged)
        } else {
            String::new()
        };
        let text = format!(
            "Stored {} of {}{unchanged}. {} are on this machine alone until {}",
            count(transfer.files, "file"),
            size(transfer.bytes),
            size(unplaced),
            session.command(["vault", "flush"])
        );
        let mut json = serde_json::to_value(&transfer)?;
        json["unplaced_bytes"] = unplaced.into();
        session.terminal.result(&json, text)?;
        Ok(exit)
    }
}

fn own_name(path: &Path) -> Result<OsString> {
    let resolved = || fs::canonicalize(path).ok()?.file_name().map(OsString::from);
    let name = path.file_name().map(OsString::from).or_else(resolved);
    name.ok_or_else(|| WrongUsage(format!("{} has no name of its own; give one", shown(path))).into())
}

/// Runs `work` on a thread. Whenever that finds the spool full, this places what the spool holds.
async fn with_room(
    session: &Session,
    vault: &Vault,
    work: impl FnOnce(Vault) -> Result<Transfer> + Send + 'static,
) -> Result<Transfer> {
    let (ask, mut asked) = mpsc::channel::<oneshot::Sender<()>>(1);
    let vault = vault.when_full(move || {
        let (done, is_done) = oneshot::channel();
        let answered = ask.blocking_send(done).ok().and_then(|()| is_done.blocking_recv().ok());
        answered.ok_or_else(|| Error::Invalid("no room was made".into()))
    });
    let work = tokio::task::spawn_blocking(move || work(vault));
    let make_room = async move {
        let mut opened = None;
        while let Some(done) = asked.recv().await {
            let keeper = match opened.take() {
                Some(keeper) => keeper,
                None => open::keeper(session).await?,
            };
            opened.insert(keeper).make_room().await?;
            let _ = done.send(());
        }
        anyhow::Ok(())
    };
    let made_room = make_room.await;
    let transfer = work.await?;
    made_room.context("the spool is full, and what it holds cannot be placed")?;
    transfer
}

impl Source {
    fn put(self, vault: &Vault, name: &Name, meter: &Meter) -> Result<Transfer> {
        let writer = match self {
            Source::Path(path) => return Ok(vault.put(&path, name, meter)?),
            _ if name.as_bytes().ends_with(b"/") => {
                return Err(WrongUsage(format!("{name} is the name of a folder")).into())
            }
            Source::Pipe(path) => {
                take(vault, File::open(&path).map_err(rcsp_agent::Error::io(&path))?, &path, meter)?
            }
            Source::StandardInput => take(vault, io::stdin().lock(), Path::new("standard input"), meter)?,
            Source::Program(words) => take_output(vault, &words, meter)?,
        };
        let mut transfer = Transfer::default();
        (transfer.files, transfer.bytes) =
            (1, writer.finish(name, Attributes::default(), &Condition::Always)?.bytes());
        Ok(transfer)
    }
}

fn take(vault: &Vault, input: impl Read, origin: &Path, meter: &Meter) -> Result<Writer> {
    let mut writer = vault.writer()?;
    writer.write_from(input, origin, &meter("storing", 0))?;
    Ok(writer)
}

fn take_output(vault: &Vault, words: &[OsString], meter: &Meter) -> Result<Writer> {
    let words = words.strip_prefix(&[OsString::from("--")]).unwrap_or(words);
    let (program, arguments) =
        words.split_first().ok_or_else(|| WrongUsage("--command needs a program".into()))?;
    let program = Path::new(program);
    let started = Command::new(program).args(arguments).stdout(Stdio::piped()).spawn();
    let mut child = started.with_context(|| {
        format!("{} cannot be run; give it and its arguments as separate words", shown(program))
    })?;
    let taken = take(vault, child.stdout.take().context("the program has no output")?, program, meter);
    if taken.is_err() {
        let _ = child.kill();
    }
    let (ending, writer) = (child.wait()?, taken?);
    ensure!(ending.success(), "{} failed ({ending}), so nothing was stored", shown(program));
    Ok(writer)
}
