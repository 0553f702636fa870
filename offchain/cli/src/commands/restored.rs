//! Where `client get` and `por restore` write, and what they print.

use crate::{
    describe::{count, shown},
    exit::{Exit, WrongUsage},
    session::Session,
};
use anyhow::{ensure, Result};
use rcsp_agent::human::size;
use rcsp_por::Restored;
use serde_json::json;
use std::{
    fs::File,
    io::{self, IsTerminal},
    os::fd::AsFd,
    path::{Path, PathBuf},
};

pub enum Destination {
    NewFile(PathBuf),
    /// Standard output, unbuffered.
    Stream(File),
}

fn is_standard_output(out: &Path) -> bool {
    out.as_os_str() == "-" || out == Path::new("/dev/stdout")
}

impl Destination {
    /// What `--out` means.
    pub fn new(session: &Session, out: &Path) -> Result<Destination> {
        if !is_standard_output(out) {
            return Ok(Destination::NewFile(out.into()));
        }
        let refusal = |why: &str| WrongUsage(format!("--out - writes the file to standard output, {why}"));
        ensure!(!session.globals.json, refusal("which --json needs for itself; leave one of them out"));
        ensure!(!io::stdout().is_terminal(), refusal("which is a terminal; redirect it, or name a file"));
        Ok(Destination::Stream(io::stdout().as_fd().try_clone_to_owned()?.into()))
    }
}

pub fn report(session: &Session, out: &Path, bytes: u64, restored: &Restored) -> Result<Exit> {
    let repairs = match restored.repaired_blocks {
        0 => String::new(),
        blocks => format!(", repairing {}", count(blocks, "damaged block")),
    };
    if is_standard_output(out) {
        session.terminal.say_aside(format!("Restored {}{repairs}.", size(bytes)));
    } else {
        session.terminal.result(
            &json!({ "bytes": bytes, "repaired_blocks": restored.repaired_blocks }),
            format!("Restored {} ({}){repairs}.", shown(out), size(bytes)),
        )?;
    }
    Ok(Exit::Done)
}
