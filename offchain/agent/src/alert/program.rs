//! Running a hook's program. An alert reaches it only on its standard input.

use crate::{blocking::offload, local::Program, Error};
use rustix::process::{kill_process_group, Pid, Signal};
use std::{
    io::Write,
    os::unix::process::CommandExt,
    process::{Child, Command, Stdio},
    thread,
    time::Duration,
};

const LOOK_EVERY: Duration = Duration::from_millis(20);

/// A process that is killed, with all that it has started, if it still runs when this is dropped.
struct Running(Option<Child>);

impl Drop for Running {
    fn drop(&mut self) {
        let Some(mut child) = self.0.take() else { return };
        // Until the process is reaped, its id cannot name another group.
        if matches!(child.try_wait(), Ok(None)) {
            let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
            let _ = thread::Builder::new().spawn(move || child.wait());
        }
    }
}

impl Program {
    fn start(&self, input: String) -> std::io::Result<Running> {
        let mut command = Command::new(&self.path);
        // What it prints could repeat a secret among its arguments.
        command.args(&self.arguments).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.process_group(0).spawn()?;
        let pipe = child.stdin.take();
        let running = Running(Some(child));
        // It need not read its input.
        thread::Builder::new().spawn(move || pipe.map(|mut pipe| pipe.write_all(input.as_bytes())))?;
        Ok(running)
    }

    /// Runs it to its end, with no time limit.
    pub(super) async fn run(&self, input: String) -> Result<(), String> {
        let program = self.clone();
        let started = offload(move || program.start(input).map_err(Error::invalid)).await;
        let mut running = started.map_err(|error| format!("its program cannot be started: {error}"))?;
        loop {
            match running.0.as_mut().map(Child::try_wait).transpose().map_err(|error| error.to_string())? {
                Some(Some(status)) if status.success() => return Ok(()),
                Some(Some(status)) => return Err(format!("it ended with {status}")),
                _ => tokio::time::sleep(LOOK_EVERY).await,
            }
        }
    }
}
