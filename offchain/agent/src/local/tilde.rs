//! Paths with a `~` that no shell has expanded, as in `--home=~/x`, a service's unit or a settings file.

use crate::{Error, Result};
use std::{
    ffi::OsStr,
    path::{Path, PathBuf},
};

/// Reads a leading `~` or `~USER` as a shell does.
///
/// A path that exists as it is written is left alone, and so is a name such as `~draft.doc`.
pub fn expand_tilde(typed: &Path) -> Result<PathBuf> {
    resolve(Path::new(""), typed)
}

/// The path that a settings file in `folder` means: as [`expand_tilde`] reads it, or else relative to `folder`.
pub fn resolve(folder: &Path, typed: &Path) -> Result<PathBuf> {
    let literal = folder.join(typed);
    let mut parts = typed.iter();
    let first = parts.next().and_then(OsStr::to_str).unwrap_or_default();
    let rest = parts.as_path();
    let Some(user) = first.strip_prefix('~') else { return Ok(literal) };
    // A folder that really has this name may hold keys and deals.
    if literal.symlink_metadata().is_ok() {
        return Ok(literal);
    }
    let is_one_name = rest.as_os_str().is_empty();
    match home_of(user) {
        Some(home) if is_one_name => Ok(home),
        Some(home) => Ok(home.join(rest)),
        None if !user.is_empty() && (is_one_name || folder.join(first).is_dir()) => Ok(literal),
        None => Err(Error::Invalid(format!(
            "{}: no home folder is known for {first}; write the whole path",
            typed.display()
        ))),
    }
}

/// The home folder of `user`, or with no name that of this process's user.
fn home_of(user: &str) -> Option<PathBuf> {
    if user.is_empty() {
        return std::env::home_dir().filter(|home| !home.as_os_str().is_empty());
    }
    let users = std::fs::read_to_string("/etc/passwd").ok()?;
    users.lines().find_map(|line| match line.split(':').collect::<Vec<_>>()[..] {
        [name, _password, _id, _group, _comment, home, _shell] if name == user => Some(home.into()),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_tilde_that_means_a_home_is_expanded() {
        let folder = tempfile::tempdir().unwrap();
        let resolved = |typed: &str| resolve(folder.path(), Path::new(typed));
        let home = std::env::home_dir().unwrap();
        assert_eq!(resolved("~").unwrap(), home);
        assert_eq!(resolved("~/a/b").unwrap(), home.join("a/b"));
        assert_eq!(resolved("~root/a").unwrap(), Path::new("/root/a"));
        for literal in ["~$draft.doc", "a/~/b", "./~/b", "b~"] {
            assert_eq!(resolved(literal).unwrap(), folder.path().join(literal));
        }
        assert!(resolved("~no-such-user/a").unwrap_err().to_string().contains("write the whole path"));
    }

    #[test]
    fn a_folder_that_is_really_under_a_tilde_is_still_found() {
        let folder = tempfile::tempdir().unwrap();
        let made = folder.path().join("~/vault");
        std::fs::create_dir_all(&made).unwrap();
        assert_eq!(resolve(folder.path(), Path::new("~/vault")).unwrap(), made);
    }
}
