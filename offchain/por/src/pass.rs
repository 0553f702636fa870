//! The one pass over a source file: read, seal, hash and add to the parity.
//!
//! Every byte is read once, so the parity covers exactly what was encrypted. The pass takes a batch of
//! stripes at a time, and of a batch 128 rows at a time, while the system reads the next 128.

use crate::input::Input;
use crate::key::Keys;
use crate::layout::{count, file_bytes, Layout, DATA_ROWS, PARITY_ROWS, PLAIN_LEN, ROWS};
use crate::parity::{self, BUNDLE, GROUPS, GROUP_LEN};
use crate::stripes::{Batch, Stripes};
use crate::{buffer, hash, workers, Progress, Result};
use memmap2::MmapMut;
use rcsp_protocol::{piece::BLOCK_LEN, Digest};
use std::ops::Range;

/// The stripes in a batch, and so the KiB in a read. The pass holds 256 KiB for each.
const WIDTH: usize = 128;

/// Takes consecutive stored blocks, with the position of the first and their leaf hashes. It gets every
/// block once, in no useful order.
pub(crate) type Sink<'a> = &'a (dyn Fn(u64, &[u8], &[Digest]) -> Result<()> + Sync);

pub(crate) fn run(input: &Input, keys: &Keys, layout: Layout, sink: Sink, progress: Progress) -> Result<()> {
    let stripes = Stripes::new(keys, layout);
    let width = layout.stripes().min(WIDTH as u64) as usize;
    let (mut plain, mut sums) = (buffer::zeroed(width * GROUP_LEN)?, buffer::zeroed(width * GROUP_LEN)?);
    let worker = |_| Ok(Worker { keys, sink, sealed: Vec::new(), work: buffer::zeroed(BUNDLE * GROUP_LEN)? });
    let mut workers = (0..workers::for_units(layout.stripes())).map(worker).collect::<Result<Vec<_>>>()?;

    if workers.len() > 1 {
        parity::warm_up();
    }
    input.read_ahead(false);
    let mut batches = stripes.batches(width).peekable();
    while let Some(batch) = batches.next() {
        for group in 0..GROUPS {
            let top = group * PARITY_ROWS;
            let next = if group + 1 < GROUPS { Some(batch) } else { batches.peek().copied() };
            let tiles = batch.tiles(top..top + PARITY_ROWS, &mut plain);
            workers::compute(&mut workers, tiles, |worker, (rows, plain)| {
                let ahead = (rows.start + PARITY_ROWS) % DATA_ROWS;
                for run in next.iter().flat_map(|next| next.runs(ahead..ahead + rows.len())) {
                    input.prefetch(&run);
                }
                let runs = batch.runs(rows);
                for (run, at) in placed(&runs) {
                    input.read(run.start, &mut plain[at.start * PLAIN_LEN..at.end * PLAIN_LEN])?;
                }
                worker.emit(&runs, plain)?;
                progress(runs.iter().map(|run| file_bytes(input.len(), run)).sum());
                Ok(())
            })?;
            let bundles = sums[..batch.width * GROUP_LEN].chunks_mut(BUNDLE * GROUP_LEN).enumerate();
            workers::compute(&mut workers, bundles, |worker, (bundle, sum)| {
                let slot = |stripe, row| batch.slot(bundle * BUNDLE + stripe, top + row);
                let block = |stripe, row| nth_block(&plain, row * batch.width + slot(stripe, row));
                parity::add_group(group, block, sum, &mut worker.work);
                Ok(())
            })?;
        }
        workers::compute(&mut workers, batch.tiles(DATA_ROWS..ROWS, &mut plain), |worker, (rows, plain)| {
            gather_parity(&batch, rows.clone(), &sums, plain);
            worker.emit(&batch.runs(rows), plain)
        })?;
        input.ensure_untouched()?;
    }
    input.read_ahead(true);
    Ok(())
}

struct Worker<'a> {
    keys: &'a Keys,
    sink: Sink<'a>,
    sealed: Vec<u8>,
    work: MmapMut,
}

impl Worker<'_> {
    /// Seals, hashes and hands on a tile while it is in this core's cache.
    fn emit(&mut self, runs: &[Range<u64>], plain: &[u8]) -> Result<()> {
        let positions = || runs.iter().cloned().flatten();
        self.sealed.resize(plain.len() / PLAIN_LEN * BLOCK_LEN, 0);
        self.keys.seal(positions(), plain, &mut self.sealed);
        let leaves = hash::leaves(&self.sealed, positions());
        placed(runs).try_for_each(|(run, at)| {
            (self.sink)(run.start, &self.sealed[at.start * BLOCK_LEN..at.end * BLOCK_LEN], &leaves[at])
        })
    }
}

/// Turns parity from stripe order into the file's.
fn gather_parity(batch: &Batch, rows: Range<usize>, sums: &[u8], plain: &mut [u8]) {
    for (row, plain) in rows.zip(plain.chunks_exact_mut(batch.width * PLAIN_LEN)) {
        for (bundle, sum) in sums[..batch.width * GROUP_LEN].chunks(BUNDLE * GROUP_LEN).enumerate() {
            let stripes = sum.len() / GROUP_LEN;
            for stripe in 0..stripes {
                let slot = &mut plain[batch.slot(bundle * BUNDLE + stripe, row) * PLAIN_LEN..][..PLAIN_LEN];
                slot.copy_from_slice(nth_block(sum, (row - DATA_ROWS) * stripes + stripe));
            }
        }
    }
}

pub(crate) fn nth_block(plain: &[u8], index: usize) -> &[u8] {
    &plain[index * PLAIN_LEN..][..PLAIN_LEN]
}

/// Each run with the blocks that it takes up when the runs lie end to end in memory.
pub(crate) fn placed(runs: &[Range<u64>]) -> impl Iterator<Item = (&Range<u64>, Range<usize>)> {
    runs.iter().scan(0, |end, run| {
        let start = std::mem::replace(end, *end + count(run));
        Some((run, start..*end))
    })
}
