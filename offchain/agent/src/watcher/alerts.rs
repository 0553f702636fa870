//! The conditions that a watcher finds: for its operator, and for the clients who have given it a webhook.

use super::{DealStatus, Inner, Watcher, WatcherStatus};
use crate::{
    alert::{
        look::{from_the_node, of_the_account},
        Alarm, Alert, Daemon, Kind, Level, Look,
    },
    deal::Prices,
    local::db::Role,
    Environment, Result,
};
use rcsp_protocol::{DealId, Timestamp};

/// The file of what clients have been told, and are yet to be.
const FILE: &str = "watched-alerts.json";

impl DealStatus {
    /// The faults of the server, as the deal's client is told of them.
    fn faults(&self) -> Vec<Alert> {
        if self.finished {
            return Vec::new();
        }
        let failed = self.failed.last().map(|cycle| {
            Alert::in_deal(Kind::AuditFailed, self.id, format!("the audit of cycle {cycle} FAILED"))
        });
        let undelivered = self.undelivered.last().map(|cycle| {
            let words = format!("the server has not delivered the pieces of cycle {cycle}");
            Alert::in_deal(Kind::Undelivered, self.id, words)
        });
        let for_the_client =
            |alert: Alert| alert.asking_to("run your client, and fetch the file").by(self.ends_at);
        failed.into_iter().chain(undelivered).map(for_the_client).collect()
    }
}

impl WatcherStatus {
    /// The conditions that these deals show.
    pub fn alerts(&self) -> Vec<Alert> {
        let for_the_operator = |alert: Alert| {
            alert.at_level(Level::Warning).asking_to("keep the watcher running, so that it can dispute")
        };
        self.deals.iter().flat_map(DealStatus::faults).map(for_the_operator).collect()
    }
}

impl Watcher {
    /// How it stands. If the node is lost, the status is taken at `last_time`.
    pub async fn look(&self, last_time: Timestamp) -> Look<WatcherStatus> {
        let watcher = &self.inner;
        let db = watcher.db.clone();
        let read = move |now| WatcherStatus::read(&db, now);
        let mut look = Look::begin(&watcher.env, Role::Watcher, last_time, read).await;
        let prices = || Prices::of(watcher.main_contracts());
        look.count(async { watcher.funds(&prices().await?).await }).await;
        if let Some(status) = &look.status {
            if look.funds.is_some() {
                let solvent = from_the_node(async { watcher.ensure_solvent(&prices().await?).await });
                look.alerts.extend(solvent.await.err().as_ref().map(of_the_account));
            }
            look.alerts.extend(status.alerts());
        }
        look.alerts.extend(watcher.troubles.alerts());
        look
    }
}

/// A client's webhook is a stranger's word, like an address in the registry.
pub(super) fn alarm_for_clients(env: &Environment) -> Result<Alarm> {
    let network = env.network.for_strangers(env.contracts.chain().properties().development);
    Alarm::with_file(env.home.prepare(FILE)?, Daemon::Watcher, env.signer.account(), network)
}

impl Inner {
    /// Notes what has started or ended in the deal. If the record cannot be read, the deal's step says so.
    pub(super) fn note_for_client(&self, id: DealId) {
        let Ok(record) = self.db.get(id) else { return };
        let webhook = record.secrets.as_ref().and_then(|secrets| secrets.webhook.clone());
        self.client_alarm.note_for_client(id, &DealStatus::new(id, &record, 0).faults(), webhook);
    }

    /// Tells clients of faults until the future is dropped.
    pub(super) async fn tell_clients(&self) {
        // A deal may have finished just before the watcher stopped, and gets no further step.
        self.client_alarm.deals().into_iter().for_each(|id| self.note_for_client(id));
        self.client_alarm.deliver_forever().await
    }
}
