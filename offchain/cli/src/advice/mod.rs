//! What a user can do about an error. The libraries say what is wrong; only here are flags and commands named.

mod client;
mod deal;
mod local;
mod server;

pub use local::{key_command, unused_key_name};

use crate::session::Session;
use rcsp_agent::Error;

pub fn about(error: &anyhow::Error, session: &Session) -> Option<String> {
    match error.downcast_ref()? {
        Error::Client(error) => client::about(error, session),
        Error::Deal(error) => deal::about(error, session),
        Error::Unacceptable(refusal) => deal::about_terms(refusal, session),
        Error::Local(error) => local::about(error, session),
        Error::Server(error) => server::about(error, session),
        _ => None,
    }
}
