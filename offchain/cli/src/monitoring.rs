//! A daemon's page and alerts, and the alerts in a status.

use crate::{
    advice,
    describe::{shown, table, Row},
    session::{is_unavailable, Session},
};
use anyhow::Result;
use rcsp_agent::{
    alert::{self, Alarm, Alert, Daemon, Level},
    human::printable,
    local::Hooks,
};
use rcsp_chain::Contracts;
use rcsp_dashboard::{Monitor, Port};
use std::{os::unix::fs::PermissionsExt, path::Path};

/// It must be kept for as long as the daemon runs.
pub struct Monitoring {
    pub monitor: Monitor,
    pub url: Option<String>,
    is_one_run: bool,
}

impl Monitoring {
    /// Starts the alarm, and the page if there is an `address` for it. The home must be locked.
    pub async fn start(session: &Session, daemon: Daemon, address: Option<&str>) -> Result<Monitoring> {
        let alarm = open_alarm(session, daemon)?;
        let port = match address {
            Some(address) => Some(Port::bind(address).await?),
            None => None,
        };
        if port.as_ref().is_some_and(|port| !port.is_loopback()) {
            tracing::warn!(
                "the monitor port is not on loopback, and shows the deals' secrets to all who reach it"
            );
        }
        let url = port.as_ref().map(Port::url);
        Ok(Monitoring { monitor: Monitor::start(alarm, port), url, is_one_run: false })
    }

    /// For a program that does what is due, reports once, and ends. The home must be locked.
    pub fn for_one_run(session: &Session, daemon: Daemon) -> Result<Monitoring> {
        let monitor = Monitor::for_one_run(open_alarm(session, daemon)?);
        Ok(Monitoring { monitor, url: None, is_one_run: true })
    }

    /// Waits for the node, with a red page, health route and alarm meanwhile. One run does not wait, but tells the hooks.
    pub async fn connect(&self, session: &Session) -> Result<Contracts> {
        if self.is_one_run {
            let connected = session.contracts().await;
            if connected.as_ref().is_err_and(is_unavailable) {
                self.monitor.report_once().await;
            }
            return connected;
        }
        tokio::select! {
            connected = session.contracts_once_reachable() => connected,
            never = self.monitor.report_no_node() => match never {},
        }
    }

    /// What a daemon says once it is up, with where its page is.
    pub fn announcement(&self, first_line: String) -> String {
        match &self.url {
            Some(url) => format!("{first_line}\nIts page: {url}"),
            None => first_line,
        }
    }
}

fn open_alarm(session: &Session, daemon: Daemon) -> Result<Alarm> {
    let hooks = session.settings()?.alerts;
    warn_if_exposed(session, &hooks);
    Ok(Alarm::open(&session.home, daemon, session.account()?, &hooks)?
        .advised_by(advice::alert::adviser(daemon)))
}

fn warn_if_exposed(session: &Session, hooks: &Hooks) {
    const READ_BY_OTHERS: u32 = 0o044;
    const ENTERED_BY_OTHERS: u32 = 0o011;
    let allows = |path: &Path, bits: u32| path.metadata().is_ok_and(|it| it.permissions().mode() & bits != 0);
    let file = session.home.path().join("config.toml");
    let has_url = hooks.webhook.is_some() || hooks.watcher_webhook.is_some();
    if has_url && allows(&file, READ_BY_OTHERS) && allows(session.home.path(), ENTERED_BY_OTHERS) {
        tracing::warn!("other users can read the webhook in {}; give the file mode 600", shown(&file));
    }
}

/// What a status has `found`, with what the home's daemon last noted.
pub fn alerts(session: &Session, daemon: Daemon, mut found: Vec<Alert>) -> Vec<Alert> {
    for alert in &mut found {
        alert.command = advice::alert::adviser(daemon)(alert);
    }
    alert::with_noted(&session.home, daemon, found)
}

/// The `prose` of a status, which tells what that has `found`, followed by the other `alerts`.
pub fn with_the_daemons(prose: String, alerts: &[Alert], found: &[Alert]) -> String {
    let is_told = |alert: &Alert| found.iter().any(|it| it.kind == alert.kind && it.subject == alert.subject);
    let rows: Vec<Row> = alerts.iter().filter(|alert| !is_told(alert)).map(row).collect();
    match rows.is_empty() {
        true => prose,
        false => format!("{prose}\n\n{}", table("Alerts", rows)),
    }
}

pub fn row(alert: &Alert) -> Row {
    let label = if alert.level == Level::Warning { "WARNING" } else { "CRITICAL" };
    let source = if alert.kind.is_found_by_the_daemon() { "when a daemon last looked, " } else { "" };
    let mut printed = alert.clone();
    printed.summary = printable(&alert.summary);
    (label, format!("{source}{printed}"))
}
