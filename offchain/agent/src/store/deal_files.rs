//! What is in the store, and the small file that each deal keeps beside its data.

use super::{promptly, Store, PATIENCE};
use crate::{blocking::offload, error::unavailable, Error, Result};
use futures::TryStreamExt;
use object_store::{path::Path as Key, ObjectStoreExt};
use rcsp_protocol::DealId;
use std::{
    future::Future,
    io,
    path::{Path, PathBuf},
};
use tokio::time::timeout;

/// It sorts after the segments and their trees, so a bucket's listing can begin behind them.
const PREFIX: &str = "deal-";
const SUFFIX: &str = ".json";

pub(crate) fn deal_file_name(deal: DealId) -> String {
    format!("{PREFIX}{deal}{SUFFIX}")
}

/// The deal whose file has this name.
pub(super) fn deal_of(name: &str) -> Option<DealId> {
    name.strip_prefix(PREFIX)?.strip_suffix(SUFFIX)?.parse().ok()
}

fn key(data: DealId, deal: DealId) -> Key {
    Key::from(format!("{data}/{}", deal_file_name(deal)))
}

/// A folder that was moved to another disk and linked back is not lost while that disk is away.
fn ensure_link_leads_somewhere(folder: &Path) -> Result<()> {
    if folder.is_symlink() && !folder.exists() {
        let folder = folder.display();
        return Err(unavailable(format!("{folder} leads nowhere; mount its disk, or remove the link")));
    }
    Ok(())
}

/// The names in a local folder. One that does not exist has none.
async fn names_in(folder: PathBuf) -> Result<Vec<String>> {
    let list = move || {
        ensure_link_leads_somewhere(&folder)?;
        let entries = match folder.read_dir() {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries.map_err(Error::io(&folder))?,
        };
        let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
        names.collect::<io::Result<_>>().map_err(Error::io(&folder))
    };
    patiently(offload(list)).await
}

async fn patiently<T>(listing: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(PATIENCE, listing).await.map_err(|_| unavailable("listing it takes too long"))?
}

impl Store {
    /// Fails if the folder of one of these uploads is on a disk that is away.
    pub(crate) async fn ensure_mounted(&self, uploads: Vec<DealId>) -> Result<()> {
        let Some(path) = self.local_path().map(Path::to_owned) else { return Ok(()) };
        let check = move |data: DealId| ensure_link_leads_somewhere(&path.join(data.to_string()));
        promptly(offload(move || uploads.into_iter().try_for_each(check))).await
    }

    /// The deals whose uploads have a folder.
    pub(crate) async fn folders(&self) -> Result<Vec<DealId>> {
        let objects = self.open().await?.quick;
        let names = match self.local_path() {
            Some(path) => names_in(path.into()).await?,
            None => {
                let top = patiently(async { objects.list_with_delimiter(None).await.map_err(unavailable) });
                top.await?.common_prefixes.iter().map(Key::to_string).collect()
            }
        };
        Ok(names.iter().filter_map(|name| name.parse().ok()).collect())
    }

    /// The names in the folder of `data`. A bucket leaves out those that sort before `start`.
    async fn names_from(&self, data: DealId, start: &str) -> Result<Vec<String>> {
        let objects = self.open().await?.quick;
        if let Some(path) = self.local_path() {
            return names_in(path.join(data.to_string())).await;
        }
        let folder = Key::from(data.to_string());
        let listing = objects.list_with_offset(Some(&folder), &Key::from(format!("{data}/{start}")));
        let names = listing.map_ok(|object| object.location.filename().unwrap_or_default().to_owned());
        patiently(names.map_err(unavailable).try_collect()).await
    }

    /// Whether the folder of `data` holds anything but deals' files.
    pub(crate) async fn holds_data(&self, data: DealId) -> Result<bool> {
        Ok(self.names_from(data, "").await?.iter().any(|name| deal_of(name).is_none()))
    }

    /// The deals that have a file beside `data`.
    pub(crate) async fn deals_beside(&self, data: DealId) -> Result<Vec<DealId>> {
        Ok(self.names_from(data, PREFIX).await?.iter().filter_map(|name| deal_of(name)).collect())
    }

    pub(crate) async fn read_deal_file(&self, data: DealId, deal: DealId) -> Result<String> {
        let objects = self.open().await?.quick;
        let read = async { objects.get(&key(data, deal)).await?.bytes().await };
        let bytes = promptly(async { read.await.map_err(unavailable) }).await?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    pub(crate) async fn write_deal_file(&self, data: DealId, deal: DealId, text: String) -> Result<()> {
        let objects = self.open().await?.quick;
        promptly(async { objects.put(&key(data, deal), text.into()).await.map(drop).map_err(unavailable) })
            .await
    }

    pub(crate) async fn remove_deal_file(&self, data: DealId, deal: DealId) -> Result<()> {
        let objects = self.open().await?.quick;
        promptly(async {
            match objects.delete(&key(data, deal)).await {
                Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
                Err(error) => Err(unavailable(error)),
            }
        })
        .await
    }
}
