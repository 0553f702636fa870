//! `rcsp server`.

use crate::{
    arguments::{host_and_port, socket, warn_if_unreachable},
    describe::{self, count, shown, table},
    exit::Exit,
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    human::{self, short, size},
    net::Listener,
    reconcile,
    server::{self, Damage, DealStatus, ServerConfig, Template},
    Address, Server,
};
use rcsp_chain::{Contracts, Token};
use serde_json::json;
use std::sync::Arc;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a commented server.toml, mark the storage as this server's, and print the server's address
    #[command(after_help = "\
Run again, it keeps server.toml as it is and only marks new storage.

Examples:
  rcsp server init --listen 0.0.0.0:7420 --public store.example.org:7420 --storage /srv/rcsp
  rcsp server init --cycle 20s --key //Bob")]
    Init(Init),
    /// Accept, prove, answer and settle deals, until stopped
    Run,
    /// Show deals, earnings, locked money, space and the next deadline
    Status {
        /// Also list the deals that have ended, as --json always does
        #[arg(long)]
        all: bool,
    },
    /// Hash everything that is stored, to find damage before an audit does
    Scrub,
}

#[derive(clap::Args)]
pub struct Init {
    /// Where clients connect [default: 127.0.0.1:7420]
    #[arg(long, value_name = "HOST:PORT", value_parser = socket)]
    listen: Option<String>,
    /// The host and port in the server's address, as clients reach them [default: as --listen]
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    public: Option<String>,
    /// Where /health and /metrics are [default: 127.0.0.1:7421]
    #[arg(long, value_name = "HOST:PORT", value_parser = socket)]
    monitor: Option<String>,
    /// The folder for segments [default: segments, in the home]
    #[arg(long, value_name = "DIR")]
    storage: Option<String>,
    /// The space to offer, such as 500GiB [default: half of what is free]
    #[arg(long, value_name = "SIZE", value_parser = human::parse_size)]
    capacity: Option<u64>,
    /// The length of a billing cycle, from which every window follows [default: 1d]
    #[arg(long, value_name = "DURATION", value_parser = human::parse_duration)]
    cycle: Option<u64>,
    /// An arbiter to accept; may be repeated
    #[arg(long, value_name = "ADDRESS")]
    arbiter: Vec<Address>,
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        match self {
            Command::Init(init) => init.run(session).await,
            Command::Run => serve(session).await,
            Command::Status { all } => status(session, all).await,
            Command::Scrub => scrub(session).await,
        }
    }
}

impl Init {
    fn template(self) -> Result<Template> {
        let mut template = Template::default();
        template.listen = self.listen.unwrap_or(template.listen);
        template.monitor = self.monitor.unwrap_or(template.monitor);
        template.cycle = self.cycle.unwrap_or(template.cycle);
        // On the command line a path is relative to where one stands, not to the home.
        if let Some(storage) = self.storage {
            anyhow::ensure!(
                !storage.contains("://"),
                "set up S3 in server.toml, then run `rcsp server init` again"
            );
            template.storage = std::path::absolute(storage)?.to_string_lossy().into_owned();
        }
        (template.public, template.capacity, template.arbiters) = (self.public, self.capacity, self.arbiter);
        Ok(template)
    }

    async fn run(self, session: &Session) -> Result<Exit> {
        let (home, account) = (&session.home, session.account()?);
        let (path, existed) = (home.path().join("server.toml"), ServerConfig::exists(home));
        let texts = [&self.listen, &self.public, &self.monitor, &self.storage];
        let has_flags = texts.iter().any(|flag| flag.is_some())
            || self.capacity.or(self.cycle).is_some()
            || !self.arbiter.is_empty();
        anyhow::ensure!(
            !(existed && has_flags),
            "{} exists and is left as it is; edit it instead",
            shown(&path)
        );
        let config = match existed {
            true => ServerConfig::load(home)?,
            false => self.template()?.write(home, &session.token_and_time().await?.0)?,
        };
        let store = config.store(account)?;
        let held = server::status(home, 0)?.held_bytes;
        if let (Err(missing), 1..) = (store.ensure_present().await, held) {
            anyhow::bail!("running deals have {} in the storage, so it is not marked anew; move them with their marker ({missing})", size(held));
        }
        store.create().await?;
        let (address, did) = (config.address(account)?, if existed { "Kept" } else { "Wrote" });
        warn_if_unreachable(&address, "set `public` in server.toml");
        session.terminal.result(
            &json!({ "address": address, "settings": path.to_string_lossy() }),
            format!(
                "{did} {}. Review its prices, then start `rcsp server run`.\nYour address: {address}",
                shown(&path)
            ),
        )?;
        Ok(Exit::Done)
    }
}

