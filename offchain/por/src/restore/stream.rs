//! Getting a file back into a writer, in order.

use super::{layout_of, open_segment, partial::Partial, Download, Restored, Seen, CHUNK_BLOCKS};
use crate::key::{Keys, Tag};
use crate::layout::{file_bytes, PLAIN_LEN, SEGMENT_BLOCKS};
use crate::{disk, workers, Error, FileInfo, FileKey, Layout, Progress, Result, Source};
use rcsp_protocol::piece::BLOCK_LEN;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The segments that are fetched side by side. The plaintext of each takes 16 MiB until its turn.
const SEGMENTS_AT_ONCE: u32 = 2;

/// Writes the original file to `out`, from its first byte to its last.
///
/// Every byte is authenticated or rebuilt before it is written, so after an error `out` has a correct beginning of the
/// file. An intact file needs no disk. A repair needs blocks from all over the file, so at the first damage all
/// segments are fetched afresh into a nameless file in `scratch_dir`, which takes 113% of the file's size.
pub fn restore_to(
    source: &dyn Source,
    key: &FileKey,
    info: &FileInfo,
    out: &mut dyn Write,
    scratch_dir: &Path,
    progress: Progress,
) -> Result<Restored> {
    let layout = layout_of(info)?;
    let keys = key.for_len(info.len);
    let stream = Stream { source, keys: &keys, info, layout, progress };
    let restored = match stream.copy_while_intact(out)? {
        Copied::All => Restored { repaired_blocks: 0 },
        Copied::UpTo { block } => stream.repair_and_copy_from(block, out, scratch_dir)?,
    };
    out.flush().map_err(Error::Writer)?;
    Ok(restored)
}

enum Copied {
    All,
    /// All before this block. Its segment is damaged.
    UpTo {
        block: u64,
    },
}

struct Stream<'a> {
    source: &'a dyn Source,
    keys: &'a Keys,
    info: &'a FileInfo,
    layout: Layout,
    progress: Progress<'a>,
}

impl Stream<'_> {
    /// The blocks that hold the file. An empty file has one too, which shows that the key is right.
    fn content_blocks(&self) -> u64 {
        self.info.len.div_ceil(PLAIN_LEN as u64).max(1)
    }

    fn content_of(&self, segment: u32) -> Range<u64> {
        let blocks = self.layout.segment_blocks(segment);
        blocks.start..blocks.end.min(self.content_blocks())
    }

    fn copy_while_intact(&self, out: &mut dyn Write) -> Result<Copied> {
        let segments = self.content_blocks().div_ceil(SEGMENT_BLOCKS) as u32;
        for first in (0..segments).step_by(SEGMENTS_AT_ONCE as usize) {
            let batch = first..segments.min(first + SEGMENTS_AT_ONCE);
            let plaintexts = workers::map_segments(batch.clone(), |segment| self.intact_plaintext(segment))?;
            for (segment, plain) in batch.zip(plaintexts) {
                let blocks = self.content_of(segment);
                let Some(plain) = plain else { return Ok(Copied::UpTo { block: blocks.start }) };
                (self.progress)(self.write(&blocks, &plain, out)?);
            }
        }
        Ok(Copied::All)
    }

    /// A segment's part of the file, or `None` if a block of that is lost.
    fn intact_plaintext(&self, segment: u32) -> Result<Option<Vec<u8>>> {
        let blocks = self.content_of(segment);
        let mut stream = open_segment(self.source, segment)?;
        let mut plain = Vec::with_capacity(self.layout.blocks_in(segment) * PLAIN_LEN);
        let mut buffer = vec![0; CHUNK_BLOCKS * BLOCK_LEN];
        for first in blocks.clone().step_by(CHUNK_BLOCKS) {
            let wanted = CHUNK_BLOCKS.min((blocks.end - first) as usize);
            let sealed = &mut buffer[..wanted * BLOCK_LEN];
            let read = disk::fill(sealed, |rest, _| stream.read(rest));
            if read.map_err(|cause| Error::Interrupted { segment, cause })? < sealed.len() {
                return Ok(None);
            }
            for (position, block) in (first..).zip(sealed.chunks_exact_mut(BLOCK_LEN)) {
                let (body, tag) = block.split_at_mut(PLAIN_LEN);
                if !Tag::try_from(&*tag).is_ok_and(|tag| self.keys.open(position, tag, body)) {
                    return Ok(None);
                }
                plain.extend_from_slice(body);
            }
        }
        Ok(Some(plain))
    }

    fn repair_and_copy_from(&self, block: u64, out: &mut dyn Write, scratch_dir: &Path) -> Result<Restored> {
        let Stream { source, keys, info, layout, .. } = *self;
        // What has been written is fetched again, and must not count twice.
        let written = file_bytes(info.len, &(0..block));
        let fetched = AtomicU64::new(0);
        let progress = |bytes: u64| {
            let before = fetched.fetch_add(bytes, Relaxed);
            (self.progress)((before + bytes).saturating_sub(before.max(written)));
        };
        let partial = Partial::nameless(scratch_dir)?;
        let download = Download {
            source,
            keys,
            info,
            layout,
            partial: &partial,
            progress: &progress,
            seen: Seen::default(),
        };
        let restored = download.run()?;

        disk::read_ahead(&partial.file, true);
        let mut plain = vec![0; CHUNK_BLOCKS * PLAIN_LEN];
        for first in (block..self.content_blocks()).step_by(CHUNK_BLOCKS) {
            partial.read(first, &mut plain)?;
            self.write(&(first..first + CHUNK_BLOCKS as u64), &plain, out)?;
        }
        Ok(restored)
    }

    /// Writes the plaintext of `blocks` without its padding, and says how many bytes that were.
    fn write(&self, blocks: &Range<u64>, plain: &[u8], out: &mut dyn Write) -> Result<u64> {
        let bytes = file_bytes(self.info.len, blocks);
        out.write_all(&plain[..bytes as usize]).map_err(Error::Writer)?;
        Ok(bytes)
    }
}
