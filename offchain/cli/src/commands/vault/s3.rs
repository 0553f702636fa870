//! The vault's S3 endpoint: the flags of `rcsp vault run` for it, and `rcsp vault s3-keys`.

use crate::{exit::Exit, session::Session};
use anyhow::Result;
use rcsp_s3::{Endpoint, Keys, Options, Tls};
use rcsp_vault::{Keeper, Vault};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Flags {
    /// Serve the vault over S3, such as on 127.0.0.1:7430. Beyond loopback it needs --s3-cert
    #[arg(long, value_name = "HOST:PORT", conflicts_with = "once")]
    s3: Option<String>,
    /// Serve S3 with TLS, showing this chain of certificates in PEM
    #[arg(long, value_name = "FILE", requires_all = ["s3", "s3_cert_key"])]
    s3_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "s3_cert")]
    s3_cert_key: Option<PathBuf>,
}

impl Flags {
    pub async fn bind(&self, session: &Session) -> Result<Option<Endpoint>> {
        let Some(address) = &self.s3 else { return Ok(None) };
        let mut options = Options::default();
        if let (Some(chain), Some(key)) = (&self.s3_cert, &self.s3_cert_key) {
            options.tls = Some(Tls::read(chain, key)?);
        }
        Ok(Some(Endpoint::bind(&session.home, address, options).await?))
    }
}

pub async fn serve(endpoint: Option<Endpoint>, keeper: &Keeper) {
    if let Some(endpoint) = endpoint {
        tracing::info!("serving S3 at {}", endpoint.url());
        endpoint.serve(keeper.vault().clone(), keeper.reader().clone()).await;
    }
}

#[derive(clap::Args)]
#[command(after_help = "\
They are made on first use. Whoever has them can read, overwrite and delete all that is in the vault's buckets.

Examples:
  eval \"$(rcsp vault s3-keys)\"
  rcsp vault s3-keys --rotate")]
pub struct KeysArgs {
    /// Replace them. A running endpoint refuses the old ones at once
    #[arg(long)]
    rotate: bool,
}

impl KeysArgs {
    pub fn run(self, session: &Session) -> Result<Exit> {
        Vault::open(&session.home)?;
        let keys = if self.rotate { Keys::rotate(&session.home)? } else { Keys::of(&session.home)? };
        // Both are of letters and digits alone, so a shell needs no quotes.
        let (id, secret) = (keys.access_key_id(), keys.secret_access_key());
        session.terminal.result(
            &json!({ "access_key_id": id, "secret_access_key": secret }),
            format!("export AWS_ACCESS_KEY_ID={id}\nexport AWS_SECRET_ACCESS_KEY={secret}"),
        )?;
        Ok(Exit::Done)
    }
}