/// Waits for the node, with a red health route meanwhile.
async fn connect(session: &Session, config: &ServerConfig) -> Result<Contracts> {
    let Some(monitor) = config.monitor() else { return session.contracts_once_reachable().await };
    tokio::select! {
        connected = session.contracts_once_reachable() => connected,
        Err(error) = server::report_unready(Listener::bind(monitor).await?, "waiting for the node") => Err(error.into()),
    }
}

async fn serve(session: &Session) -> Result<Exit> {
    let (config, account) = (ServerConfig::load(&session.home)?, session.account()?);
    let _lock = session.home.lock()?;
    let contracts = connect(session, &config).await?;
    let business = config.business(token(&contracts))?;
    let server = Server::open(session.environment(contracts).await?, business, config.store(account)?)?;
    let listener = Listener::bind(config.listen()).await?;
    let monitor = match config.monitor() {
        Some(address) => Some(Listener::bind(address).await?),
        None => None,
    };
    session
        .terminal
        .result(&json!({ "address": server.address() }), format!("Serving at {}", server.address()))?;
    if let Err(error) = server.review_price_list().await {
        tracing::warn!("could not weigh the price list against the chain's fees: {error}");
    }
    tokio::select! {
        served = listener.serve(&server) => served?,
        Some(served) = async { Some(server.monitor(monitor?).await) } => served?,
        () = reconcile::forever(Arc::new(server.clone())) => {}
    }
    Ok(Exit::Done)
}

fn describe_deal(deal: &DealStatus, token: &Token) -> String {
    let summary = &deal.summary;
    let rows = [
        ("client", summary.terms.client.to_string()),
        ("declined", deal.declined.clone().unwrap_or_default()),
        ("FAILED cycles", describe::list(&deal.failed)),
        ("DAMAGED segments", describe::list(&deal.damaged_segments)),
    ];
    let heading = format!("{}  {}  {}", short(summary.id), size(deal.stored_bytes), describe::stage(summary));
    table(heading, rows.into_iter().chain(describe::money(summary, token)))
}

async fn status(session: &Session, all: bool) -> Result<Exit> {
    let (capacity, (token, now)) =
        (ServerConfig::load(&session.home)?.capacity()?, session.token_and_time().await?);
    let status = server::status(&session.home, now)?;
    let live = status.deals.iter().filter(|deal| !deal.summary.finished).count();
    let [earned, lost, fees] = [status.earned, status.lost, status.fees].map(|amount| token.format(amount));
    let totals = table(
        format!("{} live, {} ended", count(live, "deal"), status.deals.len() - live),
        [
            ("earned", format!("{earned}, less {lost} lost to faults and {fees} in fees")),
            ("locked", token.format(status.locked)),
            (
                "space",
                format!(
                    "{} held, {} promised, of {}",
                    size(status.held_bytes),
                    size(status.promised_bytes),
                    size(capacity)
                ),
            ),
            ("next", describe::deadline(status.next_deadline.as_ref())),
        ],
    );
    let listed = status
        .deals
        .iter()
        .filter(|deal| all || !deal.summary.finished)
        .map(|deal| describe_deal(deal, &token));
    let mut json = serde_json::to_value(&status)?;
    json["capacity_bytes"] = capacity.into();
    session.terminal.result(&json, listed.chain([totals]).collect::<Vec<_>>().join("\n\n"))?;
    Ok(Exit::Done)
}

fn describe_damage(found: &Damage) -> String {
    let damaged = found
        .damaged_segments
        .iter()
        .map(|(segment, blocks)| format!("segment {segment} ({})", count(*blocks, "block")));
    let state = match &found.unreadable {
        Some(why) => format!("UNREADABLE: {why}"),
        None if found.damaged_segments.is_empty() => "intact".into(),
        None => format!("DAMAGED: {}; restore from your backup", describe::list(damaged)),
    };
    let rebuilt = if found.rebuilt_trees.is_empty() {
        String::new()
    } else {
        format!("; rebuilt {}", count(found.rebuilt_trees.len(), "tree"))
    };
    format!("{}  {state}{rebuilt}", short(found.deal))
}

async fn scrub(session: &Session) -> Result<Exit> {
    let (home, terminal) = (&session.home, &session.terminal);
    let store = ServerConfig::load(home)?.store(session.account()?)?;
    let findings =
        server::scrub(home, &store, terminal.progress("scrubbing", server::status(home, 0)?.held_bytes))
            .await?;
    let lines =
        findings.iter().map(describe_damage).chain([format!("Scrubbed {}.", count(findings.len(), "deal"))]);
    terminal.result(&json!({ "findings": findings }), lines.collect::<Vec<_>>().join("\n"))?;
    Ok(Exit::at_risk_if(
        findings.iter().any(|found| found.unreadable.is_some() || !found.damaged_segments.is_empty()),
    ))
}
