//! `rcsp`: pay for storage only while the server proves that it holds your file. Arguments and printing only.

mod advice;
mod allocator;
mod arguments;
mod command_line;
mod commands;
mod describe;
mod exit;
mod monitoring;
mod moved;
mod party;
mod session;
mod shell;
mod terminal;

use commands::{Cli, Command};
use exit::Exit;
use session::Session;
use std::process::ExitCode;
use terminal::Terminal;
use tokio::{
    runtime::Runtime,
    signal::unix::{signal, SignalKind},
};

/// Every step of every command can be dropped and repeated, so a signal needs no more than that.
async fn run(command: Command, session: &Session) -> anyhow::Result<Exit> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let is_daemon = command.is_daemon();
    // Only a devnet has files to clean up. Any other command is left to `nohup`, which a handler would override.
    let is_devnet = is_daemon && matches!(command, Command::Devnet(_));
    let mut hangup = is_devnet.then(|| signal(SignalKind::hangup())).transpose()?;
    tokio::select! {
        ended = command.run(session) => return ended,
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
        Some(()) = async { hangup.as_mut()?.recv().await } => {}
    }
    anyhow::ensure!(is_daemon, "interrupted");
    tracing::info!("stopped");
    Ok(Exit::Done)
}

fn main() -> ExitCode {
    let Cli { command, globals } = command_line::parse();
    let terminal = Terminal::new(globals.json, globals.verbose, command.log_level());
    let session = advice::log::share(Session::new(globals, terminal));
    let ended = Runtime::new().map_err(Into::into).and_then(|runtime| {
        let ended = runtime.block_on(run(command, session));
        // A read that hangs must not keep the process alive.
        runtime.shutdown_background();
        ended
    });
    let exit = ended.unwrap_or_else(|error| {
        session.terminal.fail(&error, advice::about(&error, session));
        Exit::of(&error)
    });
    ExitCode::from(exit as u8)
}
