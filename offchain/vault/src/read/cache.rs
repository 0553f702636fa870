//! Whole chunks, kept for reads that are small and near each other. A lone read fetches only what it needs.

use super::Shares;
use crate::{
    format::{
        geometry::{Slice, CHUNK},
        records::VolumeId,
    },
    tasks::lock,
    Result,
};
use bytes::Bytes;
use lru::LruCache;
use std::{
    num::NonZeroUsize,
    ops::Range,
    sync::{Arc, Mutex},
};
use tokio::sync::OnceCell;

const CHUNKS_KEPT: NonZeroUsize = NonZeroUsize::new(64).unwrap();
/// After reads have crossed from one chunk into the next.
const CHUNKS_READ_AHEAD: u64 = 3;

/// A volume, and the number of a chunk in it.
type Key = (VolumeId, u64);
type Chunk = Arc<OnceCell<Bytes>>;

pub struct Cache {
    chunks: Mutex<LruCache<Key, Chunk>>,
    /// The chunks in which reads have ended of late.
    touched: Mutex<LruCache<Key, ()>>,
}

async fn fill(chunk: &Chunk, shares: &Shares, number: u64) -> Result<Bytes> {
    let need = u64::from(shares.volume.need);
    let slice = Slice::of_row(number / need, vec![(number % need) as u8]);
    chunk.get_or_try_init(|| async { Ok(shares.fetch(&slice).await?.swap_remove(0)) }).await.cloned()
}

impl Cache {
    pub fn new() -> Cache {
        Cache {
            chunks: Mutex::new(LruCache::new(CHUNKS_KEPT)),
            touched: Mutex::new(LruCache::new(CHUNKS_KEPT)),
        }
    }

    /// Notes a read of these `bytes` of a volume, and says whether it begins near another.
    pub fn touch(&self, shares: &Arc<Shares>, bytes: &Range<u64>) -> bool {
        let (volume, first) = (shares.volume.id, bytes.start / CHUNK);
        let mut touched = lock(&self.touched);
        let follows = first.checked_sub(1).is_some_and(|before| touched.contains(&(volume, before)));
        let is_near = follows || touched.contains(&(volume, first));
        touched.put((volume, bytes.end.saturating_sub(1) / CHUNK), ());
        drop(touched);
        if follows && bytes.end - bytes.start < CHUNK {
            self.read_ahead(shares, first + 1);
        }
        is_near
    }

    fn read_ahead(&self, shares: &Arc<Shares>, first: u64) {
        let mut chunks = lock(&self.chunks);
        for number in first..(first + CHUNKS_READ_AHEAD).min(shares.volume.bytes.div_ceil(CHUNK)) {
            if !chunks.contains(&(shares.volume.id, number)) {
                let (chunk, shares) = (Chunk::default(), shares.clone());
                chunks.put((shares.volume.id, number), chunk.clone());
                // Whoever needs the chunk meets the error again.
                tokio::spawn(async move { fill(&chunk, &shares, number).await.ok() });
            }
        }
    }

    /// The bytes of a slice that is a part of one chunk, by way of all of that chunk.
    pub async fn part_of_chunk(&self, shares: &Shares, slice: &Slice) -> Result<Bytes> {
        let number = slice.span.start / CHUNK * u64::from(shares.volume.need) + u64::from(slice.shares[0]);
        let chunk = lock(&self.chunks).get_or_insert((shares.volume.id, number), Chunk::default).clone();
        let start = (slice.span.start % CHUNK) as usize;
        Ok(fill(&chunk, shares, number).await?.slice(start..start + slice.len() as usize))
    }
}
