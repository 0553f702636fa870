//! Finding damage before an audit does.

use super::{record::Hold, Record, Store};
use crate::{
    blocking::offload,
    local::{db::Db, Home},
    service::{sealed::Sealed, Progress, Services, Storage},
    store::PATIENCE,
    Result,
};
use rcsp_protocol::{DealId, FileStatement};
use serde::Serialize;
use std::collections::BTreeMap;

/// What a scrub found in one deal.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Damage {
    /// The deal.
    pub deal: DealId,
    /// The number of bad blocks in each segment that has any.
    pub damaged_segments: BTreeMap<u32, u64>,
    /// The segments whose trees were rebuilt.
    pub rebuilt_trees: Vec<u32>,
    /// Why the data could not be read, if they could not.
    pub unreadable: Option<String>,
}

impl Damage {
    /// Whether every block was read and found right.
    pub fn is_intact(&self) -> bool {
        self.unreadable.is_none() && self.damaged_segments.is_empty()
    }
}

/// Hashes every stored file of the home's running deals, rebuilds bad trees, and notes damage for `status`.
pub async fn scrub(home: &Home, store: &Store, progress: Progress) -> Result<Vec<Damage>> {
    store.ensure_present().await?;
    let Some(db) = Db::<Record>::existing(home)? else { return Ok(Vec::new()) };
    let mut findings = Vec::new();
    for (deal, record) in db.live()? {
        let Some(sealed) = stored_file(&record) else { continue };
        let mut damage =
            Damage { deal, damaged_segments: BTreeMap::new(), rebuilt_trees: Vec::new(), unreadable: None };
        match scrub_deal(deal, &record, &sealed, store, progress.clone()).await {
            Ok(found) => {
                damage.damaged_segments =
                    found.damaged.iter().map(|damaged| (damaged.segment, damaged.blocks)).collect();
                damage.rebuilt_trees = found.rebuilt_trees;
            }
            Err(error) => damage.unreadable = Some(error.to_string()),
        }
        // Data that were deleted meanwhile, because the deal ended, are not damage.
        let still_needed = db.update(deal, |record| {
            let is_needed = record.hold == Hold::Needed;
            if is_needed && damage.unreadable.is_none() {
                record.damaged_segments = damage.damaged_segments.keys().copied().collect();
            }
            record.unreadable = damage.unreadable.clone();
            is_needed
        })?;
        if still_needed {
            findings.push(damage);
        }
    }
    Ok(findings)
}

/// The service of a running deal that stores a file.
fn stored_file(record: &Record) -> Option<Sealed> {
    let sealed = Sealed::new(&Services::default(), &record.track.terms, &record.audit).ok()?;
    let is_running = record.hold == Hold::Needed && record.has_started();
    (is_running && sealed.service.name() == FileStatement::SERVICE).then_some(sealed)
}

async fn scrub_deal(
    deal: DealId,
    record: &Record,
    sealed: &Sealed,
    store: &Store,
    progress: Progress,
) -> Result<rcsp_por::Scrub> {
    let (root, layout) = Storage::file(&sealed.context)?;
    let data = record.open_data(store, deal, PATIENCE).await?;
    offload(move || Ok(rcsp_por::scrub(&data, layout, &root, &*progress)?)).await
}
