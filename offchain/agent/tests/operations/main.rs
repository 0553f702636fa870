//! A server in operation: its transport, disk, limits, object store and stored formats.

mod admission;
mod bucket;
mod disk;
mod fixtures;
mod formats;
mod https;
mod limits;
mod many;
mod raw;
mod rig;
mod s3;
mod saved;
