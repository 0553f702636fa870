//! One look at how an agent stands, and the checks that every agent makes in it.

use super::{Alert, Kind};
use crate::{
    blocking::offload_within,
    chain_health,
    deal::Funds,
    local::{db::Role, Home},
    Environment, Error, Result,
};
use rcsp_chain::{Contracts, Head};
use rcsp_protocol::{AccountId, Timestamp};
use std::{fmt::Display, future::Future, io::Write, path::Path, time::Duration};
use tokio::time::timeout;

/// A node that takes longer counts as lost.
const NODE_TIME: Duration = Duration::from_secs(15);
/// So does a disk.
const DISK_TIME: Duration = Duration::from_secs(60);

/// How an agent stands. `S` is its status.
#[non_exhaustive]
pub struct Look<S> {
    /// Its account.
    pub account: AccountId,
    /// The deployment of its new deals.
    pub contracts: Contracts,
    /// The newest block, unless the node is lost.
    pub head: Option<Head>,
    /// The chain's time at which the status was taken.
    pub now: Timestamp,
    /// Its status, unless the database cannot be read.
    pub status: Option<S>,
    /// What its account has, unless either of those fails.
    pub funds: Option<Funds>,
    /// The conditions that were found.
    pub alerts: Vec<Alert>,
}

/// A disk that is unmounted, read-only or full fails this, even while an open database can still be read.
fn ensure_usable(home: &Path, role: Role) -> Result<()> {
    let database = home.join(role.file());
    database.metadata().map_err(Error::io(&database))?;
    tempfile::tempfile_in(home).and_then(|mut probe| probe.write_all(b"?")).map_err(Error::io(home))
}

/// Asks the node, under a time limit.
pub(crate) async fn from_the_node<T>(question: impl Future<Output = Result<T>>) -> Result<T> {
    let silent = || rcsp_chain::Error::Unavailable(format!("it gave no answer in {} s", NODE_TIME.as_secs()));
    timeout(NODE_TIME, question).await.map_err(|_| silent())?
}

/// The condition that a failed check of the account shows.
pub(crate) fn of_the_account(error: &Error) -> Alert {
    let kind = match error {
        Error::InsufficientFunds(_) => Kind::LowFunds,
        Error::Database { .. } => Kind::DiskLost,
        _ => Kind::NodeLost,
    };
    Alert::new(kind, error)
}

impl<S> Look<S> {
    /// Whether all could be seen, so that a condition which was not found is over.
    pub fn is_complete(&self) -> bool {
        self.status.is_some()
            && self.funds.is_some()
            && self.alerts.iter().all(|alert| alert.kind != Kind::NodeLost)
    }

    /// The same with another status.
    pub fn map<T>(mut self, change: impl FnOnce(S) -> T) -> Look<T> {
        let status = self.status.take().map(change);
        self.with_status(status)
    }

    fn with_status<T>(self, status: Option<T>) -> Look<T> {
        let Look { account, contracts, head, now, funds, alerts, .. } = self;
        Look { account, contracts, head, now, status, funds, alerts }
    }

    /// Asks for the `funds`, unless the node or the database has failed already.
    pub(crate) async fn count(&mut self, funds: impl Future<Output = Result<Funds>>) {
        if self.head.is_some() && self.status.is_some() {
            match from_the_node(funds).await {
                Ok(funds) => self.funds = Some(funds),
                Err(error) => self.alerts.push(of_the_account(&error)),
            }
        }
    }
}

impl<S: Send + 'static> Look<S> {
    /// Has `read` make a fuller status of this one and the chain's time, with more from the disk of `home`.
    pub async fn read_on<T: Send + 'static, E: Display>(
        mut self,
        home: &Home,
        read: impl FnOnce(S, Timestamp) -> Result<T, E> + Send + 'static,
    ) -> Look<T> {
        let mut fuller = None;
        if let Some(status) = self.status.take() {
            let now = self.now;
            let read = move || read(status, now).map_err(|error| Error::Invalid(error.to_string()));
            match offload_within(DISK_TIME, home.path(), read).await {
                Ok(status) => fuller = Some(status),
                Err(error) => self.alerts.push(Alert::new(Kind::DiskLost, error)),
            }
        }
        self.with_status(fuller)
    }

    /// Tries the node and the home, and reads the status at the chain's time, or else at `last_time`.
    ///
    /// No look reads a contract's storage: a devnet takes that for work, and would hold its clock for it.
    pub(crate) async fn begin(
        env: &Environment,
        role: Role,
        last_time: Timestamp,
        read: impl FnOnce(Timestamp) -> Result<S> + Send + 'static,
    ) -> Look<S> {
        let chain = &**env.contracts.chain();
        let head = from_the_node(async { Ok(chain.head().await?) }).await;
        let node_trouble =
            head.as_ref().map_or_else(|error| Some(error.to_string()), |_| chain_health::stall(chain));
        let head = head.ok();
        let now = head.map_or(last_time, |head| head.time);

        let home = env.home.path();
        let folder = home.to_owned();
        let usable = offload_within(DISK_TIME, home, move || ensure_usable(&folder, role)).await;
        let status = offload_within(DISK_TIME, home, move || read(now)).await;
        let disk_trouble = usable.as_ref().err().or(status.as_ref().err());

        let mut alerts = Vec::from_iter(node_trouble.map(|words| Alert::new(Kind::NodeLost, words)));
        alerts.extend(disk_trouble.map(|error| Alert::new(Kind::DiskLost, error)));
        let account = env.signer.account();
        Look {
            account,
            contracts: env.contracts.clone(),
            head,
            now,
            status: status.ok(),
            funds: None,
            alerts,
        }
    }
}
