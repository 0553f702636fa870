//! Settings from flags, then `RCSP_*` variables, then the home's file; and the chain and key that they name.

use crate::{command_line::GivenFlag, exit::WrongUsage, shell, terminal::Terminal};
use anyhow::{ensure, Context, Result};
use clap::{ArgAction, Args};
use rcsp_agent::{
    client::Policy,
    local::{files, Home, KeyFile, Settings},
    net::{Https, Network},
    Address, Client, Environment,
};
use rcsp_chain::{Chain, Contracts, Deployment, Signer, Token};
use rcsp_protocol::{AccountId, Timestamp};
use std::{
    ffi::{OsStr, OsString},
    path::PathBuf,
    sync::Arc,
    time::SystemTime,
};

#[derive(Args)]
#[command(next_help_heading = "Settings")]
pub struct Globals {
    /// Print one JSON value on standard output, and all else on standard error
    #[arg(long, global = true)]
    pub json: bool,
    /// The folder with config.toml, keys and state [default: ~/.rcsp]
    #[arg(long, global = true, env = "RCSP_HOME", value_name = "DIR", hide_env_values = true)]
    home: Option<PathBuf>,
    /// The node, as ws://…, wss://… or devnet://…; give several to fail over
    #[arg(
        long,
        global = true,
        env = "RCSP_NODE",
        value_name = "URL",
        value_delimiter = ',',
        hide_env_values = true
    )]
    pub node: Vec<String>,
    /// The contracts to trust, as `rcsp deploy` prints them
    #[arg(
        long,
        global = true,
        env = "RCSP_DEPLOYMENT",
        value_name = "DEPLOYER:SALT",
        hide_env_values = true
    )]
    deployment: Option<Deployment>,
    /// The name of a key in the home; on a development chain also //Alice and the like
    #[arg(long, global = true, env = "RCSP_KEY", value_name = "NAME", hide_env_values = true)]
    key: Option<String>,
    /// A file whose first line is the key's password
    #[arg(long, global = true, env = "RCSP_PASSWORD_FILE", value_name = "FILE", hide_env_values = true)]
    password_file: Option<PathBuf>,
    /// Log more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
    /// The settings that an advised command must repeat.
    #[arg(skip)]
    pub given_as_flags: Vec<GivenFlag>,
}

pub struct Session {
    pub globals: Globals,
    pub terminal: Terminal,
    pub home: Home,
}

impl Session {
    pub fn new(globals: Globals, terminal: Terminal) -> Session {
        let home =
            globals.home.clone().unwrap_or_else(|| std::env::home_dir().unwrap_or_default().join(".rcsp"));
        Session { home: Home::new(home), globals, terminal }
    }

    /// The command `rcsp WORDS`, as it must be typed in the user's shell to act on this home, chain and key.
    pub fn command(&self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
        let mut words: Vec<OsString> = words.into_iter().map(|word| word.as_ref().into()).collect();
        let still_needed = self.globals.given_as_flags.iter().filter(|given| !words.contains(&given.flag));
        let flags: Vec<OsString> = still_needed.flat_map(GivenFlag::words).collect();
        let end = words.iter().position(|word| word == shell::END_OF_FLAGS).unwrap_or(words.len());
        words.splice(end..end, flags);
        let quoted: Vec<String> = words.iter().map(|word| shell::quote(word)).collect();
        format!("rcsp {}", quoted.join(" "))
    }

    /// The server that the command names, or else the home's.
    pub fn server(&self, named: Option<&Address>) -> Result<Address> {
        let server = named.cloned().or(self.settings()?.server);
        Ok(server.ok_or_else(|| WrongUsage(self.missing("server")))?)
    }

