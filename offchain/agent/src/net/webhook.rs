//! Posting JSON to a webhook: directly, with no redirect, and under the system's certificate authorities.

use super::{
    https::{provider, root_cause},
    public::NOT_PUBLIC,
    resolver::PublicResolver,
    Network, Scope,
};
use crate::{blocking::offload, local::Webhook, Error};
use http::header::CONTENT_TYPE;
use std::sync::Arc;

fn client(scope: Scope, is_secured: bool) -> reqwest::Result<reqwest::Client> {
    // Fails only if a provider is installed already.
    let _ = Arc::unwrap_or_clone(provider()).install_default();
    let mut builder = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
    if scope == Scope::Public {
        builder = builder.dns_resolver(PublicResolver);
    }
    if !is_secured {
        // A machine with no certificates can still post in plain HTTP.
        builder = builder.tls_certs_only([]);
    }
    builder.build()
}

impl Network {
    /// Posts `json` once, with no time limit. The reason for a failure holds no part of the URL's path.
    pub(crate) async fn post(&self, webhook: &Webhook, json: String) -> Result<(), String> {
        if !self.may_dial(&webhook.host()) {
            return Err(NOT_PUBLIC.into());
        }
        let scope = self.scope;
        let is_secured = webhook.url().scheme() == "https";
        // It reads the system's certificates from the disk.
        let built =
            offload(move || client(scope, is_secured).map_err(|error| Error::Invalid(root_cause(error))));
        let client = built.await.map_err(|error| error.to_string())?;
        let request = client.post(webhook.url().clone()).header(CONTENT_TYPE, "application/json").body(json);
        let status = request.send().await.map_err(|error| root_cause(error.without_url()))?.status();
        match status.is_success() {
            true => Ok(()),
            false => Err(format!("it answered with status {}", status.as_u16())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::Https;

    #[tokio::test]
    async fn a_strangers_webhook_on_this_machine_is_not_dialled() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let port = listener.local_addr().unwrap().port();
        let network = Network::from(Https).for_strangers(false);
        for host in ["127.0.0.1", "localhost", "0x7f.1", "[::ffff:127.0.0.1]", "a.example.org@127.0.0.1"] {
            let webhook = format!("http://{host}:{port}/").parse().unwrap();
            assert_eq!(network.post(&webhook, String::new()).await, Err(NOT_PUBLIC.into()), "{host}");
        }
        assert!(listener.accept().is_err());
    }
}
