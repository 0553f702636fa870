//! What to do about trouble with a deal.

use crate::{describe::shown, session::Session};
use rcsp_agent::{client::Policy, error::DealError};

pub fn about(error: &DealError, _session: &Session) -> Option<String> {
    let advice = match error {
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

/// Each limit of the policy is set by the setting of the same name, and a refusal quotes those that it rests on.
pub fn about_terms(refusal: &str, session: &Session) -> Option<String> {
    let settings: Vec<String> = Policy::LIMITS
        .iter()
        .map(|limit| format!("`{limit}`"))
        .filter(|name| refusal.contains(name))
        .collect();
    let file = shown(&session.home.path().join("config.toml"));
    (!settings.is_empty()).then(|| format!("to accept that, set {} in {file}", settings.join(" and ")))
}
