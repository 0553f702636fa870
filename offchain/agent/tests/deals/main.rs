//! Whole deals between real agents, on the built Wasm in the embedded pallet.

mod arbiter;
mod books;
mod chain_failures;
mod client_failures;
mod delivery;
mod demands;
mod hostile_peers;
mod lab;
mod log;
mod lossy;
mod market;
mod matvec;
mod older_databases;
mod promises;
mod public;
mod renewal;
mod status;
mod storing;
mod terms;
