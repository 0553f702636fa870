//! `rcsp`: pay for storage only while the server proves that it holds your file. Arguments and printing only.

mod allocator;
mod commands;
mod describe;
mod session;
mod terminal;

use clap::{CommandFactory, Parser};
use commands::Command;
use session::{Globals, Session};
use std::process::ExitCode;
use terminal::Terminal;
use tokio::signal::unix::{signal, SignalKind};

const EXAMPLES: &str = "\
Examples:
  rcsp demo photo.jpg --cheat lose-data
  rcsp client store backup.tar --server rcsp://ACCOUNT@HOST:PORT --for 30d
  rcsp client run

Exit status: 0 done, 1 failed, 2 wrong usage, 3 an audit failed or the file is beyond repair.";

/// Pay for storage only while the server proves that it holds your file.
#[derive(Parser)]
#[command(name = "rcsp", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

/// How a command ended, beside failing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Failed = 1,
    /// An audit failed, or the file is beyond repair.
    DataAtRisk = 3,
}

impl Exit {
    fn at_risk_if(at_risk: bool) -> Exit {
        if at_risk {
            Exit::DataAtRisk
        } else {
            Exit::Done
        }
    }
}

/// Ends the program with status 2, as for any other wrong usage.
fn usage_error(message: impl std::fmt::Display) -> ! {
    Cli::command().error(clap::error::ErrorKind::ArgumentConflict, message).exit()
}

/// Every step of every command can be dropped and repeated, so a signal needs no more than that.
async fn run(command: Command, session: &Session) -> anyhow::Result<Exit> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let is_daemon = command.is_daemon();
    tokio::select! {
        ended = command.run(session) => return ended,
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
    }
    anyhow::ensure!(is_daemon, "interrupted");
    tracing::info!("stopped");
    Ok(Exit::Done)
}

fn main() -> ExitCode {
    let Cli { command, globals } = Cli::parse();
    let terminal = Terminal::new(globals.json, globals.verbose, command.log_level());
    let ended = Session::new(globals, terminal.clone()).and_then(|session| {
        let runtime = tokio::runtime::Runtime::new()?;
        let ended = runtime.block_on(run(command, &session));
        // A read that hangs must not keep the process alive.
        runtime.shutdown_background();
        ended
    });
    let exit = ended.unwrap_or_else(|error| {
        terminal.fail(&error);
        match error.downcast_ref() {
            Some(rcsp_agent::Error::File(rcsp_por::Error::BeyondRepair { .. })) => Exit::DataAtRisk,
            _ => Exit::Failed,
        }
    });
    ExitCode::from(exit as u8)
}
