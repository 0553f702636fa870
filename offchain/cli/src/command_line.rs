//! Reading the command line, and remembering what an advised command must repeat of it.

use crate::{commands::Cli, shell::END_OF_FLAGS, terminal::Terminal};
use clap::{
    builder::{PathBufValueParser, TypedValueParser},
    parser::ValueSource,
    Arg, ArgMatches, CommandFactory, FromArgMatches,
};
use rcsp_agent::local::files::expand_tilde;
use std::{
    any::TypeId,
    ffi::{OsStr, OsString},
    os::unix::ffi::OsStrExt,
    path::PathBuf,
};
use tracing::level_filters::LevelFilter;

/// The settings that say who acts and where. Without them, the same command would do something else.
const REPEATED_SETTINGS: [&str; 5] = ["home", "node", "deployment", "key", "password_file"];

/// The command line. Wrong usage ends the program.
pub fn parse() -> Cli {
    // `RCSP_KEY=` is how people unset a variable for one command. No other thread runs yet.
    for (name, value) in std::env::vars_os() {
        if value.is_empty() && name.as_bytes().starts_with(b"RCSP_") {
            std::env::remove_var(name);
        }
    }
    try_parse().unwrap_or_else(|error| exit_with(&error))
}

fn try_parse() -> Result<Cli, clap::Error> {
    let matches = expanding_tildes(Cli::command()).try_get_matches()?;
    let mut cli = Cli::from_arg_matches(&matches)?;
    cli.globals.given_as_flags = given_as_flags(&matches);
    Ok(cli)
}

/// Wrong usage still prints its one JSON value, if that was asked for.
fn exit_with(error: &clap::Error) -> ! {
    let wants_json = std::env::args_os().take_while(|word| word != END_OF_FLAGS).any(|word| word == "--json");
    if wants_json && error.use_stderr() {
        let text = error.to_string();
        let reason = text.trim_start_matches("error:").split("\n\n").next().unwrap_or_default();
        let reason = Vec::from_iter(reason.split_whitespace()).join(" ");
        Terminal::new(true, 0, LevelFilter::OFF).json_error(&reason);
    }
    error.exit()
}

/// Has every path argument of every command read `~`, so that no command can forget to.
fn expanding_tildes(command: clap::Command) -> clap::Command {
    let expanding = |argument: Arg| {
        if argument.get_value_parser().type_id() != TypeId::of::<PathBuf>() {
            return argument;
        }
        argument.value_parser(PathBufValueParser::new().try_map(|typed| expand_tilde(&typed)))
    };
    command.mut_args(expanding).mut_subcommands(expanding_tildes)
}

/// A setting that came from a flag. Variables and the home's file need no repeating.
#[derive(Clone)]
pub struct GivenFlag {
    pub flag: OsString,
    value: OsString,
}

impl GivenFlag {
    pub fn words(&self) -> Vec<OsString> {
        let words = vec![self.flag.clone(), self.value.clone()];
        if self.value.as_bytes().starts_with(b"-") {
            return vec![words.join(OsStr::new("="))];
        }
        words
    }
}

fn given_as_flags(matches: &ArgMatches) -> Vec<GivenFlag> {
    let mut given = Vec::new();
    for setting in REPEATED_SETTINGS {
        if matches.value_source(setting) != Some(ValueSource::CommandLine) {
            continue;
        }
        for value in matches.get_raw(setting).into_iter().flatten() {
            let flag = format!("--{}", setting.replace('_', "-")).into();
            given.push(GivenFlag { flag, value: without_secret(setting, value).into() });
        }
    }
    given
}

/// Advice ends up in logs, so a value that may hold a secret is replaced by its name.
fn without_secret<'a>(setting: &str, value: &'a OsStr) -> &'a OsStr {
    let text = value.to_string_lossy();
    match setting {
        "key" if !is_public_key_name(&text) => OsStr::new("NAME"),
        "node" if !is_bare_url(&text) => OsStr::new("URL"),
        _ => value,
    }
}

/// The name of a key in the home, or a development key with no password.
fn is_public_key_name(text: &str) -> bool {
    let is_development = text.starts_with("//") && !text.contains("///");
    let is_name = !text.starts_with("0x") && !text.contains([' ', '/']);
    is_development || is_name
}

/// Providers put access tokens before the host, in the path or in the query.
fn is_bare_url(text: &str) -> bool {
    let after_scheme = text.split_once("://").map_or(text, |(_, rest)| rest);
    !after_scheme.trim_end_matches('/').contains(['@', '/', '?'])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn repeated(flags: &str) -> String {
        let words = format!("rcsp key list {flags}");
        let matches = expanding_tildes(Cli::command()).try_get_matches_from(words.split(' ')).unwrap();
        let words: Vec<OsString> = given_as_flags(&matches).iter().flat_map(GivenFlag::words).collect();
        words.join(OsStr::new(" ")).into_string().unwrap()
    }

    #[test]
    fn flags_are_repeated_but_for_their_secrets() {
        assert_eq!(repeated("--json --key //Bob --home=-h"), "--home=-h --key //Bob");
        assert_eq!(
            repeated("--node ws://127.0.0.1:1,wss://a.invalid/token"),
            "--node ws://127.0.0.1:1 --node URL"
        );
        assert_eq!(repeated("--key //Bob///password"), "--key NAME");
        assert_eq!(repeated("--key 0x1717"), "--key NAME");
    }
}
