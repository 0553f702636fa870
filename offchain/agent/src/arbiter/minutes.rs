//! A copy of each open case's rulings beside the database, since an older copy of that may be put back.

use super::{hearing::ALL_CYCLES, Case, Inner};
use crate::{
    blocking::in_place,
    human,
    local::{document::Document, files, Blob},
    sync::lock,
    Error, Result,
};
use rcsp_protocol::{verdict::Ruling, DealId, Party};
use serde::{Deserialize, Serialize};
use std::{
    fs,
    io::ErrorKind,
    path::{Path, PathBuf},
};

const FOLDER: &str = "cases";

#[derive(Serialize, Deserialize)]
struct Minutes {
    case: Case,
    /// What the first demand brought, without which no answer can be judged. Empty if there was none.
    #[serde(with = "hex")]
    demand: Vec<u8>,
}

impl Document for Minutes {
    const FORMAT: &'static str = "rcsp-case";
    const VERSION: u64 = 1;
}

fn name_of(id: DealId) -> PathBuf {
    Path::new(FOLDER).join(format!("{id}.json"))
}

/// Adds to `case` the rulings that only `filed` has reached. True if there were any.
fn catch_up(case: &mut Case, filed: &Case) -> bool {
    let before = case.rulings.clone();
    for (&cycle, filed) in &filed.rulings {
        let rulings = case.rulings.entry(cycle).or_default();
        for party in Party::BOTH {
            // Only a demand's ruling ever changes.
            if rulings[party].is_none_or(|ruling| ruling == Ruling::Demanded) {
                rulings[party] = filed[party].or(rulings[party]);
            }
        }
    }
    case.rulings != before
}

impl Inner {
    /// Writes the case as it is now. The database has it already, so a failure is only logged.
    pub(super) fn keep_minutes(&self, id: DealId) {
        let write = || {
            let _alone = lock(&self.minuting);
            let demand = self.db.blob(id, Blob::Demand, ALL_CYCLES)?.unwrap_or_default();
            let minutes = Minutes { case: self.db.get(id)?, demand };
            files::replace_private(&self.env.home.prepare(name_of(id))?, minutes.to_json()?.as_bytes())
        };
        if let Err(error) = in_place(write) {
            tracing::warn!(deal = %human::short(id), "only the database has this ruling: {error}");
        }
    }

    pub(super) fn remove_minutes(&self, id: DealId) -> Result<()> {
        let path = self.env.home.path().join(name_of(id));
        match fs::remove_file(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed.map_err(Error::io(&path)),
        }
    }

    /// Brings the database up to date with all minutes. Those that cannot be read must not stop the other cases.
    pub(super) fn take_up_minutes(&self) -> Result<()> {
        for (id, path) in files::named_after_deals(&self.env.home.path().join(FOLDER))? {
            match Minutes::read(&path) {
                Ok(minutes) => self.take_up(id, minutes)?,
                Err(error) => tracing::warn!("{error}"),
            }
        }
        Ok(())
    }

    fn take_up(&self, id: DealId, minutes: Minutes) -> Result<()> {
        let Minutes { case: filed, demand } = minutes;
        if !demand.is_empty() && self.db.blob(id, Blob::Demand, ALL_CYCLES)?.is_none() {
            self.db.keep_blob(id, Blob::Demand, ALL_CYCLES, &demand)?;
        }
        let unheard = Case {
            deployment: filed.deployment.clone(),
            seen_in_block: filed.seen_in_block,
            ..Case::default()
        };
        if self.db.upsert(id, Some(unheard), |case| catch_up(case, &filed))? {
            tracing::warn!(deal = %human::short(id), "the database was behind; its lost rulings are taken up again");
        }
        Ok(())
    }
}
