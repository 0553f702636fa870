//! What a user can do about an error. The libraries say what is wrong; only here are flags and commands named.

pub mod alert;
pub mod client;
mod deal;
mod local;
pub mod log;
mod s3;
mod server;
pub mod vault;

pub use local::{key_command, unused_key_name};

use crate::session::Session;
use rcsp_agent::Error;

pub fn about(error: &anyhow::Error, session: &Session) -> Option<String> {
    if let Some(error) = error.downcast_ref() {
        return vault::about(error, session);
    }
    if let Some(error) = error.downcast_ref() {
        return s3::about(error, session);
    }
    match error.downcast_ref() {
        Some(error) => about_agent(error, session),
        None => deal::about_chain(error.downcast_ref()?, session),
    }
}

fn about_agent(error: &Error, session: &Session) -> Option<String> {
    match error {
        Error::Chain(error) => deal::about_chain(error, session),
        Error::Refused(refusal) => deal::about_refusal(*refusal),
        Error::Client(error) => client::about(error, session),
        Error::Database { reason, .. } => local::about_database(reason, session),
        Error::Deal(error) => deal::about(error, session),
        Error::Unacceptable(refusal) => deal::about_terms(refusal, session),
        Error::Local(error) => local::about(error, session),
        Error::Server(error) => server::about(error, session),
        _ => None,
    }
}
