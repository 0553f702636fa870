//! A folder and threads that leave nothing behind.

use anyhow::{Context, Result};
use std::{future::Future, path::Path, time::Duration};
use tempfile::TempDir;
use tokio::{runtime::Runtime, task::JoinHandle};

/// How long a write that has begun may take to end.
const LAST_WRITES: Duration = Duration::from_secs(10);

/// When it is dropped its tasks are stopped first, so that none writes to the folder while that is removed.
pub struct Scratch {
    runtime: Option<Runtime>,
    folder: TempDir,
}

impl Scratch {
    pub fn new() -> Result<Scratch> {
        let folder = tempfile::Builder::new().prefix("rcsp-devnet-").tempdir();
        let folder = folder
            .context("cannot make a folder for the servers; set TMPDIR to one that you can write to")?;
        Ok(Scratch { runtime: Some(Runtime::new()?), folder })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn spawn<T: Send + 'static>(&self, task: impl Future<Output = T> + Send + 'static) -> JoinHandle<T> {
        self.runtime.as_ref().expect("it is taken only when dropped").spawn(task)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            tokio::task::block_in_place(|| runtime.shutdown_timeout(LAST_WRITES));
        }
    }
}
