//! What to do about trouble with a server, an arbiter or a watcher.

use crate::session::Session;
use rcsp_agent::error::ServerError;

pub fn about(error: &ServerError, session: &Session) -> Option<String> {
    match error {
        ServerError::NoSettings { .. } => {
            Some(format!("run `{}` first", session.command(["server", "init"])))
        }
        ServerError::NoWatcherSettings { .. } => {
            Some(format!("run `{}` first", session.command(["watcher", "init"])))
        }
        _ => None,
    }
}
