//! `rcsp deploy`.

use crate::{describe::table, session::Session};
use anyhow::Result;
use rcsp_chain::Contracts;
use serde_json::json;

const MAX_SALT_BYTES: usize = 64;

#[derive(clap::Args)]
#[command(after_help = "\
One deployment serves any number of deals, and has no owner. Run again, it only checks that the contracts are there.

Example:
  rcsp deploy --node ws://127.0.0.1:9944 --key //Alice")]
pub struct Args {
    /// Tells this deployment from the account's others
    #[arg(long, default_value = "0x00", value_name = "HEX", value_parser = salt)]
    salt: Box<[u8]>,
}

fn salt(text: &str) -> Result<Box<[u8]>, &'static str> {
    rcsp_protocol::text::parse_hex(text)
        .filter(|salt| salt.len() <= MAX_SALT_BYTES)
        .map(Into::into)
        .ok_or("expected up to 64 bytes in hexadecimal")
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let chain = session.chain().await?;
        let signer = session.signer(&*chain).await?;
        let contracts = Contracts::deploy(chain, &signer, self.salt.into()).await?;
        let deployment = contracts.deployment();
        let sap = contracts.sap_address();
        let rcporp = contracts.address();
        let prose = table("Deployed", [("SAP", sap.to_string()), ("escrow", rcporp.to_string())]);
        session.terminal.result(
            &json!({ "deployment": deployment, "sap": sap, "rcporp": rcporp }),
            format!("{prose}\nEverybody who uses it puts this in config.toml, or in RCSP_DEPLOYMENT:\n  deployment = \"{deployment}\""),
        )
    }
}
