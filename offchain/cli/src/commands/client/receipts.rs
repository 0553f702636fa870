//! `rcsp client get`, `export` and `import`.

use crate::{
    advice,
    commands::restored::{self, Destination},
    describe::{self, shown},
    exit::Exit,
    session::Session,
    shell,
};
use anyhow::{anyhow, bail, ensure, Result};
use rcsp_agent::{
    client,
    error::LocalError,
    human::short,
    local::{KeyFile, Receipt},
    Address, Error,
};
use rcsp_protocol::AccountId;
use serde_json::json;
use std::{
    env::temp_dir,
    ffi::OsString,
    path::{Path, PathBuf},
};

#[derive(clap::Args)]
pub struct Moved {
    /// The new address of the server or arbiter, if it has moved; may be repeated
    #[arg(long, value_name = "ADDRESS")]
    moved_to: Vec<Address>,
}

impl Moved {
    fn apply(&self, mut receipt: Receipt) -> Result<Receipt> {
        self.moved_to.iter().try_for_each(|address| receipt.relocate(address))?;
        Ok(receipt)
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  rcsp client get 7f3a9c --out backup.tar\n  rcsp client get --receipt backup.json --out backup.tar"
)]
pub struct GetArgs {
    /// A deal of this home, or the first digits of its id
    #[arg(required_unless_present = "receipt")]
    deal: Option<String>,
    /// Instead, a receipt
    #[arg(long, value_name = "FILE", conflicts_with = "deal")]
    receipt: Option<PathBuf>,
    /// The file to create, or - for standard output. Run again, a broken download to a file resumes
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    moved: Moved,
}

impl GetArgs {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let destination = Destination::new(session, &self.out)?;
        let mut receipt = self.moved.apply(self.receipt(session)?)?;
        let network = crate::moved::follow_server(session, &mut receipt).await;
        let progress = session.terminal.progress("fetching", receipt.bytes());
        let fetched = match destination {
            Destination::NewFile(path) => client::get(&network, &receipt, &path, progress).await,
            Destination::Stream(stream) => {
                client::get_to(&network, &receipt, stream, &temp_dir(), progress).await
            }
        };
        let fetched = fetched.map_err(|error| match error {
            Error::Unreachable { .. } => anyhow!("{error}; try later or, if it has moved, give --moved-to"),
            error => error.into(),
        })?;
        restored::report(session, &self.out, receipt.bytes(), &fetched)
    }

    fn receipt(&self, session: &Session) -> Result<Receipt> {
        if let Some(path) = &self.receipt {
            return Ok(Receipt::load(path)?);
        }
        let deal = self.deal.as_deref().unwrap_or_default();
        match session.home.find_deal(deal) {
            // `import` takes its receipt with no flag, so people give it so here too.
            Err(_) if Path::new(deal).is_file() => Ok(Receipt::load(Path::new(deal))?),
            found => Ok(client::receipt(&session.home, found?)?),
        }
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rcsp client export 7f3a9c --out /mnt/usb/backup.json")]
pub struct ExportArgs {
    /// The deal, or the first digits of its id
    deal: String,
    /// The file to create
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl ExportArgs {
    pub fn run(self, session: &Session) -> Result<()> {
        let id = session.home.find_deal(&self.deal)?;
        client::receipt(&session.home, id)?.save(&self.out)?;
        let prose = format!(
            "Wrote {}. Whoever has it can read the file; it stays good through renewals.",
            shown(&self.out)
        );
        session.terminal.result(&json!({ "deal": id, "receipt": self.out.to_string_lossy() }), prose)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rcsp key import && rcsp client import backup.json && rcsp client run")]
pub struct ImportArgs {
    /// The receipt
    receipt: PathBuf,
    #[command(flatten)]
    moved: Moved,
}

impl ImportArgs {
    pub async fn run(self, session: &Session) -> Result<()> {
        let receipt = self.moved.apply(Receipt::load(&self.receipt)?)?;
        let owner = receipt.client().ok_or(Error::Local(LocalError::ReceiptOfFolder))?;
        self.ensure_key_of(owner, session)?;
        let contracts = session.contracts_or(receipt.deployment()).await?;
        let deals = session.client(&contracts).await?.import(&receipt).await?;
        ensure!(
            !deals.is_empty(),
            "no deal of this receipt is on the chain: each has ended and been cleared, or was never opened"
        );
        let imported = describe::list(deals.iter().copied().map(short));
        let prose = format!("Imported {imported}. Keep `{}` running.", session.command(["client", "run"]));
        session.terminal.result(&json!({ "deals": deals }), prose)
    }

    /// Only the receipt's own account can act in its deals, so a new key would be of no use.
    fn ensure_key_of(&self, owner: AccountId, session: &Session) -> Result<()> {
        let setting = session.settings()?.key;
        let wanted_name = match KeyFile::choose(&session.home, setting.as_deref()) {
            Ok(key) if key.account() == owner => return Ok(()),
            Err(Error::Local(LocalError::NoSuchKey { name, .. })) => name,
            Ok(_) | Err(Error::Local(LocalError::NoKey { .. } | LocalError::SeveralKeys { .. })) => {
                advice::unused_key_name(session)
            }
            Err(error) => return Err(error.into()),
        };
        let is_owners =
            |name: &String| KeyFile::named(&session.home, name).is_ok_and(|key| key.account() == owner);
        if let Some(name) = KeyFile::names(&session.home)?.into_iter().find(is_owners) {
            bail!(
                "the receipt's deals are of account {owner}, whose key is {name}; run `{}`",
                self.with_key(session, &name)
            );
        }
        bail!(
            "the receipt's deals are of account {owner}, whose key is not in this home; bring it with `{}`, and then run `{}`",
            advice::key_command(session, "import", &wanted_name),
            self.with_key(session, &wanted_name)
        )
    }

    /// This command, with another key.
    fn with_key(&self, session: &Session, name: &str) -> String {
        let mut words: Vec<OsString> = vec!["client".into(), "import".into(), shell::path(&self.receipt)];
        for address in &self.moved.moved_to {
            words.extend(["--moved-to".into(), address.to_string().into()]);
        }
        words.extend(["--key".into(), name.into()]);
        session.command(words)
    }
}
