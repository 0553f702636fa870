//! A server in operation: its transport, disk, limits, object store and stored formats.

mod admission;
mod bucket;
mod disk;
mod fetching;
mod fixtures;
mod formats;
mod health;
mod https;
mod keys;
mod limits;
mod many;
mod raw;
mod recovery;
mod renewals;
mod rig;
mod s3;
mod saved;
