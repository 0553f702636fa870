//! The command that helps with an alert.

use super::{client, log::session};
use rcsp_agent::alert::{Alert, Daemon, Kind};

pub fn adviser(daemon: Daemon) -> fn(&Alert) -> Option<String> {
    match daemon {
        Daemon::Client => for_a_client,
        Daemon::Vault => for_a_vault,
        Daemon::Server => for_a_server,
        _ => |_| None,
    }
}

fn for_a_client(alert: &Alert) -> Option<String> {
    let session = session()?;
    Some(match alert.kind {
        Kind::AuditFailed | Kind::Undelivered => client::get(alert.deal?, session),
        Kind::NotRenewed => client::renew(alert.deal?, session),
        Kind::Unwatched => client::watch(alert.deal?, session),
        _ => return None,
    })
}

fn for_a_vault(alert: &Alert) -> Option<String> {
    let what = match alert.kind {
        Kind::TooFewShares | Kind::ShareSilent | Kind::IndexMissing => "check",
        Kind::Unplaced => "flush",
        Kind::NotKeeper => "recover",
        _ => return for_a_client(alert),
    };
    Some(session()?.command(["vault", what]))
}

fn for_a_server(alert: &Alert) -> Option<String> {
    let session = session()?;
    matches!(alert.kind, Kind::DataDamaged | Kind::AuditFailed).then(|| session.command(["server", "scrub"]))
}
