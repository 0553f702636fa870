//! The conditions that a client finds.

use super::{status, Client, DealStatus, Risk};
use crate::{
    alert::{look::of_the_account, Alert, Kind, Level, Look},
    local::db::Role,
};
use rcsp_protocol::Timestamp;

impl DealStatus {
    /// Its [`risks_to_tell`](Self::risks_to_tell), as conditions.
    pub fn alerts(&self) -> impl Iterator<Item = Alert> + '_ {
        let summary = &self.summary;
        let next_deadline = summary.next_deadline.as_ref().map(|due| due.until);
        self.risks_to_tell().iter().map(move |risk| {
            let (kind, by) = match risk {
                // Damage may spread, so there is no date until which it is safe to wait.
                Risk::AuditFailed { .. } => (Kind::AuditFailed, None),
                Risk::Undelivered { demand_by, .. } => (Kind::Undelivered, *demand_by),
                Risk::Unattended { .. } => (Kind::Unattended, next_deadline),
                Risk::NotRenewed { kept_until, .. } => (Kind::NotRenewed, Some(*kept_until)),
                Risk::NotStored { .. } => (Kind::NotStored, None),
                Risk::Gone => (Kind::Gone, None),
                Risk::Unwatched { .. } => (Kind::Unwatched, next_deadline),
            };
            Alert::new(kind, format!("{}: {risk}", self.name)).about(summary.id).by(by)
        })
    }
}

impl Client {
    /// How it stands. If the node is lost, the status is taken at `last_time`.
    pub async fn look(&self, last_time: Timestamp) -> Look<Vec<DealStatus>> {
        let db = self.side.db.clone();
        let read = move |now| status::read(&db, now);
        let mut look = Look::begin(&self.side.env, Role::Client, last_time, read).await;
        look.count(self.side.funds()).await;
        if let Some(funds) = &look.funds {
            let shortage = self.side.ensure_enough(funds).err();
            look.alerts.extend(shortage.map(|error| of_the_account(&error).by(funds.lasts_until)));
        }
        look.alerts.extend(look.status.iter().flatten().flat_map(DealStatus::alerts));
        // If that endangers a file, the deal has a risk as well.
        look.alerts.extend(self.troubles.alerts().into_iter().map(|alert| alert.at_level(Level::Warning)));
        look
    }
}
