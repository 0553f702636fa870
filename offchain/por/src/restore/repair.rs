//! Rebuilding lost blocks from parity, within the partial file.

use super::{losses::Losses, partial::Partial};
use crate::key::Keys;
use crate::layout::{Layout, DATA_ROWS, PARITY_ROWS, PLAIN_LEN, ROWS};
use crate::pass::{nth_block, placed};
use crate::stripes::{Batch, Stripes};
use crate::{buffer, disk, workers, Error, Result};
use reed_solomon_simd::ReedSolomonDecoder;

/// The stripes in a batch, and so the KiB in a read. A repair holds 1,152 KiB for each.
const MAX_WIDTH: usize = 64;
/// A small file gets narrower batches: there, touching fresh memory costs more than the extra reads.
const MIN_WIDTH: usize = 16;

/// A repair that will succeed.
pub(super) struct Plan {
    stripes: Stripes,
    losses: Losses,
    /// For each stripe, whether it has lost part of the file.
    needed: Vec<bool>,
}

impl Plan {
    /// `None` if the file is beyond repair.
    pub fn new(keys: &Keys, layout: Layout, losses: Losses) -> Option<Self> {
        let stripes = Stripes::new(keys, layout);
        let mut lost = vec![0_u8; layout.stripes() as usize];
        let mut needed = vec![false; lost.len()];
        for block in losses.iter() {
            let stripe = stripes.stripe_of(block) as usize;
            lost[stripe] += 1;
            needed[stripe] |= block < layout.data_blocks();
            if usize::from(lost[stripe]) > PARITY_ROWS {
                return None;
            }
        }
        Some(Self { stripes, losses, needed })
    }

    pub fn carry_out(&self, partial: &Partial) -> Result<()> {
        let width = (self.needed.len() / 4).clamp(MIN_WIDTH, MAX_WIDTH).min(self.needed.len());
        let mut plain = buffer::zeroed(width * ROWS * PLAIN_LEN)?;
        let decoders = (0..workers::for_units(width as u64))
            .map(|_| ReedSolomonDecoder::new(DATA_ROWS, PARITY_ROWS, PLAIN_LEN));
        let mut decoders = decoders.collect::<std::result::Result<Vec<_>, _>>().map_err(decoder_failed)?;

        disk::read_ahead(&partial.file, false);
        let mut batches =
            self.stripes.batches(width).filter(|batch| self.needed_in(batch).next().is_some()).peekable();
        while let Some(batch) = batches.next() {
            workers::compute(&mut decoders, batch.tiles(0..ROWS, &mut plain), |_, (rows, plain)| {
                placed(&batch.runs(rows)).try_for_each(|(run, at)| {
                    partial.read(run.start, &mut plain[at.start * PLAIN_LEN..at.end * PLAIN_LEN])
                })
            })?;
            for run in batches.peek().iter().flat_map(|next| next.runs(0..ROWS)) {
                disk::prefetch(&partial.file, &run);
            }
            workers::compute(&mut decoders, self.needed_in(&batch), |decoder, stripe| {
                self.repair(&batch, stripe, &plain, decoder, partial)
            })?;
        }
        Ok(())
    }

    fn needed_in<'a>(&'a self, batch: &'a Batch) -> impl Iterator<Item = usize> + 'a {
        (0..batch.width).filter(|stripe| self.needed[batch.first as usize + stripe])
    }

    fn repair(
        &self,
        batch: &Batch,
        stripe: usize,
        plain: &[u8],
        decoder: &mut ReedSolomonDecoder,
        partial: &Partial,
    ) -> Result<()> {
        let position = |row| self.stripes.block(batch.first + stripe as u64, row);
        for row in (0..ROWS).filter(|&row| !self.losses.contains(position(row))) {
            let block = if self.losses.padding.contains(&position(row)) {
                &[0; PLAIN_LEN]
            } else {
                nth_block(plain, row * batch.width + batch.slot(stripe, row))
            };
            match row.checked_sub(DATA_ROWS) {
                None => decoder.add_original_shard(row, block),
                Some(parity) => decoder.add_recovery_shard(parity, block),
            }
            .map_err(decoder_failed)?;
        }
        let decoded = decoder.decode().map_err(decoder_failed)?;
        let mut rebuilt = decoded.restored_original_iter();
        rebuilt.try_for_each(|(row, block)| partial.write(position(row), block))
    }
}

fn decoder_failed(error: reed_solomon_simd::Error) -> Error {
    Error::Decoder(error.to_string())
}