    /// Read when needed, so that a mistake in the file stops only the commands that use it.
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::load(&self.home)?;
        let flags = &self.globals;
        if !flags.node.is_empty() {
            settings.node = flags.node.clone();
        }
        settings.deployment = flags.deployment.clone().or(settings.deployment);
        settings.key = flags.key.clone().or(settings.key);
        settings.password_file = flags.password_file.clone().or(settings.password_file);
        Ok(settings)
    }

    fn missing(&self, name: &str) -> String {
        format!("no {name} is set; {}. To try things out, `rcsp devnet` prints one", self.how_to_set(name))
    }

    pub fn how_to_set(&self, name: &str) -> String {
        let variable = name.to_uppercase();
        let home = self.home.path().display();
        format!("give --{name}, set RCSP_{variable}, or put {name} = \"…\" in {home}/config.toml")
    }

    pub fn nodes(&self) -> Result<Vec<String>> {
        let urls = self.settings()?.node;
        ensure!(!urls.is_empty(), self.missing("node"));
        Ok(urls)
    }

    pub async fn chain(&self) -> Result<Arc<dyn Chain>> {
        Ok(rcsp_chain::connect(&self.nodes()?).await?)
    }

    /// The chain, if a node is set. One that does not answer is a warning.
    pub async fn chain_if_any(&self) -> Result<Option<Arc<dyn Chain>>> {
        if self.settings()?.node.is_empty() {
            return Ok(None);
        }
        Ok(self.chain().await.inspect_err(|error| tracing::warn!("{error:#}; going on without it")).ok())
    }

    /// The chain's currency and time, for display. Without a node, UNIT and this machine's clock stand in.
    pub async fn token_and_time(&self) -> Result<(Token, Timestamp)> {
        Self::token_and_time_of(self.chain_if_any().await?.as_deref()).await
    }

    pub async fn token_and_time_of(chain: Option<&dyn Chain>) -> Result<(Token, Timestamp)> {
        match chain {
            Some(chain) => Ok((chain.properties().token.clone(), chain.present().await?.time)),
            None => Ok((Token::default(), SystemTime::UNIX_EPOCH.elapsed()?.as_millis().try_into()?)),
        }
    }

    pub async fn contracts(&self) -> Result<Contracts> {
        self.contracts_or(None).await
    }

    /// `fallback` must be the user's own word too, as a receipt is. So are the home's vault and its own deals' receipts.
    pub async fn contracts_or(&self, fallback: Option<&Deployment>) -> Result<Contracts> {
        let deployment = match self.settings()?.deployment.or(fallback.cloned()) {
            Some(deployment) => deployment,
            None => match rcsp_vault::Vault::open(&self.home) {
                Ok(vault) => vault.deployment().clone(),
                Err(_) => {
                    rcsp_agent::client::deployment(&self.home)?.with_context(|| self.missing("deployment"))?
                }
            },
        };
        Ok(Contracts::connect(self.chain().await?, deployment).await?)
    }

    /// For a daemon, which may well start before its node.
    pub async fn contracts_once_reachable(&self) -> Result<Contracts> {
        rcsp_agent::retry::persistently(is_unavailable, || self.contracts()).await
    }

    fn key(&self) -> Result<KeyFile> {
        Ok(KeyFile::choose(&self.home, self.settings()?.key.as_deref())?)
    }

    /// The account, with no need of its password.
    pub fn account(&self) -> Result<AccountId> {
        Ok(self.key()?.account())
    }

    pub fn password_from_file(&self) -> Result<Option<String>> {
        Ok(self.settings()?.password_file.as_deref().map(files::read_password).transpose()?)
    }

    pub async fn password(&self, what: &str) -> Result<String> {
        match self.password_from_file()? {
            Some(password) => Ok(password),
            None => self.terminal.ask_secret(what, "give --password-file").await,
        }
    }

    pub async fn signer(&self, chain: &dyn Chain) -> Result<Signer> {
        let key = self.key()?;
        let password =
            if key.is_protected() { self.password("the key's password").await? } else { String::new() };
        Ok(key.unlock_for(chain.properties(), &password)?)
    }

    /// The contracts, and the key that signs calls to them.
    pub async fn signing(&self) -> Result<(Contracts, Signer)> {
        let contracts = self.contracts().await?;
        let signer = self.signer(&**contracts.chain()).await?;
        Ok((contracts, signer))
    }

    /// How peers are reached, under the settings' rule for the addresses that strangers name.
    pub fn network(&self) -> Result<Network> {
        let network = Network::from(Https);
        Ok(if self.settings()?.allow_private_addresses {
            network.allowing_private_addresses()
        } else {
            network
        })
    }

    pub async fn environment(&self, contracts: Contracts) -> Result<Environment> {
        let signer = self.signer(&**contracts.chain()).await?;
        let environment = Environment::new(self.home.clone(), contracts, signer, self.network()?);
        Ok(environment.also_serving(self.settings()?.other_deployments))
    }

    pub fn policy(&self, contracts: &Contracts) -> Result<Policy> {
        Policy::new(contracts.chain().properties(), &self.settings()?).context("config.toml")
    }

    pub async fn client(&self, contracts: &Contracts) -> Result<Client> {
        Ok(Client::open(self.environment(contracts.clone()).await?, self.policy(contracts)?)?)
    }
}

/// Whether the error is that no node answers.
pub fn is_unavailable(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(rcsp_chain::Error::Unavailable(_)))
}

pub fn token(contracts: &Contracts) -> &Token {
    &contracts.chain().properties().token
}
