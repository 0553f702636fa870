//! The conditions that a server finds.

use super::{DealStatus, Server, ServerStatus};
use crate::{
    alert::{
        look::{from_the_node, of_the_account},
        Alert, Kind, Level, Look,
    },
    human::count,
    local::db::Role,
};
use rcsp_protocol::Timestamp;

impl DealStatus {
    fn alerts(&self) -> Vec<Alert> {
        let summary = &self.summary;
        if summary.finished || summary.ending.is_some() {
            return Vec::new();
        }
        let due = summary.next_deadline.as_ref().map(|due| due.until);
        let alert = |kind, words: String| Alert::in_deal(kind, summary.id, words).by(due);
        let mut alerts = Vec::new();
        if !self.damaged_segments.is_empty() {
            let words = format!("damage in {}", count(self.damaged_segments.len(), "segment"));
            alerts.push(alert(Kind::DataDamaged, words));
        }
        if let Some(newest) = self.failed.last() {
            let cycles = count(self.failed.len(), "cycle");
            let words = format!("{cycles} could not be proved, most lately cycle {newest}");
            let action = "each costs a penalty, so find the cause before the next proof";
            alerts.push(alert(Kind::AuditFailed, words).at_level(Level::Warning).asking_to(action));
        }
        alerts
    }
}

impl ServerStatus {
    /// The conditions that these deals show.
    pub fn alerts(&self) -> Vec<Alert> {
        self.deals.iter().flat_map(DealStatus::alerts).collect()
    }
}

impl Server {
    /// How it stands. If the node is lost, the status is taken at `last_time`.
    pub async fn look(&self, last_time: Timestamp) -> Look<ServerStatus> {
        let server = &self.inner;
        let db = server.side.db.clone();
        let read = move |now| ServerStatus::read(&db, now);
        let mut look = Look::begin(&server.side.env, Role::Server, last_time, read).await;
        look.count(server.side.funds()).await;
        let Some(status) = &look.status else { return look };
        if let Some(funds) = look.funds {
            let shortage = from_the_node(server.ensure_funded()).await.err().as_ref().map(of_the_account);
            look.alerts.extend(shortage.map(|alert| match funds.lasts_until {
                // It costs only new business while the running deals are paid for.
                None if alert.kind == Kind::LowFunds => alert.at_level(Level::Warning),
                lasts_until => alert.by(lasts_until),
            }));
        }
        let next_deadline = status.next_deadline.as_ref().map(|due| due.until);
        let disks = server.troubles_with_disks().await;
        look.alerts.extend(disks.into_iter().map(|alert| alert.by(next_deadline)));
        look.alerts.extend(status.alerts());
        look.alerts.extend(server.troubles_in_deals());
        look
    }

    /// The bytes that it offers to hold.
    pub fn capacity(&self) -> u64 {
        self.inner.business.capacity
    }
}
