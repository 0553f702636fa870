//! Rust 1.85 with its sources: later compilers emit Wasm that the contracts pallet refuses.

use crate::shell::{self, Run};
use anyhow::{Context, Result};
use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

/// The compiler of the contracts and of the node.
pub const VERSION: &str = "1.85";
/// The target of the contracts and of the node's runtime.
pub const WASM: &str = "wasm32-unknown-unknown";

const DEBIAN_PACKAGES: [&str; 6] = [
    "rustc-web",
    "cargo-web",
    "libstd-rust-web-1.85",
    "libstd-rust-web-dev",
    "rust-web-src",
    "rust-web-clippy",
];
const DEBIAN_LIBRARIES: [&str; 6] =
    ["libllvm19", "lld-19", "libhttp-parser2.9", "libpcre3", "libssh2-1", "libcurl4"];
const DEBIAN_LIB: &str = "lib/x86_64-linux-gnu";
/// The cargo that runs this task leaves these behind, or a user has set them for the other compiler.
const INHERITED: [&str; 8] = [
    "CARGO",
    "CARGO_BUILD_TARGET",
    "CARGO_ENCODED_RUSTFLAGS",
    "RUSTC",
    "RUSTC_WORKSPACE_WRAPPER",
    "RUSTDOC",
    "RUSTFLAGS",
    "RUSTUP_TOOLCHAIN",
];

/// Where Rust 1.85 comes from.
pub enum Toolchain {
    /// Installed by rustup.
    Rustup,
    /// Debian's packages, whose `usr` folder is unpacked here.
    Debian(PathBuf),
}

impl Toolchain {
    /// The toolchain that is already there, else rustup's, else Debian's.
    pub fn get() -> Result<Toolchain> {
        let cache = shell::cache()?;
        let usr = cache.join(format!("rust-{VERSION}/usr"));
        let has_sources = |sysroot: PathBuf| sysroot.join("lib/rustlib/src/rust/library").is_dir();
        if Self::rustup_lists_it() && Toolchain::Rustup.sysroot().is_ok_and(has_sources) {
            return Ok(Toolchain::Rustup);
        }
        // The file `env` is written last, so it marks a toolchain that is whole.
        if !(cache.join("env").is_file() && usr.is_dir()) {
            let install =
                ["toolchain", "install", VERSION, "--profile=minimal", "--no-self-update", "-c", "rust-src"];
            match Command::new("rustup").args(install).run() {
                Ok(()) => return Ok(Toolchain::Rustup),
                Err(error) => eprintln!("{error:#}; trying Debian's packages"),
            }
            unpack_debian(&cache, &usr).with_context(|| {
                format!("cannot get Rust {VERSION}: that takes rustup, or root on Debian 12 for x86-64")
            })?;
        }
        Ok(Toolchain::Debian(usr))
    }

    fn rustup_lists_it() -> bool {
        let list = Command::new("rustup").args(["toolchain", "list"]).read();
        list.is_ok_and(|list| list.lines().any(|name| name.starts_with(&format!("{VERSION}-"))))
    }

    /// A command that runs this toolchain's `program`.
    pub fn command(&self, program: &str) -> Result<Command> {
        let mut command = match self {
            Toolchain::Rustup => {
                let mut rustup = Command::new("rustup");
                rustup.args(["run", VERSION, program]);
                rustup
            }
            Toolchain::Debian(usr) => {
                let rest = env::var_os("PATH").unwrap_or_default();
                let path = env::join_paths([usr.join("bin")].into_iter().chain(env::split_paths(&rest)))?;
                let mut command = Command::new(usr.join("bin").join(program));
                command.env("PATH", path).env("LD_LIBRARY_PATH", usr.join(DEBIAN_LIB));
                command
            }
        };
        for variable in INHERITED {
            command.env_remove(variable);
        }
        Ok(command)
    }

    /// The folder that holds the standard library.
    pub fn sysroot(&self) -> Result<PathBuf> {
        Ok(self.command("rustc")?.args(["--print", "sysroot"]).read()?.trim().into())
    }

    /// The compiler's full version, such as `1.85.1`.
    pub fn version(&self) -> Result<String> {
        let line = self.command("rustc")?.arg("--version").read()?;
        Ok(line.split_whitespace().nth(1).context("rustc names no version")?.into())
    }
}

/// Installs Debian packages.
pub fn apt_install(packages: &[&str]) -> Result<()> {
    Command::new("apt-get").args(["update", "-qq"]).run()?;
    Command::new("apt-get").args(["install", "-y", "-qq"]).args(packages).run()
}

/// Unpacks the compiler rather than installing it, which would displace the system's own.
fn unpack_debian(cache: &Path, usr: &Path) -> Result<()> {
    apt_install(&DEBIAN_LIBRARIES)?;
    let offers = Command::new("apt-cache").args(["madison", DEBIAN_PACKAGES[0]]).read()?;
    let version = debian_version(&offers).with_context(|| format!("Debian offers no rustc-web {VERSION}"))?;
    fs::create_dir_all(usr).with_context(|| format!("cannot create {}", usr.display()))?;
    let downloads = tempfile::tempdir_in(cache)?;
    let packages = DEBIAN_PACKAGES.map(|package| format!("{package}={version}"));
    Command::new("apt-get").args(["download", "-qq"]).args(packages).current_dir(&downloads).run()?;
    for package in shell::entries(downloads.path())? {
        Command::new("dpkg-deb").arg("-x").arg(package).arg(usr.join("..")).run()?;
    }
    let linker = shell::which("lld-19").context("lld-19 is not on PATH")?;
    Command::new("ln").arg("-sf").arg(linker).arg(usr.join("bin/rust-lld")).run()?;
    let usr = usr.display();
    shell::write(
        &cache.join("env"),
        format!("export PATH='{usr}/bin':$PATH LD_LIBRARY_PATH='{usr}/{DEBIAN_LIB}'\n"),
    )
}

/// The last version of the compiler that fits, in the table that `apt-cache madison` prints.
fn debian_version(offers: &str) -> Option<&str> {
    let versions = offers.lines().filter_map(|line| line.split('|').nth(1)).map(str::trim);
    versions.rev().find(|version| version.starts_with(&format!("{VERSION}.")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_compiler_in_debian_is_passed_over() {
        let newer = " rustc-web | 1.96.0+dfsg1-1~deb12u1 | mirror bookworm-security/main amd64 Packages\n";
        let fitting = " rustc-web | 1.85.0+dfsg3-1~deb12u3 | mirror bookworm/main amd64 Packages\n";
        assert_eq!(debian_version(&[newer, fitting, newer].concat()), Some("1.85.0+dfsg3-1~deb12u3"));
        assert_eq!(debian_version(newer), None);
    }
}
