//! What to do about trouble with a home, a key or a receipt.

use crate::session::Session;
use rcsp_agent::error::LocalError;

pub fn about(_error: &LocalError, _session: &Session) -> Option<String> {
    None
}
