//! Whole vaults, with the real agents and contracts, on a chain whose clock is tokio's.

mod crashes;
mod files;
mod formats;
mod homes;
mod lab;
mod limits;
mod lossy;
mod merges;
mod reads;
mod renewals;
mod repairs;
mod shop;
mod simulation;
