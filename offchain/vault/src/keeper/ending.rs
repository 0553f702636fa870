//! The end of a share: it is marked, its deals are ended, and once they are settled it leaves the map.

use super::Keeper;
use crate::{
    format::{
        map::{Change, Key},
        records::ShareRecord,
        secret::Salt,
    },
    local::notes::{Note, ShareNote},
    plan::{
        steps::Dismissal,
        view::{ShareView, VolumeView},
    },
    Result,
};
use futures::future::join_all;
use rcsp_agent::{error::ClientError, human, Error as AgentError};
use rcsp_protocol::DealId;

fn named<'a>(volume: &'a VolumeView, salts: &'a [Salt]) -> impl Iterator<Item = &'a ShareView> {
    volume.shares.iter().filter(|share| salts.contains(&share.record.salt))
}

impl Keeper {
    pub(super) async fn mark_lost(&self, volume: &VolumeView, salts: &[Salt]) -> Result<()> {
        let marked = |share: &ShareView| ShareRecord { is_lost: true, ..share.record.clone() }.into();
        let changes: Vec<Change> = named(volume, salts).map(marked).collect();
        self.write_map(&changes).await
    }

    pub(super) async fn dismiss(&self, volume: &VolumeView, dismissals: &[(Salt, Dismissal)]) -> Result<()> {
        let mut endings = Vec::new();
        for (salt, dismissal) in dismissals {
            endings.extend(
                named(volume, std::slice::from_ref(salt)).map(|share| self.dismiss_one(share, *dismissal)),
            );
        }
        join_all(endings).await.into_iter().collect()
    }

    async fn dismiss_one(&self, share: &ShareView, dismissal: Dismissal) -> Result<()> {
        let done: fn(&mut ShareNote) = match dismissal {
            Dismissal::Renewal(deal) => return self.give_notice(deal).await,
            Dismissal::Notice(deal) => {
                self.give_notice(deal).await?;
                |note| note.has_notice = true
            }
            Dismissal::CallOff(deal) => {
                // If the server will not, the deposit comes back after the accept window.
                if let Err(error) = self.client.call_off(deal).await {
                    tracing::debug!("deal {} is not called off: {error}", human::short(deal));
                }
                |note| note.is_called_off = true
            }
        };
        self.vault().db().write(|sql| ShareNote::update(sql, &share.record.name(), done))
    }

    async fn give_notice(&self, deal: DealId) -> Result<()> {
        match self.client.cancel(deal).await {
            Ok(_) | Err(AgentError::Client(ClientError::Over(_))) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    pub(super) async fn forget(&self, volume: &VolumeView, salts: &[Salt]) -> Result<()> {
        let mut changes: Vec<Change> = salts.iter().map(|&salt| Change::Remove(Key::Share(salt))).collect();
        if volume.is_retired() && salts.len() == volume.shares.len() {
            changes.push(Change::Remove(Key::Volume(volume.id())));
        }
        self.write_map(&changes).await?;
        self.vault().db().write(|sql| {
            named(volume, salts).try_for_each(|share| ShareNote::remove(sql, &share.record.name()))
        })
    }
}
