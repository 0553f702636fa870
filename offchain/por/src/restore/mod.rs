//! Getting a file back.

mod losses;
mod partial;
mod repair;
mod stream;

pub use stream::restore_to;

use crate::key::{tags, Keys, Tag};
use crate::layout::{file_bytes, first_block, PLAIN_LEN, SEGMENT_BLOCKS};
use crate::{disk, workers, Error, FileInfo, FileKey, Layout, Progress, Result, Source};
use losses::{Losses, Lost};
use partial::Partial;
use rcsp_protocol::piece::BLOCK_LEN;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// The blocks decrypted and written at once: few enough to stay in the cache.
const CHUNK_BLOCKS: usize = 256;

/// How a [`restore`] went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Restored {
    /// The blocks of the file that were rebuilt from parity. Lost padding and lost parity need no repair.
    pub repaired_blocks: u64,
}

/// Writes the original file to `out`, which must not exist, readable by its owner alone.
///
/// It fetches only the segments with the file's data, and if a block of that is lost, all the parity. It
/// works in `<out>.partial` and `<out>.partial.journal`. After [`Error::Interrupted`], a full disk or a crash,
/// another call checks what they hold and fetches only the rest. [`Error::BeyondRepair`] and
/// [`Error::WrongKey`] leave no files, and neither does a failure before any block has arrived. If `out` is too
/// long a name for those endings, the working files get a shortened one.
pub fn restore(
    source: &dyn Source,
    key: &FileKey,
    info: &FileInfo,
    out: &Path,
    progress: Progress,
) -> Result<Restored> {
    let layout = layout_of(info)?;
    let keys = key.for_len(info.len);
    let partial = Partial::open(out)?;
    let download =
        Download { source, keys: &keys, info, layout, partial: &partial, progress, seen: Seen::default() };
    match download.run() {
        Ok(restored) => partial.finish(info.len, out).map(|()| restored),
        Err(error) => {
            let is_final = matches!(error, Error::BeyondRepair { .. } | Error::WrongKey);
            if is_final || partial.is_empty() {
                partial.discard();
            }
            Err(error)
        }
    }
}

fn layout_of(info: &FileInfo) -> Result<Layout> {
    let layout = Layout::for_file(info.len).ok().filter(|layout| layout.blocks() == info.blocks);
    layout.ok_or(Error::InconsistentInfo { len: info.len, blocks: info.blocks })
}

/// A segment's bytes. A lost one has none.
fn open_segment(source: &dyn Source, segment: u32) -> Result<Box<dyn io::Read + '_>> {
    match source.stream(segment) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(Box::new(io::empty())),
        opened => opened.map_err(|cause| Error::Interrupted { segment, cause }),
    }
}

struct Download<'a> {
    source: &'a dyn Source,
    keys: &'a Keys,
    info: &'a FileInfo,
    layout: Layout,
    partial: &'a Partial,
    progress: Progress<'a>,
    seen: Seen,
}

/// What the segments so far have shown.
#[derive(Default)]
struct Seen {
    /// Some block could be ciphertext: it is there, and was not wiped.
    ciphertext: AtomicBool,
    authentic: AtomicBool,
    lost: AtomicU64,
    /// The lost blocks that hold part of the file.
    lost_content: AtomicU64,
}

