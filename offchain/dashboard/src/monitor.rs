//! Looking at a daemon every so often, and more often while somebody reads its page.

use crate::{
    routes,
    source::{Source, Status},
    Port,
};
use rcsp_agent::{
    alert::{Alarm, Alert, Kind, Look},
    human::wall_clock,
    Client, Server, Watcher,
};
use rcsp_chain::Head;
use rcsp_vault::Vault;
use std::{
    convert::Infallible,
    sync::{Arc, OnceLock},
    time::Duration,
};
use tokio::{
    sync::{watch, Notify},
    task::JoinSet,
    time::{sleep, timeout, Instant},
};

/// The pause between two looks while nobody reads the page.
const PAUSE: Duration = Duration::from_secs(30);
/// A development chain's windows may last only seconds.
const PAUSE_IN_DEVELOPMENT: Duration = Duration::from_secs(5);
/// However often the page is read, a pause is this many times as long as the look before it.
const PAUSE_PER_LOOK: u32 = 4;
/// The longest that a reader waits for a new look, before getting the one that there is.
const READERS_PATIENCE: Duration = Duration::from_millis(150);
/// With none at all, a reader waits this long.
const PATIENCE_FOR_THE_FIRST: Duration = Duration::from_secs(5);

pub(crate) const NO_NODE_YET: &str = "waiting for the node";

/// A daemon's alarm at work, and its page, `/health` and `/metrics` if it has a port. All that ends when it is dropped.
///
/// It can start before its daemon is open, so that a node which never answers is reported too. It shows the first
/// daemon that it is given.
pub struct Monitor {
    shared: Arc<Shared>,
    _tasks: JoinSet<()>,
}

pub(crate) struct Shared {
    pub alarm: Alarm,
    pub source: OnceLock<Source>,
    newest: watch::Sender<Option<Arc<Snapshot>>>,
    /// Cuts the pause before the next look short.
    wanted: Notify,
}

/// A look, with what the alarm made of it.
pub(crate) struct Snapshot {
    pub look: Look<Status>,
    /// All that holds, the most urgent first.
    pub alerts: Vec<Alert>,
    pub begun: Instant,
    took: Duration,
    /// The newest block that any look has seen, and when.
    pub last_contact: Option<(Head, Instant)>,
}

impl Monitor {
    /// Starts it, on the present runtime.
    pub fn start(alarm: Alarm, port: Option<Port>) -> Monitor {
        let shared = Shared::new(alarm);
        let mut tasks = JoinSet::new();
        tasks.spawn(shared.clone().keep_looking());
        let courier = shared.clone();
        tasks.spawn(async move { courier.alarm.deliver_forever().await });
        if let Some(port) = port {
            tasks.spawn(routes::serve(port, shared.clone()));
        }
        Monitor { shared, _tasks: tasks }
    }

    /// One for a program that does what is due, and ends. It does nothing until [`report_once`](Self::report_once).
    pub fn for_one_run(alarm: Alarm) -> Monitor {
        Monitor { shared: Shared::new(alarm.without_grace()), _tasks: JoinSet::new() }
    }

    /// Ends [one run](Self::for_one_run): looks at the daemon, and tells the hooks. If it has been shown none, it tells
    /// them that no node answers.
    pub async fn report_once(&self) {
        let Shared { alarm, source, .. } = &*self.shared;
        if let Some(source) = source.get() {
            let look = source.look(wall_clock()).await;
            let is_complete = look.is_complete();
            alarm.note(look.alerts, is_complete);
        } else {
            alarm.note(vec![Alert::new(Kind::NodeLost, "no node answers")], false);
        }
        alarm.deliver_once().await;
    }

    /// Reports that the daemon has yet to reach its node, until the future is dropped.
    pub async fn report_no_node(&self) -> Infallible {
        loop {
            self.shared.alarm.note(vec![Alert::new(Kind::NodeLost, NO_NODE_YET)], false);
            sleep(PAUSE_IN_DEVELOPMENT).await;
        }
    }

    /// Shows a vault, and the other deals of the `client` that keeps it.
    pub fn show_vault(&self, client: Arc<Client>, vault: Vault) {
        self.show(Source::Vault(client, vault));
    }

    /// Shows a client.
    pub fn show_client(&self, client: Arc<Client>) {
        self.show(Source::Client(client));
    }

    /// Shows a server.
    pub fn show_server(&self, server: Server) {
        self.show(Source::Server(server));
    }

    /// Shows a watcher.
    pub fn show_watcher(&self, watcher: Watcher) {
        self.show(Source::Watcher(watcher));
    }

    fn show(&self, source: Source) {
        let _ = self.shared.source.set(source);
        self.shared.wanted.notify_one();
    }
}

impl Shared {
    fn new(alarm: Alarm) -> Arc<Shared> {
        let newest = watch::Sender::new(None);
        Arc::new(Shared { alarm, source: OnceLock::new(), newest, wanted: Notify::new() })
    }

    async fn keep_looking(self: Arc<Self>) {
        let source = loop {
            match self.source.get() {
                Some(source) => break source,
                None => self.wanted.notified().await,
            }
        };
        let mut last_contact: Option<(Head, Instant)> = None;
        loop {
            let begun = Instant::now();
            let mut look = source.look(last_contact.map_or_else(wall_clock, |(head, _)| head.time)).await;
            last_contact = look.head.map(|head| (head, begun)).or(last_contact);
            let is_complete = look.is_complete();
            let alerts = self.alarm.note(std::mem::take(&mut look.alerts), is_complete);
            let is_development = look.contracts.chain().properties().development;
            let took = begun.elapsed();
            self.newest.send_replace(Some(Arc::new(Snapshot { look, alerts, begun, took, last_contact })));

            let pause = if is_development { PAUSE_IN_DEVELOPMENT } else { PAUSE };
            let least = PAUSE.min(took * PAUSE_PER_LOOK);
            sleep(least).await;
            let _ = timeout(pause.saturating_sub(least), self.wanted.notified()).await;
        }
    }

    /// A look that is begun from now on, if one is quickly had, and otherwise the newest.
    pub async fn snapshot(&self) -> Option<Arc<Snapshot>> {
        let patience = match self.newest.borrow().as_ref() {
            None => PATIENCE_FOR_THE_FIRST,
            Some(newest) if newest.took < READERS_PATIENCE / 2 => READERS_PATIENCE,
            Some(_) => Duration::ZERO,
        };
        self.snapshot_within(patience).await
    }

    /// The same for a reader with this much `patience`. There is none while the daemon is not open.
    pub async fn snapshot_within(&self, patience: Duration) -> Option<Arc<Snapshot>> {
        self.source.get()?;
        let asked = Instant::now();
        self.wanted.notify_one();
        let mut looks = self.newest.subscribe();
        let is_new = |newest: &Option<Arc<Snapshot>>| newest.as_ref().is_some_and(|it| it.begun >= asked);
        let _ = timeout(patience, looks.wait_for(is_new)).await;
        self.newest.borrow().clone()
    }
}

impl Snapshot {
    /// A look is overdue once it is this old. By then a node that hangs has counted as lost.
    pub const GOOD_FOR: Duration = Duration::from_secs(75);

    pub fn is_overdue(&self) -> bool {
        self.begun.elapsed() > Snapshot::GOOD_FOR
    }
}
