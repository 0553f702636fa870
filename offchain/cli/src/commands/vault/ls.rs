//! `rcsp vault ls`.

use super::open;
use crate::{exit::Exit, session::Session};
use anyhow::Result;
use rcsp_agent::human::{size, time};
use rcsp_protocol::Timestamp;
use rcsp_vault::{Kind, Object, Vault};
use serde::{
    ser::{Error as _, SerializeSeq},
    Serialize, Serializer,
};
use std::{
    borrow::Cow,
    ffi::OsString,
    io::{self, BufWriter, Write},
    os::unix::ffi::OsStringExt,
};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rcsp vault ls docs/")]
pub struct Args {
    /// Only the names that begin with this
    prefix: Option<OsString>,
}

/// The objects are looked up as they are printed, since there may be millions.
struct Objects<'a> {
    vault: &'a Vault,
    prefix: &'a [u8],
}

#[derive(Serialize)]
struct Listing<'a> {
    objects: Objects<'a>,
    unplaced_bytes: u64,
}

#[derive(Serialize)]
struct Listed<'a> {
    name: Cow<'a, str>,
    /// Only for a name that is not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    name_hex: Option<String>,
    bytes: u64,
    kind: &'static str,
    modified: Timestamp,
}

fn modified(object: &Object) -> Timestamp {
    let of_file = |(seconds, nanoseconds): (i64, u32)| {
        u64::try_from(seconds)
            .unwrap_or(0)
            .saturating_mul(1000)
            .saturating_add(u64::from(nanoseconds) / 1_000_000)
    };
    object.attributes().modified.map_or(object.written_at(), of_file)
}

impl Listed<'_> {
    fn of(object: &Object) -> Listed<'_> {
        let name = String::from_utf8_lossy(object.name().as_bytes());
        let kind = match object.kind() {
            Kind::Folder => "folder",
            Kind::Link(_) => "link",
            _ => "file",
        };
        let name_hex = matches!(name, Cow::Owned(_)).then(|| hex::encode(object.name().as_bytes()));
        Listed { name, name_hex, bytes: object.bytes(), kind, modified: modified(object) }
    }
}

impl Objects<'_> {
    /// A folder shows only while it is empty.
    fn all(&self) -> impl Iterator<Item = rcsp_vault::Result<Object>> {
        let mut objects = self.vault.objects(self.prefix).peekable();
        std::iter::from_fn(move || loop {
            let (object, next) = (objects.next()?, objects.peek());
            match (&object, next) {
                (Ok(folder), Some(Ok(next)))
                    if *folder.kind() == Kind::Folder
                        && next.name().as_bytes().starts_with(folder.name().as_bytes()) => {}
                _ => return Some(object),
            }
        })
    }
}

impl Serialize for Objects<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(None)?;
        for object in self.all() {
            list.serialize_element(&Listed::of(&object.map_err(S::Error::custom)?))?;
        }
        list.end()
    }
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let opened = open::reader(session).await?;
        let (vault, prefix) = (opened.reader.vault(), self.prefix.unwrap_or_default().into_vec());
        let listing =
            Listing { objects: Objects { vault, prefix: &prefix }, unplaced_bytes: vault.unplaced_bytes()? };
        if session.globals.json {
            session.terminal.json(&listing)?;
        } else {
            print(&listing.objects)?;
        }
        if listing.unplaced_bytes > 0 {
            session
                .terminal
                .say_aside(format!("{} are on this machine alone.", size(listing.unplaced_bytes)));
        }
        Ok(Exit::at_risk_if(opened.lacks_indexes))
    }
}

fn print(objects: &Objects) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    for object in objects.all() {
        let object = object?;
        // Whoever reads this may have had enough.
        if writeln!(out, "{:>10}  {}  {}", size(object.bytes()), time(modified(&object)), object.name())
            .is_err()
        {
            break;
        }
    }
    Ok(())
}
