//! What can go wrong with a server or an arbiter.

/// What can go wrong with a server or an arbiter.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServerError {}
