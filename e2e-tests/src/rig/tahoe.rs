//! A grid of Tahoe-LAFS on loopback, for the benchmark to stand beside.

use super::{eventually, free_address, Process};
use std::{
    fs,
    path::Path,
    process::{Command, Stdio},
};
use tempfile::TempDir;

pub struct Tahoe {
    _nodes: Vec<Process>,
    folder: TempDir,
}

fn tahoe(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new("tahoe");
    command.current_dir(folder).args(arguments.split(' ')).stdin(Stdio::null());
    command
}

fn endpoint() -> (String, String) {
    let address = free_address();
    (format!("tcp:{}:interface=127.0.0.1", address.rsplit(':').next().unwrap()), format!("tcp:{address}"))
}

impl Tahoe {
    /// Six servers, and a client that stores 3 of 6. `None` if there is no `tahoe` on the path.
    pub fn start() -> Option<Tahoe> {
        let folder = tempfile::tempdir().unwrap();
        tahoe(folder.path(), "--version").output().ok()?;
        let start = |create: String, name: &str| {
            let created = tahoe(folder.path(), &format!("{create} {name}")).output().unwrap();
            assert!(created.status.success(), "{created:?}");
            Process::start(tahoe(folder.path(), &format!("run --allow-stdin-close {name}")))
        };
        let listening = || {
            let (port, location) = endpoint();
            format!("--listen=tcp --port={port} --location={location}")
        };
        let mut nodes = vec![start(format!("create-introducer {}", listening()), "introducer")];
        let furl = eventually("Tahoe's introducer starts", || {
            fs::read_to_string(folder.path().join("introducer/private/introducer.furl"))
                .ok()
                .filter(|furl| !furl.is_empty())
        });
        let introducer = format!("--introducer={}", furl.trim());
        for number in 0..6 {
            nodes.push(start(
                format!("create-node {introducer} --webport=none {}", listening()),
                &format!("server{number}"),
            ));
        }
        let code = "--shares-needed=3 --shares-happy=6 --shares-total=6";
        nodes.push(start(format!("create-client {introducer} --webport={} {code}", endpoint().0), "client"));
        fs::write(folder.path().join("trial"), [0; 1000]).unwrap();
        eventually("Tahoe's servers are found", || {
            tahoe(folder.path(), "-d client put trial").output().unwrap().status.success().then_some(())
        });
        Some(Tahoe { _nodes: nodes, folder })
    }

    fn run(&self, arguments: &str, path: &Path) -> String {
        let output = tahoe(self.folder.path(), arguments).arg(path).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap().trim().into()
    }

    /// Returns the file's capability.
    pub fn put(&self, path: &Path) -> String {
        self.run("-d client put", path)
    }

    pub fn get(&self, capability: &str, out: &Path) {
        self.run(&format!("-d client get {capability}"), out);
    }
}
