//! `rcsp vault get`.

use super::{name_of, open, tell_problems};
use crate::{
    describe::{count, shown},
    exit::{Exit, WrongUsage},
    session::Session,
};
use anyhow::{bail, ensure, Context, Result};
use rcsp_agent::human::size;
use rcsp_vault::{Error, Kind, Name, Object, Reader};
use std::{
    ffi::OsString,
    io::{self, Write},
    ops::Range,
    path::PathBuf,
};

#[derive(clap::Args)]
#[command(after_help = "\
It goes on where it stopped, and overwrites nothing. It exits with 3 if anything cannot be read.

Examples:
  rcsp vault get docs --out Documents
  rcsp vault get mail.tar --out - | tar x
  rcsp vault get disk.img --range 0-511 --out boot.bin")]
pub struct Args {
    /// An object or a folder
    name: OsString,
    /// Where to write it, or - for standard output
    #[arg(short, long, value_name = "PATH")]
    out: PathBuf,
    /// Only these bytes of an object, counted from 0, with both ends. Without LAST, up to its end
    #[arg(long, value_name = "FIRST-LAST", value_parser = parse_range)]
    range: Option<(u64, u64)>,
}

fn parse_range(text: &str) -> Result<(u64, u64)> {
    let parse = |(first, last): (&str, &str)| {
        Some((first.parse().ok()?, if last.is_empty() { u64::MAX } else { last.parse().ok()? }))
    };
    let (first, last) = text.split_once('-').and_then(parse).context("write it as in 0-4095")?;
    ensure!(first <= last, "its first byte comes after its last");
    Ok((first, last))
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let to_standard_output = self.out.as_os_str() == "-";
        if to_standard_output && session.globals.json {
            return Err(WrongUsage("--json and --out - both need standard output".into()).into());
        }
        let name = name_of(self.name)?;
        let open::Opened { reader, lacks_indexes, .. } = open::reader(session).await?;
        let transfer = async {
            if self.range.is_none() && !to_standard_output {
                return Ok(Some(reader.get(&name, &self.out).await?));
            }
            let object = file_named(&reader, &name)?;
            let bytes = bytes_of(&object, self.range)?;
            match to_standard_output {
                true => print(session, &reader, &object, bytes).await.map(|()| None),
                false => Ok(Some(reader.get_range(&object, bytes, &self.out).await?)),
            }
        };
        let transfer = match transfer.await {
            Err(error) if lacks_indexes && matches!(error.downcast_ref(), Some(Error::NotFound(_))) => {
                return Err(anyhow::Error::from(Error::Misplaced).context(name.to_string()))
            }
            Err(error) if error.downcast_ref().is_some_and(Error::is_loss) => {
                return Err(error.context(name.to_string()))
            }
            transfer => transfer?,
        };
        let Some(transfer) = transfer else { return Ok(Exit::at_risk_if(lacks_indexes)) };
        let exit = tell_problems(session, &transfer.problems);
        let there = if transfer.unchanged > 0 {
            format!("; {} were there already", transfer.unchanged)
        } else {
            String::new()
        };
        let text = format!(
            "Wrote {} of {} to {}{there}",
            count(transfer.files, "file"),
            size(transfer.bytes),
            shown(&self.out)
        );
        session.terminal.result(&transfer, text)?;
        Ok(if lacks_indexes { Exit::DataAtRisk } else { exit })
    }
}

fn file_named(reader: &Reader, name: &Name) -> Result<Object> {
    let vault = reader.vault();
    match vault.object(name)? {
        Some(object) if *object.kind() == Kind::File => Ok(object),
        None if vault.list(&name.as_folder(), &[], 1)?.is_empty() => {
            Err(Error::NotFound(name.clone()).into())
        }
        _ => bail!("{name} is a folder or a link, so it takes a path for --out, and no --range"),
    }
}

/// As in HTTP, a range may reach past the end, and must begin before it.
fn bytes_of(object: &Object, range: Option<(u64, u64)>) -> Result<Range<u64>> {
    let Some((first, last)) = range else { return Ok(0..object.bytes()) };
    ensure!(
        first < object.bytes(),
        "{} has {} bytes, so it has no byte {first}",
        object.name(),
        object.bytes()
    );
    Ok(first..last.saturating_add(1).min(object.bytes()))
}

async fn print(session: &Session, reader: &Reader, object: &Object, bytes: Range<u64>) -> Result<()> {
    let progress = session.terminal.progress("reading", bytes.end - bytes.start);
    let mut reading = reader.read(object, bytes)?;
    while let Some(bytes) = reading.next_bytes().await? {
        progress(bytes.len() as u64);
        // On a thread, so that a signal is heard while the pipe is full.
        let write = move || io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush());
        tokio::task::spawn_blocking(write).await?.context("standard output")?;
    }
    Ok(())
}
