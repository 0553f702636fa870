//! The tests tie each snapshot to the program. This keeps anyone from accepting one that has lost a member.

use crate::{released, shell};
use anyhow::{ensure, Result};
use std::{collections::BTreeSet, path::Path};

type Members = BTreeSet<String>;

struct Snapshot {
    path: &'static str,
    members: fn(&str) -> Members,
}

const SNAPSHOTS: [Snapshot; 5] = [
    Snapshot {
        path: "offchain/cli/tests/cli/snapshots/cli__surface__help.snap",
        members: commands_and_flags,
    },
    Snapshot { path: "offchain/cli/tests/cli/snapshots/cli__surface__json_of_a_deal.snap", members: lines },
    Snapshot {
        path: "offchain/cli/tests/cli/snapshots/cli__surface__json_without_a_chain.snap",
        members: lines,
    },
    Snapshot { path: "offchain/cli/tests/cli/snapshots/cli__surface__routes.snap", members: routes },
    Snapshot { path: "contracts/tests/snapshots/interface.txt", members: lines },
];

pub fn check() -> Result<()> {
    for snapshot in SNAPSHOTS {
        let promised = snapshot.members_in(&released::sources()?)?;
        let present = snapshot.members_in(shell::workspace())?;
        ensure!(!promised.is_empty(), "nothing was read from the released {}", snapshot.path);
        let lost: Vec<&str> = promised.difference(&present).map(String::as_str).collect();
        ensure!(lost.is_empty(), "{} has lost what was released:\n{}", snapshot.path, lost.join("\n"));
    }
    Ok(())
}

impl Snapshot {
    fn members_in(&self, checkout: &Path) -> Result<Members> {
        let text = String::from_utf8(shell::read(&checkout.join(self.path))?)?;
        let header = text.strip_prefix("---\n").and_then(|rest| rest.split_once("\n---\n"));
        Ok((self.members)(header.map_or(&text, |(_, body)| body)))
    }
}

fn lines(text: &str) -> Members {
    text.lines().map(String::from).collect()
}

/// Each path, by itself and with its method where the snapshot gives one.
fn routes(text: &str) -> Members {
    let paths = text.lines().filter_map(|line| line.split(' ').next());
    paths.chain(text.lines()).map(String::from).collect()
}

/// Each command, and each of its flags. The words that describe them are free to change.
fn commands_and_flags(help: &str) -> Members {
    let mut members = Members::new();
    let mut command = "";
    for line in help.lines() {
        if let Some(heading) = line.strip_prefix("$ ") {
            command = heading.trim_end_matches(" -h");
            members.insert(command.into());
        }
        let flags = line.split_whitespace().take_while(|word| word.starts_with('-'));
        members.extend(flags.map(|flag| format!("{command} {}", flag.trim_end_matches([',', '.']))));
    }
    members
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_belongs_to_its_command_and_its_description_does_not_count() {
        let help = "$ rcsp key new -h\nMakes a key\n\nOptions:\n  -y, --yes  Like --force\n      --out <FILE>  Where\n";
        let members = Vec::from_iter(commands_and_flags(help));
        assert_eq!(members, ["rcsp key new", "rcsp key new --out", "rcsp key new --yes", "rcsp key new -y"]);
    }
}
