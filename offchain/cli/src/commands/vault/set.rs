//! `rcsp vault set`, and the choices that it shares with `init`.

use super::open;
use crate::{exit::Exit, session::Session};
use anyhow::Result;
use rcsp_agent::{human::parse_duration, Address};
use rcsp_protocol::{AccountId, Millis};
use rcsp_vault::Settings;

#[derive(clap::Args)]
pub struct Choices {
    /// How long a deal runs [default: 60d]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    term: Option<Millis>,
    /// How long before its end a deal is renewed, and so how long you may be away [default: half of the term]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    ahead: Option<Millis>,
    /// Who audits while this machine does not
    #[arg(long, value_name = "ADDRESS")]
    watcher: Option<Address>,
    /// Use only this server, and any others that are allowed
    #[arg(long, value_name = "ACCOUNT")]
    allow: Vec<AccountId>,
    /// Do not use this server, and move shares off it
    #[arg(long, value_name = "ACCOUNT")]
    deny: Vec<AccountId>,
    /// Use this server too, although it is not announced
    #[arg(long, value_name = "ADDRESS")]
    server: Vec<Address>,
}

fn forget(settings: &mut Settings, server: AccountId) {
    settings.allowed.retain(|&account| account != server);
    settings.denied.retain(|&account| account != server);
}

impl Choices {
    pub fn apply_to(self, settings: &mut Settings) {
        settings.term = self.term.unwrap_or(settings.term);
        settings.ahead = self.ahead.or(self.term.map(|term| term / 2)).unwrap_or(settings.ahead);
        settings.watcher = self.watcher.or(settings.watcher.take());
        for account in self.allow {
            forget(settings, account);
            settings.allowed.push(account);
        }
        // It stays among the allowed, or to deny the last of those would allow everyone.
        for account in self.deny {
            settings.denied.retain(|&other| other != account);
            settings.denied.push(account);
        }
        for server in self.server {
            settings.servers.retain(|other| other.account() != server.account());
            settings.servers.push(server);
        }
    }
}

#[derive(clap::Args)]
#[group(required = true, multiple = true, args = ["budget", "no_watcher", "forget", "term", "ahead", "watcher", "allow", "deny", "server"])]
#[command(after_help = "\
The upkeep then moves shares and changes the watcher. New terms apply from the next renewal.

Examples:
  rcsp vault set --budget 800UNIT
  rcsp vault set --deny ACCOUNT && rcsp vault run --once")]
pub struct Args {
    /// The most that prices and fees may come to in 30 days
    #[arg(long, value_name = "AMOUNT")]
    budget: Option<String>,
    #[command(flatten)]
    choices: Choices,
    /// Dismiss the watcher
    #[arg(long, conflicts_with = "watcher")]
    no_watcher: bool,
    /// Undo --allow, --deny and --server for this server
    #[arg(long, value_name = "ACCOUNT")]
    forget: Vec<AccountId>,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let keeper = open::keeper(session).await?;
        let budget = self.budget.map(|budget| keeper.token().parse(&budget)).transpose()?;
        let change = |settings: &mut Settings| {
            settings.budget = budget.unwrap_or(settings.budget);
            settings.watcher.take_if(|_| self.no_watcher);
            for server in self.forget {
                forget(settings, server);
                settings.servers.retain(|other| other.account() != server);
            }
            self.choices.apply_to(settings);
        };
        session
            .terminal
            .result(&keeper.set(change).await?, "The settings are changed. The upkeep acts on them.")?;
        Ok(Exit::Done)
    }
}
