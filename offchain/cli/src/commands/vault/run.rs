//! `rcsp vault run`: the client's daemon, in a home that must have a vault.

use crate::{commands::client, exit::Exit, session::Session};
use anyhow::Result;
use rcsp_vault::Vault;

#[derive(clap::Args)]
#[command(after_help = "\
With --once it exits with 3 if data are at risk, and otherwise with 1 if a step failed. It audits the home's other
deals too; --renew and --ahead are for those alone.

Examples:
  rcsp vault run --monitor 127.0.0.1:7427
  rcsp vault run --s3 127.0.0.1:7430
  0 * * * * rcsp vault run --once      (in a crontab)")]
pub struct Args {
    #[command(flatten)]
    client: client::run::Args,
    #[command(flatten)]
    s3: super::s3::Flags,
}

impl Args {
    pub fn is_daemon(&self) -> bool {
        !self.client.once
    }

    pub async fn run(self, session: &Session) -> Result<Exit> {
        Vault::open(&session.home)?;
        let s3 = self.s3.bind(session).await?;
        self.client.run_with(session, s3).await
    }
}
