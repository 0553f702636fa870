//! What to do about trouble with a client.

use crate::session::Session;
use rcsp_agent::error::ClientError;

pub fn about(_error: &ClientError, _session: &Session) -> Option<String> {
    None
}
