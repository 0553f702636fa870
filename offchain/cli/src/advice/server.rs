//! What to do about trouble with a server or an arbiter.

use crate::session::Session;
use rcsp_agent::error::ServerError;

pub fn about(_error: &ServerError, _session: &Session) -> Option<String> {
    None
}
