//! `rcsp deploy`.

use crate::{
    describe::{list, table},
    session::Session,
};
use anyhow::Result;
use rcsp_chain::{Contracts, Version};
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
    /// The version of the contracts. Version 1 has no notice, watcher, early renewal or registry
    #[arg(long, default_value_t = Version::NEWEST, value_name = "VERSION", value_parser = version)]
    contracts: Version,
}

fn version(text: &str) -> Result<Version> {
    Ok(text.trim().trim_start_matches(['v', 'V']).parse::<u32>()?.try_into()?)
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
        let contracts = Contracts::deploy_version(chain, &signer, self.salt.into(), self.contracts).await?;
        let deployment = contracts.deployment();
        let sap = contracts.sap_address();
        let rcporp = contracts.address();
        let registry = deployment.registry();
        let rows = [("SAP", sap.to_string()), ("escrow", rcporp.to_string()), ("registry", list(registry))];
        let prose = table(format!("Deployed version {}", self.contracts), rows);
        session.terminal.result(
            &json!({ "deployment": deployment, "sap": sap, "rcporp": rcporp, "registry": registry }),
            format!("{prose}\nEverybody who uses it puts this in config.toml, or in RCSP_DEPLOYMENT:\n  deployment = \"{deployment}\""),
        )
    }
}
