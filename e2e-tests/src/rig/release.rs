//! Where the `rcsp` binaries are.

use super::program;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq)]
pub enum Release {
    /// This checkout's.
    Present,
    /// The one that users have.
    Last,
}

impl Release {
    pub fn binary(self) -> PathBuf {
        match self {
            Release::Present => std::env::var_os("RCSP_BIN").map_or_else(built_with_the_tests, PathBuf::from),
            Release::Last => program("RCSP_RELEASED_BIN"),
        }
    }
}

/// Cargo names a binary only to the tests of its own package, but it puts them all one folder above the tests.
fn built_with_the_tests() -> PathBuf {
    let test = std::env::current_exe().unwrap();
    let binary = test.ancestors().nth(2).unwrap().join("rcsp");
    assert!(binary.is_file(), "there is no {}; run the tests with --workspace", binary.display());
    binary
}
