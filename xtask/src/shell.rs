//! Folders, files and other programs, with errors that name them.

use anyhow::{ensure, Context, Result};
use std::{
    env, fs, io,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

/// The root of the checkout.
pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is a folder of the workspace")
}

/// The path in an environment variable, unless it is unset or empty.
pub fn path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// Where toolchains and long builds are kept, outside the checkout. It may not exist yet.
pub fn cache() -> Result<PathBuf> {
    let cache = path_in("RCSP_CACHE")
        .or_else(|| Some(path_in("XDG_CACHE_HOME")?.join("rcsp")))
        .or_else(|| Some(path_in("HOME")?.join(".cache/rcsp")))
        .context("there is no home folder; set RCSP_CACHE to a folder outside the checkout")?;
    Ok(std::path::absolute(cache)?)
}

/// Where cargo keeps the crates that it has fetched.
pub fn cargo_home() -> Result<PathBuf> {
    path_in("CARGO_HOME")
        .or_else(|| Some(path_in("HOME")?.join(".cargo")))
        .context("there is no home folder; set CARGO_HOME")
}

/// The first `program` on `PATH`.
pub fn which(program: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(program)).find(|path| path.is_file())
}

/// The cargo that runs this task, in the checkout.
pub fn cargo() -> Command {
    let mut cargo = Command::new(path_in("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.current_dir(workspace());
    // `cargo run` sets these for this task. `ring` rebuilds when they change, and with it all that depends on it.
    let is_ours = |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_ours)) {
        cargo.env_remove(name);
    }
    cargo
}

/// Git, in the checkout.
pub fn git() -> Command {
    let mut git = Command::new("git");
    git.current_dir(workspace());
    git
}

/// What cargo says of its checkout's own packages.
pub fn metadata(mut cargo: Command) -> Result<serde_json::Value> {
    Ok(serde_json::from_str(&cargo.args(["metadata", "--format-version=1", "--no-deps"]).read()?)?)
}

/// Where cargo builds the checkout.
pub fn target_folder() -> Result<PathBuf> {
    Ok(metadata(cargo())?["target_directory"].as_str().context("cargo names no target folder")?.into())
}

/// Reads a file.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Makes `path` hold `bytes`. A file that already does is left alone, so that cargo rebuilds nothing for it.
pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == bytes.as_ref()) {
        return Ok(());
    }
    let draft = path.with_extension("draft");
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::write(&draft, bytes))
        .and_then(|()| fs::rename(&draft, path))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// The entries of a folder, in order of their names.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>())
        .with_context(|| format!("cannot list {}", folder.display()))?;
    paths.sort();
    Ok(paths)
}

/// Runs a command to its end, and fails if it does.
pub trait Run {
    /// All that it prints goes to standard error: standard output is for a task's result.
    fn run(&mut self) -> Result<()>;

    /// Returns its standard output.
    fn read(&mut self) -> Result<String>;
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        self.stdout(io::stderr()).read().map(drop)
    }

    fn read(&mut self) -> Result<String> {
        let words: Vec<_> = [self.get_program()]
            .into_iter()
            .chain(self.get_args())
            .map(|word| word.to_string_lossy())
            .collect();
        let line = words.join(" ");
        let output =
            self.stderr(Stdio::inherit()).output().with_context(|| format!("cannot start `{line}`"))?;
        ensure!(output.status.success(), "`{line}` failed ({})", output.status);
        String::from_utf8(output.stdout)
            .with_context(|| format!("`{line}` printed something other than text"))
    }
}
