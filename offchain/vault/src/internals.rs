//! What tests and the fuzzer need. It is no part of the interface.

use crate::{
    format::{head::Head, map::Map},
    Vault,
};
use std::sync::atomic::Ordering::Relaxed;

/// Has the vault take its disk for one on which the spool can grow to this many bytes.
pub fn limit_disk(vault: &Vault, bytes: u64) {
    vault.disk_limit().store(bytes, Relaxed);
}

/// Decodes all of a volume's head, and says whether it is one.
pub fn decode_head(bytes: &[u8]) -> bool {
    Head::parse(bytes.to_vec())
        .is_ok_and(|head| head.extents().count() + head.entries().count() <= bytes.len())
}

/// Decodes the opened items of a map, and says whether they are one.
pub fn decode_map(items: &[Vec<u8>]) -> bool {
    Map::parse(1, items).is_ok()
}
