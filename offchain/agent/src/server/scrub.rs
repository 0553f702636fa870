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

/// Hashes every stored file of the home's running deals, rebuilds bad trees, and notes damage for `status`.
pub async fn scrub(home: &Home, store: &Store, progress: Progress) -> Result<Vec<Damage>> {
    store.ensure_present().await?;
    let Some(db) = Db::<Record>::existing(home)? else { return Ok(Vec::new()) };
    let mut findings = Vec::new();
    for (deal, record) in db.live()? {
        let sealed = Sealed::new(&Services::default(), &record.track.terms, &record.audit);
        let sealed = sealed.ok().filter(|sealed| sealed.service.name() == FileStatement::SERVICE);
        let (Some(sealed), Hold::Needed, Some(_)) = (sealed, record.hold, record.track.started_at) else {
            continue;
        };
        let ((root, layout), progress) = (Storage::file(&sealed.context)?, progress.clone());
        let data = record.open_data(store, deal, PATIENCE).await?;
        let mut damage =
            Damage { deal, damaged_segments: BTreeMap::new(), rebuilt_trees: Vec::new(), unreadable: None };
        match offload(move || Ok(rcsp_por::scrub(&data, layout, &root, &*progress)?)).await {
            Ok(found) => {
                damage.damaged_segments =
                    found.damaged.iter().map(|segment| (segment.segment, segment.blocks)).collect();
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
            is_needed
        })?;
        findings.extend(still_needed.then_some(damage));
    }
    Ok(findings)
}
