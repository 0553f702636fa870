//! What to do about trouble with a deal.

use crate::session::Session;
use rcsp_agent::error::DealError;

pub fn about(_error: &DealError, _session: &Session) -> Option<String> {
    None
}
