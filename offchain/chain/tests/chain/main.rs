//! The back ends that need no node. `e2e-tests/src/node` puts the third through the same suite.

#[macro_use]
mod common;
mod devnet;
mod embedded;
mod registry;
mod views;
