//! Real agents on the embedded chain, with their pages, probes and hooks on loopback.

mod hooks;
mod pages;
mod rig;
mod sink;
mod vault;
mod watched;
