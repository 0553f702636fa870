//! What to do about trouble with a server or an arbiter.

use crate::session::Session;
use rcsp_agent::error::ServerError;

pub fn about(error: &ServerError, session: &Session) -> Option<String> {
    match error {
        ServerError::NoSettings { .. } => {
            Some(format!("run `{}` first", session.command(["server", "init"])))
        }
        _ => None,
    }
}
