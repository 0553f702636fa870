//! The crate from outside, on real files.

mod audits;
mod format;
mod restoring;
mod storing;
mod streaming;
mod world;
