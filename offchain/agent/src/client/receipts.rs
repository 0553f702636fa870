//! The receipts of a home's deals, and copies of them.

use super::{Client, Draft, Record};
use crate::{
    deal::side::Sight,
    error::ClientError,
    local::{db::Db, files, Home, Receipt},
    Error, Result,
};
use rcsp_chain::Deployment;
use rcsp_protocol::{DealId, Status};
use std::path::{Path, PathBuf};

pub(super) const FOLDER: &str = "receipts";

/// The receipt of one of the home's deals.
pub fn receipt(home: &Home, id: DealId) -> Result<Receipt> {
    let Some(db) = Db::<Record>::existing(home)? else { return Err(ClientError::UnknownDeal(id).into()) };
    Ok(db.find(id)?.ok_or(ClientError::UnknownDeal(id))?.receipt)
}

/// The deployment of the home's newest deal that still needs its client, or else of its newest deal.
pub fn deployment(home: &Home) -> Result<Option<Deployment>> {
    let Some(db) = Db::<Record>::existing(home)? else { return Ok(None) };
    let newest = match db.live()?.pop() {
        Some(live) => Some(live),
        None => db.all()?.pop(),
    };
    Ok(newest.and_then(|(_, record)| record.receipt.deployment().cloned()))
}

/// What is at the path to which a receipt is to be copied.
enum Occupant {
    Nothing,
    SameReceipt,
    /// The receipt of a deal that will never start. The home keeps it too.
    VoidReceipt,
}

impl Client {
    /// Where the home keeps the receipt of a deal that it began or imported.
    pub fn receipt_path(&self, id: DealId) -> PathBuf {
        self.side.env.home.path().join(FOLDER).join(format!("{id}.json"))
    }

    pub(super) fn keep_receipt(&self, id: DealId, receipt: &Receipt) -> Result<()> {
        let path = self.side.env.home.prepare(Path::new(FOLDER).join(format!("{id}.json")))?;
        if path.exists() {
            return Ok(());
        }
        receipt.save(&path)
    }

    /// Fails if [`copy_receipt`](Self::copy_receipt) would, and changes nothing.
    pub async fn ensure_receipt_fits(&self, draft: &Draft, path: &Path) -> Result<()> {
        self.occupant(draft, path).await.map(drop)
    }

    /// Sees to it that `path` holds the draft's receipt. The only file that it replaces is the receipt of a deal of
    /// this home that will never start, such as an earlier attempt.
    pub async fn copy_receipt(&self, draft: &Draft, path: &Path) -> Result<()> {
        match self.occupant(draft, path).await? {
            Occupant::SameReceipt => return Ok(()),
            Occupant::VoidReceipt => std::fs::remove_file(path).map_err(Error::io(path))?,
            Occupant::Nothing => {}
        }
        draft.receipt().save(path)
    }

    async fn occupant(&self, draft: &Draft, path: &Path) -> Result<Occupant> {
        if path.symlink_metadata().is_err() {
            return files::ensure_creatable(path).map(|()| Occupant::Nothing);
        }
        match path.is_file().then(|| Receipt::load(path)) {
            Some(Ok(found)) if found.is_of_same_file(draft.receipt()) => Ok(Occupant::SameReceipt),
            Some(Ok(found)) if self.is_void(&found).await? => Ok(Occupant::VoidReceipt),
            _ => Err(ClientError::ReceiptPathTaken(path.into()).into()),
        }
    }

    async fn is_void(&self, receipt: &Receipt) -> Result<bool> {
        let Ok(id) = receipt.deal_id(0) else { return Ok(false) };
        if self.side.db.find(id)?.is_none() || !self.receipt_path(id).exists() {
            return Ok(false);
        }
        let now = self.chain_now().await?.time;
        let (record, sight) = self.side.observe(id).await?;
        // Another home with the same key may have seen it through.
        let may_have_run = matches!(sight, Sight::Gone) && record.track.status == Some(Status::Open);
        Ok(record.has_failed_to_start(now) && !may_have_run)
    }
}
