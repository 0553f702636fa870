//! What can go wrong with a home, a key or a receipt.

/// What can go wrong with a home, a key or a receipt.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LocalError {}