impl Download<'_> {
    fn run(&self) -> Result<Restored> {
        let (layout, seen) = (self.layout, &self.seen);
        let data_segments = layout.data_blocks().div_ceil(SEGMENT_BLOCKS) as u32;
        let mut lost = workers::map_segments(0..data_segments, |segment| self.obtain(segment))?;
        let repaired_blocks = seen.lost_content.load(Relaxed);
        if repaired_blocks > 0 {
            // All of it: fetching only what a stripe needs would tell the server which blocks belong together.
            lost.extend(workers::map_segments(data_segments..layout.segments(), |segment| {
                self.obtain(segment)
            })?);
        }
        if !seen.authentic.load(Relaxed) {
            return Err(if seen.ciphertext.load(Relaxed) { Error::WrongKey } else { self.beyond_repair() });
        }
        if repaired_blocks > 0 {
            let losses = Losses::new(lost, self.content_blocks()..layout.data_blocks());
            let plan = repair::Plan::new(self.keys, layout, losses).ok_or_else(|| self.beyond_repair())?;
            plan.carry_out(self.partial)?;
        }
        Ok(Restored { repaired_blocks })
    }

    fn content_blocks(&self) -> u64 {
        self.info.len.div_ceil(PLAIN_LEN as u64)
    }

    fn beyond_repair(&self) -> Error {
        Error::BeyondRepair { lost_blocks: self.seen.lost.load(Relaxed), blocks: self.layout.blocks() }
    }

    /// Sees to it that the partial file has a segment's authentic blocks, and says which are lost.
    fn obtain(&self, segment: u32) -> Result<Lost> {
        let lost = match self.recheck(segment)? {
            Some(lost) => lost,
            None => self.fetch(segment)?,
        };
        let (blocks, seen) = (self.layout.segment_blocks(segment), &self.seen);
        let count = lost.iter().count();
        let content = lost.iter().filter(|&at| blocks.start + (at as u64) < self.content_blocks()).count();
        seen.authentic.fetch_or(count < self.layout.blocks_in(segment), Relaxed);
        seen.lost.fetch_add(count as u64, Relaxed);
        seen.lost_content.fetch_add(content as u64, Relaxed);
        (self.progress)(file_bytes(self.info.len, &blocks));

        // More is lost than there is parity, and the key is right: the rest is not worth fetching.
        let parity = self.layout.blocks() - self.layout.data_blocks();
        if seen.lost_content.load(Relaxed) > parity && seen.authentic.load(Relaxed) {
            return Err(self.beyond_repair());
        }
        Ok(lost)
    }

    fn fetch(&self, segment: u32) -> Result<Lost> {
        let interrupted = |cause| Error::Interrupted { segment, cause };
        let mut stream = open_segment(self.source, segment)?;
        let (start, blocks) = (first_block(segment), self.layout.blocks_in(segment));
        let (mut lost, mut good_tags) = (Lost::default(), Vec::with_capacity(blocks));
        let mut buffer = vec![0; CHUNK_BLOCKS * BLOCK_LEN];

        for first in (0..blocks).step_by(CHUNK_BLOCKS) {
            let wanted = CHUNK_BLOCKS.min(blocks - first);
            let bytes = &mut buffer[..wanted * BLOCK_LEN];
            let present = disk::fill(bytes, |rest, _| stream.read(rest)).map_err(interrupted)? / BLOCK_LEN;
            let tags: Vec<_> = tags(bytes).take(present).copied().collect();
            self.seen.ciphertext.fetch_or(tags.iter().any(|tag| *tag != Tag::default()), Relaxed);
            for (at, tag) in tags.iter().enumerate() {
                // Each plaintext moves down over the tags before it, so that they end up side by side.
                let window = &mut bytes[at * PLAIN_LEN..at * BLOCK_LEN + PLAIN_LEN];
                if self.keys.open(start + (first + at) as u64, *tag, window) {
                    good_tags.push(*tag);
                } else {
                    window[..PLAIN_LEN].fill(0);
                    lost.insert(first + at);
                }
            }
            self.partial.write(start + first as u64, &bytes[..present * PLAIN_LEN])?;
            if present < wanted {
                (first + present..blocks).for_each(|at| lost.insert(at));
                break;
            }
        }
        // A segment with nothing authentic is not finished: it may be there, or the key right, next time.
        if !good_tags.is_empty() {
            self.partial.record(segment, &lost, &self.seal_record(segment, &lost, &good_tags))?;
        }
        Ok(lost)
    }

    /// The lost blocks of a segment that an earlier call finished, if its plaintext still gives the same tags.
    fn recheck(&self, segment: u32) -> Result<Option<Lost>> {
        let Some((lost, seal)) = self.partial.recorded(segment)? else { return Ok(None) };
        let blocks = self.layout.segment_blocks(segment);
        let mut plain = vec![0; CHUNK_BLOCKS * PLAIN_LEN];
        let mut good_tags = Vec::new();
        for first in blocks.clone().step_by(CHUNK_BLOCKS) {
            self.partial.read(first, &mut plain)?;
            let kept = (first..blocks.end).zip(plain.chunks_exact_mut(PLAIN_LEN));
            let kept = kept.filter(|(position, _)| !lost.contains((position - blocks.start) as usize));
            good_tags.extend(kept.map(|(position, block)| self.keys.seal_in_place(position, block)));
        }
        Ok((self.seal_record(segment, &lost, &good_tags) == seal).then_some(lost))
    }

    fn seal_record(&self, segment: u32, lost: &Lost, good_tags: &[Tag]) -> partial::Seal {
        let mut mac = ring::hmac::Context::with_key(&self.keys.journal);
        for part in [&self.info.root[..], &segment.to_le_bytes(), &lost.to_bytes(), good_tags.as_flattened()]
        {
            mac.update(part);
        }
        let mut seal = partial::Seal::default();
        seal.copy_from_slice(mac.sign().as_ref());
        seal
    }
}
