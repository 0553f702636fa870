//! What can go wrong with a deal.

/// What can go wrong with a deal.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DealError {}
