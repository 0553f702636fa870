//! How a vault stands. It needs no key, and changes nothing.

mod risk;

pub use risk::Risk;

use crate::{
    local::{
        catalogue,
        notes::{Note, VaultNote},
        spool, state,
    },
    plan::{
        budget::sum,
        view::{ShareView, View, VolumeView},
    },
    Result, Role, Settings, ShareState, Trouble, Vault,
};
use rcsp_agent::{
    client::{self, DealStatus},
    Address,
};
use rcsp_chain::{Contracts, Deployment};
use rcsp_protocol::{text, AccountId, Balance, DealId, Timestamp};
use serde::Serialize;

/// How a vault stands.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// Its owner.
    pub account: AccountId,
    /// Its contracts.
    pub deployment: Deployment,
    /// What this home may do.
    pub role: Role,
    /// What its owner has chosen.
    #[serde(flatten)]
    pub settings: Settings,
    /// Its files, links and empty folders.
    pub objects: u64,
    /// Their bytes.
    pub bytes: u64,
    /// The bytes that are on this machine alone.
    pub unplaced_bytes: u64,
    /// The writes and deletions that are on this machine alone.
    pub unplaced_changes: u64,
    /// How many more servers may fail, whichever they are, with nothing lost that was flushed. Silent servers count as
    /// failed. It is below 0 if too many have, and `None` while nothing is flushed or the deals are unknown.
    pub may_fail: Option<i32>,
    /// When the first share's last accepted deal runs out.
    pub paid_until: Option<Timestamp>,
    /// What the prices and fees of all shares in force come to in 30 days.
    #[serde(with = "text::decimal")]
    pub cost: Balance,
    /// The deposits that the contract holds.
    #[serde(with = "text::decimal")]
    pub locked: Balance,
    /// Its volumes, from the oldest on, without those that have been replaced.
    pub volumes: Vec<VolumeStatus>,
    /// The volumes that have been replaced, and whose deals are not yet settled.
    pub retired_volumes: usize,
    /// When the upkeep last had done all that it could.
    pub kept_at: Option<Timestamp>,
    /// The chain's time of this status.
    pub time: Timestamp,
    /// Whether the chain was read for it.
    pub checked: bool,
    /// The steps of the upkeep that fail.
    pub troubles: Vec<Trouble>,
    /// The reasons to fear for its data, from the gravest on.
    pub risks: Vec<Risk>,
}

/// One volume.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct VolumeStatus {
    /// Its name.
    pub id: String,
    /// Its length.
    pub bytes: u64,
    /// When it was sealed.
    pub sealed_at: Timestamp,
    /// Whether some of its shares have never been accepted, so that it does not count yet.
    pub pending: bool,
    /// The accepted shares that have not been found lost.
    pub healthy: usize,
    /// For each index that has one, the share that holds it, or else the newest.
    pub shares: Vec<ShareStatus>,
    /// The others whose deals are not yet settled.
    pub former_shares: Vec<ShareStatus>,
}

/// One share.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ShareStatus {
    /// Which of the volume's shares it is. The data shares come first.
    pub index: u8,
    /// Its server.
    pub server: Address,
    /// Its present deal.
    pub deal: DealId,
    /// How it stands.
    pub state: ShareState,
    /// When its last accepted deal runs out.
    pub paid_until: Option<Timestamp>,
}

impl Status {
    /// Whether there is any reason to fear for its data.
    pub fn is_at_risk(&self) -> bool {
        !self.risks.is_empty()
    }
}

fn paid_until(share: &ShareView) -> Option<Timestamp> {
    share.newest().map(|(_, term)| term.end)
}

impl ShareStatus {
    fn of(share: &ShareView, now: Timestamp) -> ShareStatus {
        let present = share.running().rfind(|(_, term)| term.start <= now).or(share.newest());
        ShareStatus {
            index: share.record.index,
            server: share.record.server.0.clone(),
            deal: present.map_or(share.record.deal, |(deal, _)| deal.id),
            state: share.state,
            paid_until: paid_until(share),
        }
    }
}

