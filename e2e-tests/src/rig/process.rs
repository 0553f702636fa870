//! A child process that ends with its test, and shows its log if the test fails.

use rustix::process::{kill_process, Pid, Signal};
use std::process::{Child, Command, ExitStatus, Stdio};
use tempfile::NamedTempFile;

const LINES_SHOWN: usize = 40;

pub struct Process {
    command: Command,
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn start(mut command: Command) -> Process {
        let log = tempfile::Builder::new().append(true).tempfile().unwrap();
        let [out, err] = [(); 2].map(|()| log.as_file().try_clone().unwrap());
        let child = command.stdin(Stdio::null()).stdout(out).stderr(err).spawn().unwrap();
        Process { command, child, log }
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.log).unwrap()).into()
    }

    /// Waits until the process has printed `text` this many times.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str, times: usize) {
        super::eventually(text, || {
            let ended = self.child.try_wait().unwrap();
            let seen = self.log().matches(text).count() >= times;
            assert!(seen || ended.is_none(), "the process ended without printing {text:?}");
            seen.then_some(())
        });
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    /// Starts the same command again, after it has ended.
    pub fn revive(&mut self) {
        self.child = self.command.spawn().unwrap();
    }

    pub fn terminate(&mut self) -> ExitStatus {
        kill_process(Pid::from_child(&self.child), Signal::TERM).unwrap();
        self.wait()
    }

    /// Waits for it to end, and fails the test if it never does.
    #[track_caller]
    pub fn finish(&mut self) -> ExitStatus {
        super::eventually("the process ends", || self.child.try_wait().unwrap())
    }

    pub fn wait(&mut self) -> ExitStatus {
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let last: Vec<&str> = log.lines().skip(log.lines().count().saturating_sub(LINES_SHOWN)).collect();
            eprintln!("--- {:?}\n{}", self.command.get_args().collect::<Vec<_>>(), last.join("\n"));
        }
    }
}
