//! Storing a file elsewhere, with no full copy on the local disk.

use crate::error::{Context, Error, Result};
use crate::input::{Contents, Input};
use crate::key::{tags, Keys, TAG_LEN};
use crate::layout::{count, PLAIN_LEN};
use crate::{hash, pass, workers, FileInfo, FileKey, Layout, Progress};
use rcsp_protocol::{piece::BLOCK_LEN, Digest, Sha2, Sha256};
use std::fs::File;
use std::ops::DerefMut;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// During the pass, the spool holds after the parity each block's leaf hash and tag.
const NOTE_LEN: usize = size_of::<Digest>() + TAG_LEN;
/// The blocks read and sealed at once: few enough to stay in the cache.
const CHUNK_BLOCKS: usize = 256;

/// A file whose root is known, and whose segments can be had in any order, any number of times.
pub struct Prepared {
    input: Input,
    keys: Keys,
    layout: Layout,
    root: Digest,
    /// For each segment, the hash of its blocks' tags. Only the same plaintext gives the same tags.
    fingerprints: Vec<Digest>,
    spool: File,
    scratch_dir: PathBuf,
}

impl Prepared {
    /// Reads the file once, finds its root, and keeps its parity in a nameless file in `scratch_dir`: 13% of
    /// the file's size, and 18% until this call returns. The same content and key give the same result.
    pub fn new(source: &Path, key: &FileKey, scratch_dir: &Path, progress: Progress) -> Result<Self> {
        Self::of_input(Input::open(source)?, key, scratch_dir, progress)
    }

    /// The same for `contents`, which errors call `name`.
    pub fn of_contents(
        contents: Arc<dyn Contents>,
        name: &str,
        key: &FileKey,
        scratch_dir: &Path,
        progress: Progress,
    ) -> Result<Self> {
        Self::of_input(Input::of(contents, Path::new(name)), key, scratch_dir, progress)
    }

    fn of_input(input: Input, key: &FileKey, scratch_dir: &Path, progress: Progress) -> Result<Self> {
        let layout = Layout::for_file(input.len())?;
        let keys = key.for_len(input.len());
        let spool = tempfile::tempfile_in(scratch_dir).doing("create a scratch file in", scratch_dir)?;
        let parity_len = (layout.blocks() - layout.data_blocks()) * BLOCK_LEN as u64;
        let note_offset = |block: u64| parity_len + block * NOTE_LEN as u64;

        let write =
            |bytes: &[u8], at| spool.write_all_at(bytes, at).doing("write a scratch file in", scratch_dir);
        let sink = |first: u64, blocks: &[u8], leaves: &[Digest]| {
            if let Some(parity) = first.checked_sub(layout.data_blocks()) {
                write(blocks, parity * BLOCK_LEN as u64)?;
            }
            let notes: Vec<&[u8]> =
                leaves.iter().zip(tags(blocks)).flat_map(|(leaf, tag)| [&leaf[..], tag]).collect();
            write(&notes.concat(), note_offset(first))
        };
        pass::run(&input, &keys, layout, &sink, progress)?;

        let summaries = workers::map_segments(0..layout.segments(), |segment| {
            let mut notes = vec![[0; NOTE_LEN]; layout.blocks_in(segment)];
            let at = note_offset(layout.segment_blocks(segment).start);
            spool.read_exact_at(notes.as_flattened_mut(), at).doing("read a scratch file in", scratch_dir)?;
            let leaves: Vec<Digest> = notes.iter().filter_map(|note| note.first_chunk().copied()).collect();
            Ok((hash::root(&leaves), fingerprint(notes.iter().filter_map(|note| note.last_chunk()))))
        })?;
        spool.set_len(parity_len).doing("write a scratch file in", scratch_dir)?;
        let (roots, fingerprints): (Vec<_>, _) = summaries.into_iter().unzip();
        Ok(Self {
            input,
            keys,
            layout,
            root: hash::root(&roots),
            fingerprints,
            spool,
            scratch_dir: scratch_dir.into(),
        })
    }

    /// What to keep in order to audit and restore the file.
    pub fn info(&self) -> FileInfo {
        FileInfo { len: self.input.len(), root: self.root, blocks: self.layout.blocks() }
    }

    /// A segment, encrypted anew from the source. Fails with [`Error::SourceChanged`] unless it is what the
    /// root covers, so that no nonce leaves the machine over a second plaintext.
    pub fn segment(&self, segment: u32) -> Result<Vec<u8>> {
        self.segment_in(segment, |len| Ok(vec![0; len]))
    }

    /// The same, in the memory that `allocate` gives for its length. It overwrites all of that.
    #[doc(hidden)]
    pub fn segment_in<B: DerefMut<Target = [u8]>>(
        &self,
        segment: u32,
        allocate: impl FnOnce(usize) -> Result<B>,
    ) -> Result<B> {
        let expected = self.fingerprints.get(segment as usize).ok_or(Error::NoSuchSegment { segment })?;
        self.input.ensure_in_place()?;
        let blocks = self.layout.segment_blocks(segment);
        let data = blocks.start..blocks.end.min(self.layout.data_blocks());
        let mut bytes = allocate(count(&blocks) * BLOCK_LEN)?;
        let (sealed, parity) = bytes.split_at_mut(count(&data) * BLOCK_LEN);

        let mut plain = vec![0; CHUNK_BLOCKS * PLAIN_LEN];
        for (first, sealed) in data.step_by(CHUNK_BLOCKS).zip(sealed.chunks_mut(CHUNK_BLOCKS * BLOCK_LEN)) {
            let plain = &mut plain[..sealed.len() / BLOCK_LEN * PLAIN_LEN];
            self.input.read(first, plain)?;
            self.keys.seal(first.., plain, sealed);
        }
        let at = blocks.start.saturating_sub(self.layout.data_blocks()) * BLOCK_LEN as u64;
        self.spool.read_exact_at(parity, at).doing("read a scratch file in", &self.scratch_dir)?;

        if fingerprint(tags(&bytes)) != *expected {
            return Err(self.input.changed());
        }
        Ok(bytes)
    }
}

impl std::fmt::Debug for Prepared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Prepared").finish_non_exhaustive()
    }
}

fn fingerprint<'a>(tags: impl Iterator<Item = &'a [u8; TAG_LEN]>) -> Digest {
    Sha2::hash(&[tags.copied().collect::<Vec<_>>().as_flattened()])
}
