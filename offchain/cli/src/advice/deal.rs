//! What to do about trouble with a deal.

use crate::{describe::shown, session::Session};
use rcsp_agent::{client::Policy, error::DealError};
use rcsp_protocol::Refusal;

pub fn about(error: &DealError, session: &Session) -> Option<String> {
    let advice = match error {
        DealError::OfUnlistedDeployment(_) => {
            return Some(format!(
                "add its name to other_deployments = [\"…\"] in {}, and restart",
                settings_file(session)
            ))
        }
        DealError::Unknown(_) => "check the id, and the deployment",
        DealError::WrongAccount { .. } => "choose that account's key with --key",
        DealError::NotAParty(_) => "choose the client's or the server's key with --key",
        DealError::NotAnArbiter { .. } => "give --judge the address of an arbiter that the quote lists",
        DealError::NoPriceList(_) => "give --server a server's address, and not an arbiter's",
        DealError::NoteOfElsewhere => "ask the promiser which chain and deployment the deal is on",
        DealError::FarShorterThanACycle { .. } => {
            "`m` means minutes, so write months as in --for 6months; for a single cycle give --cycles 1"
        }
        _ => return None,
    };
    Some(advice.into())
}

pub fn about_chain(error: &rcsp_chain::Error, session: &Session) -> Option<String> {
    let rcsp_chain::Error::NeedsVersion2(_) = error else { return None };
    Some(format!(
        "to move, take a deployment whose name ends in :v2 (`{}` makes one), and {}. A running deal then moves \
         with `rcsp client renew DEAL`, with no upload, once its server serves that deployment too",
        session.command(["deploy"]),
        session.how_to_set("deployment"),
    ))
}

pub fn about_refusal(refusal: Refusal) -> Option<String> {
    let advice = match refusal {
        Refusal::ClientHasPromised => {
            "its receiver counts on the deal's end, so the deal must run until then"
        }
        Refusal::NoAnnex => "another program opened it so; a renewal gets one",
        Refusal::TooManyWatchers => "a renewal can have a new one",
        _ => return None,
    };
    Some(advice.into())
}

pub fn settings_file(session: &Session) -> String {
    shown(&session.home.path().join("config.toml"))
}

/// Each limit of the policy is set by the setting of the same name, and a refusal quotes those that it rests on.
pub fn about_terms(refusal: &str, session: &Session) -> Option<String> {
    let settings: Vec<String> = Policy::LIMITS
        .iter()
        .map(|limit| format!("`{limit}`"))
        .filter(|name| refusal.contains(name))
        .collect();
    let file = settings_file(session);
    (!settings.is_empty()).then(|| format!("to accept that, set {} in {file}", settings.join(" and ")))
}
