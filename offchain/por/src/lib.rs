//! Proofs of retrievability: encrypt, erasure-code, prove, verify and restore files.
//!
//! Everything here blocks, and runs in bounded memory. `docs/storage-format.md` defines the bytes.
//!
//! ```
//! use rcsp_por::{encode, prove, restore, verify, FileKey, Folder, Layout};
//!
//! let dir = tempfile::tempdir()?;
//! let [file, stored, copy] = ["file", "stored", "copy"].map(|name| dir.path().join(name));
//! std::fs::write(&file, "keep this")?;
//!
//! let key = FileKey::new([7; 32]); // In real use: random, and fresh for each file.
//! let info = encode(&file, &key, &stored, &|_| ())?;
//!
//! let (folder, seed) = (Folder::open(&stored)?, [1; 32]);
//! let proof = prove(&folder, Layout::for_file(info.len)?, &info.root, &seed, 460)?;
//! assert!(verify(&info.root, info.blocks, &seed, &proof.pieces).is_empty());
//!
//! restore(&folder, &key, &info, &copy, &|_| ())?;
//! assert_eq!(std::fs::read(&copy)?, b"keep this");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

#[cfg(target_arch = "x86_64")]
#[macro_use]
mod unroll;

mod buffer;
mod disk;
mod encode;
mod error;
mod folder;
mod hash;
mod input;
mod key;
mod layout;
mod parity;
mod pass;
mod prepared;
mod prove;
mod range;
mod recover;
mod restore;
mod scrub;
mod spool;
mod store;
mod stripes;
mod tree;
mod verify;
mod workers;

pub use encode::encode;
pub use error::{Error, Result};
pub use folder::Folder;
pub use input::Contents;
pub use key::FileKey;
pub use layout::{FileInfo, Layout, MAX_FILE_BYTES, SEGMENT_BYTES};
pub use prepared::Prepared;
pub use prove::{prove, Proof};
pub use range::BlockRange;
pub use restore::{restore, restore_to, Restored};
pub use scrub::{rehash, scrub, stored_root, DamagedSegment, Scrub};
pub use spool::Spool;
pub use store::{Object, Read, Source, Store};
pub use tree::build_tree;
pub use verify::verify;

#[doc(hidden)]
pub use buffer::{Buffer, Buffers};
#[cfg(feature = "internals")]
#[doc(hidden)]
pub use {hash::root_of_blocks, tree::fuzz_tree_file};

/// Told how many bytes were done since the last call, from any thread. The calls add up to the file's
/// length, or in a [`scrub`] to [`Layout::stored_bytes`].
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);
