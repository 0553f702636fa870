//! The `rcsp` binary as a user runs it, with no node.

mod advice;
mod client;
mod demo;
mod devnet;
mod directory;
mod keys;
mod paths;
mod por;
mod server;
mod surface;
mod terms;

use serde_json::Value;
use std::{
    ffi::OsStr,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};
use tempfile::TempDir;

const RCSP: &str = env!("CARGO_BIN_EXE_rcsp");

/// An empty folder to work in, with a home inside it.
struct Desk(TempDir);

#[derive(Debug)]
struct Ran {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Ran {
    /// The commands that it tells the user to run.
    fn advice(&self) -> Vec<&str> {
        let quoted =
            [&self.stdout, &self.stderr].into_iter().flat_map(|text| text.split('`').skip(1).step_by(2));
        quoted.filter(|text| text.starts_with("rcsp ")).collect()
    }
}

impl Desk {
    fn new() -> Desk {
        Desk(TempDir::new().unwrap())
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn run_with(
        &self,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
        variables: &[(&str, &str)],
    ) -> Ran {
        self.finish(Command::new(RCSP).args(arguments), variables)
    }

    /// Runs a line as a user types it into a shell that has `rcsp` on its path.
    fn shell(&self, line: &str) -> Ran {
        let path = format!("{}:/usr/bin:/bin", Path::new(RCSP).parent().unwrap().display());
        let user = self.path("user");
        let variables = [("PATH", path.as_str()), ("HOME", user.to_str().unwrap())];
        self.finish(Command::new("bash").args(["-o", "pipefail", "-c", line]), &variables)
    }

    #[track_caller]
    fn shell_succeeds(&self, line: &str) -> Ran {
        let ran = self.shell(line);
        assert_eq!(ran.status, 0, "{line}: {ran:?}");
        ran
    }

    fn finish(&self, command: &mut Command, variables: &[(&str, &str)]) -> Ran {
        command.env_clear().env("RCSP_HOME", "home").envs(variables.iter().copied());
        let output = command.current_dir(&self.0).stdin(Stdio::null()).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(
            !stdout.contains('\x1b') && !stderr.contains('\x1b'),
            "an escape sequence, with no terminal: {stdout} {stderr}"
        );
        Ran { status: output.status.code().unwrap(), stdout, stderr }
    }

    fn run(&self, arguments: &str) -> Ran {
        self.run_with(arguments.split_whitespace(), &[])
    }

    /// The one JSON value of a command that must succeed.
    #[track_caller]
    fn json(&self, arguments: &str) -> Value {
        let ran = self.run(&format!("{arguments} --json"));
        assert_eq!(ran.status, 0, "{ran:?}");
        serde_json::from_str(&ran.stdout).unwrap()
    }

    #[track_caller]
    fn fails(&self, arguments: &str, status: i32, reason: &str) {
        let ran = self.run(arguments);
        assert!(ran.status == status && ran.stderr.contains(reason), "rcsp {arguments}: {ran:?}");
    }
}

fn patterned(len: usize) -> Vec<u8> {
    (0..len).map(|i| (i % 251) as u8).collect()
}

fn mode(path: PathBuf) -> u32 {
    std::os::unix::fs::PermissionsExt::mode(&path.metadata().unwrap().permissions()) & 0o777
}
