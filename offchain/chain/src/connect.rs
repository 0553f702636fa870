//! Choosing a back end by its URL.

use crate::{devnet::is_devnet_url, Chain, Devnet, Error, Node, Result};
use std::sync::Arc;

/// Connects to a [`Node`] through any of its `ws://` and `wss://` URLs, or to a [`Devnet`] by its `devnet://` URL.
pub async fn connect(urls: &[String]) -> Result<Arc<dyn Chain>> {
    match urls {
        [url] if is_devnet_url(url) => Ok(Arc::new(Devnet::connect(url).await?)),
        _ if urls.iter().any(|url| is_devnet_url(url)) => Err(Error::Invalid(
            "a devnet is a chain of its own, so no other node can stand in for it; name it alone".into(),
        )),
        _ => Ok(Arc::new(Node::connect(urls).await?)),
    }
}