impl VolumeStatus {
    fn of(volume: &VolumeView, now: Timestamp) -> VolumeStatus {
        let of_index = |index| volume.holder(index).or(volume.slot(index).next_back());
        let shown: Vec<&ShareView> = (0..volume.record.shares).filter_map(of_index).collect();
        let former =
            volume.shares.iter().filter(|share| shown.iter().all(|it| it.record.salt != share.record.salt));
        VolumeStatus {
            id: volume.id().to_string(),
            bytes: volume.record.bytes,
            sealed_at: volume.record.sealed_at,
            pending: volume.record.is_pending(),
            healthy: volume.holders().count(),
            former_shares: former.map(|share| ShareStatus::of(share, now)).collect(),
            shares: shown.into_iter().map(|share| ShareStatus::of(share, now)).collect(),
        }
    }
}

fn may_fail(view: &View) -> Option<i32> {
    if !view.complete().all(VolumeView::is_known) {
        return None;
    }
    let spare = |volume: &VolumeView| {
        volume.holders().filter(|share| share.state == ShareState::Healthy).count() as i32
            - i32::from(volume.record.need)
    };
    view.complete().map(spare).min()
}

impl Vault {
    /// The bytes that are on this machine alone.
    pub fn unplaced_bytes(&self) -> Result<u64> {
        Ok(self.db().read(spool::unplaced)?.1)
    }

    /// The chain's time, as well as it can be told with no node.
    pub fn time(&self) -> Result<Timestamp> {
        self.db().read(state::time)
    }

    /// As this home last saw it, at the chain's time `now`.
    pub fn status(&self, now: Timestamp) -> Result<Status> {
        self.status_by(&client::status(self.home(), now)?, now, None)
    }

    /// With the deals and the account as the chain shows them now. For the map and the indexes too, first
    /// [`refresh`](crate::Reader::refresh).
    pub async fn checked_status(&self, any: &Contracts) -> Result<Status> {
        let chain = self.identity().contracts(any)?.chain().clone();
        let (now, spendable) = (chain.present().await?.time, chain.spendable(self.account()).await?);
        self.status_by(&client::checked_status(self.home(), chain).await?, now, Some(spendable))
    }

    fn status_by(&self, deals: &[DealStatus], now: Timestamp, spendable: Option<Balance>) -> Result<Status> {
        let view = View::of(self, self.map()?, deals, now)?;
        let ((objects, bytes), (unplaced_changes, unplaced_bytes)) =
            self.db().read(|sql| Ok((catalogue::totals(sql, b"")?, spool::unplaced(sql)?)))?;
        let note = self.db().read(|sql| VaultNote::get(sql, ""))?;
        let mut volumes: Vec<_> = view.volumes.iter().filter(|volume| !volume.is_retired()).collect();
        volumes.sort_by_key(|volume| volume.record.sealed_at);
        let mut status = Status {
            account: self.account(),
            deployment: self.deployment().clone(),
            role: self.role()?,
            settings: view.settings().clone(),
            objects,
            bytes,
            unplaced_bytes,
            unplaced_changes,
            may_fail: may_fail(&view),
            paid_until: view.complete().flat_map(VolumeView::holders).filter_map(paid_until).min(),
            cost: view.spending(),
            locked: sum(view.shares().flat_map(|share| &share.deals).map(|deal| deal.locked)),
            retired_volumes: view.volumes.len() - volumes.len(),
            volumes: volumes.into_iter().map(|volume| VolumeStatus::of(volume, now)).collect(),
            kept_at: note.kept_at,
            time: now,
            checked: spendable.is_some(),
            troubles: self.db().read(Trouble::all)?.into_values().collect(),
            risks: Vec::new(),
        };
        status.risks = risk::all(
            self,
            &view,
            &status,
            &VaultNote { spendable: spendable.unwrap_or(note.spendable), ..note },
        )?;
        Ok(status)
    }
}
