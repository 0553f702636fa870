//! What to do about trouble with a client.

use super::deal::settings_file;
use crate::session::Session;
use rcsp_agent::{
    client::{Obstacle, Risk, StartFailure, Warning},
    error::ClientError,
    human::short,
};
use rcsp_protocol::DealId;

pub fn about(error: &ClientError, session: &Session) -> Option<String> {
    let status = session.command(["client", "status"]);
    Some(match error {
        ClientError::UnknownDeal(_) => format!("`{status}` lists its deals"),
        ClientError::BeingStored => "wait until it has ended".into(),
        ClientError::ReceiptPathTaken(_) => "give --receipt another name".into(),
        ClientError::NotRunning(_) => format!("`{status}` shows whether another deal holds the file"),
        ClientError::TooManyLostRenewals => "fetch the file, and store it again".into(),
        ClientError::NotAccepted(_) => "try again once it is; if it never is, the deposit comes back".into(),
        ClientError::Over(_) => format!("`{status}` shows how it ended"),
        ClientError::NotAWatcher(_) => "give --watcher the address that `rcsp watcher run` prints".into(),
        ClientError::WatcherIsAParty(_) | ClientError::Unwatchable(_) => "choose another watcher".into(),
        ClientError::HighWatcherFee { .. } => {
            format!("to accept that, set `max_watcher_fee` in {}", settings_file(session))
        }
        _ => return None,
    })
}

pub fn about_warning(warning: &Warning, session: &Session) -> Option<String> {
    match warning {
        Warning::AtRisk { deal, risk, .. } => about_risk(*deal, risk, session),
        Warning::EndsSoon { deal, .. } => {
            Some(format!("to keep it, run `{}` before then", renew(*deal, session)))
        }
        _ => None,
    }
}

pub fn about_risk(deal: DealId, risk: &Risk, session: &Session) -> Option<String> {
    let fetch = format!("fetch the file now, with `{}`", get(deal, session));
    let renew = renew(deal, session);
    Some(match risk {
        Risk::AuditFailed { .. } | Risk::Undelivered { .. } => fetch,
        Risk::Unattended { .. } => format!("keep `{}` running", run(session)),
        Risk::NotRenewed { setback, .. } => match setback.obstacle {
            Obstacle::Limit | Obstacle::WorseTerms | Obstacle::NotTried | Obstacle::NotAccepted => {
                format!("renew it with `{renew}`, or {fetch}")
            }
            _ => format!("unless that is mended, {fetch}"),
        },
        Risk::NotStored { .. } => "keep your copy, and store it again".into(),
        Risk::Unwatched { .. } => format!(
            "keep `{}` running, which audits and tries again, or name a watcher with `{}`",
            run(session),
            watch(deal, session)
        ),
        Risk::Gone => "if you have a copy, store it again".into(),
        _ => return None,
    })
}

pub fn about_failed_start(failure: &StartFailure, session: &Session) -> Option<String> {
    let run = run(session);
    Some(match failure {
        StartFailure::Interrupted => {
            format!("run the same command again to resume it; if it is too late, `{run}` takes the refund")
        }
        StartFailure::SourceChanged => "once the file stays as it is, run the same command again".into(),
        _ => return None,
    })
}

pub fn run(session: &Session) -> String {
    session.command(["client", "run"])
}

pub(super) fn watch(deal: DealId, session: &Session) -> String {
    session.command(["client", "watch", &short(deal), "--watcher", "ADDRESS"])
}

pub(super) fn renew(deal: DealId, session: &Session) -> String {
    session.command(["client", "renew", &short(deal)])
}

/// It names a new file, since the original may well be there still.
pub(super) fn get(deal: DealId, session: &Session) -> String {
    let deal = short(deal);
    session.command(["client", "get", &deal, "--out", &format!("restored-{deal}")])
}
