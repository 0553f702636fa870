//! Probing: a proof shows that a server holds its share, and only a read shows that it hands it over.

use super::Keeper;
use crate::{
    format::records::VolumeId,
    local::notes::{Experience, Note, ShareNote},
    plan::{
        steps::probed,
        view::{ShareView, View, VolumeView},
    },
    read::Shares,
    Result,
};
use futures::{future::join_all, stream, StreamExt};
use rand::Rng;
use std::{collections::BTreeSet, time::Duration};
use tokio::time::timeout;

const VOLUMES_AT_ONCE: usize = 4;
const PROBE_BYTES: u64 = 64 << 10;
/// A server that takes longer is of no use to a reader.
const PATIENCE: Duration = Duration::from_secs(60);

async fn can_be_read(shares: &Shares, share: &ShareView) -> bool {
    let Some(share) = shares.all.iter().find(|it| it.record.salt == share.record.salt) else { return false };
    let start = rand::thread_rng().gen_range(0..=shares.volume.share_len() - PROBE_BYTES);
    matches!(timeout(PATIENCE, share.insist(start..start + PROBE_BYTES)).await, Ok(Ok(_)))
}

impl Keeper {
    pub(super) async fn probe(&self, view: &View, ids: &[VolumeId]) -> Result<()> {
        let probes: Vec<_> = ids
            .iter()
            .filter_map(|&id| view.volume(id))
            .map(|volume| self.probe_volume(view, volume))
            .collect();
        stream::iter(probes).buffer_unordered(VOLUMES_AT_ONCE).collect::<Vec<_>>().await.into_iter().collect()
    }

    async fn probe_volume(&self, view: &View, volume: &VolumeView) -> Result<()> {
        let (now, shares) = (view.now, self.reader.shares(volume.id())?);
        let asked: Vec<&ShareView> = probed(volume).collect();
        let reads: Vec<_> = asked.iter().map(|share| can_be_read(&shares, share)).collect();
        let results: Vec<(&ShareView, bool)> = asked.into_iter().zip(join_all(reads).await).collect();
        let read: BTreeSet<u8> =
            results.iter().filter(|(_, was_read)| *was_read).map(|(share, _)| share.record.index).collect();
        // With fewer, it may be this machine's own link that has failed.
        let has_witnesses = read.len() >= volume.record.need.into();
        self.vault().db().write(|sql| {
            for &(share, was_read) in &results {
                ShareNote::update(sql, &share.record.name(), |note| {
                    (note.probed_at, note.is_unreachable) = (Some(now), !was_read);
                    if was_read {
                        note.silence = None;
                    } else if has_witnesses {
                        note.silence = Some((note.silence.map_or(now, |(first, _)| first), now));
                    }
                })?;
                Experience::update(sql, &share.record.account().to_string(), |experience| {
                    if was_read && share.is_held() {
                        experience.note_good(share.record.since);
                    } else if !was_read && has_witnesses {
                        experience.bad = experience.bad.saturating_add(1);
                    }
                })?;
            }
            Ok(())
        })
    }
}
