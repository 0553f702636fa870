//! Whether a development chain seals blocks by itself, or only for transactions. No request tells, so its blocks do.

use super::{connection::Connection, rpc::decode};
use crate::{wall_clock::wall_time, Result};
use rcsp_protocol::{Digest, Millis, Timestamp};
use scale::Compact;

const BLOCKS_COMPARED: usize = 4;
/// A faster chain can be treated as one that seals on demand, and a busy one of those may look like it.
const LEAST_BLOCK_TIME: Millis = 900;
/// The gaps between a timed chain's blocks differ by less than one part in this many.
const EVENNESS: u64 = 8;
/// A chain that has left out this many blocks has stopped sealing by itself.
const MISSED_BLOCKS: u64 = 3;

struct Stamp {
    hash: Digest,
    time: Timestamp,
}

/// The chain's block time, or `None` if it seals on demand. Where its blocks do not show that, it is as `before`.
pub(super) async fn observe(connection: &Connection, before: Option<Millis>) -> Option<Millis> {
    try_to_observe(connection, before).await.unwrap_or(before)
}

async fn try_to_observe(connection: &Connection, before: Option<Millis>) -> Result<Option<Millis>> {
    let stamps = newest_stamps(connection).await?;
    let times: Vec<Timestamp> = stamps.iter().map(|stamp| stamp.time).collect();
    let age = wall_time().saturating_sub(times.first().copied().unwrap_or(0));
    let goes_on = |block_time: &Millis| age <= block_time.saturating_mul(MISSED_BLOCKS);
    match even_gap(&times).filter(goes_on) {
        // Somebody may be sending transactions at even gaps.
        Some(gap) if before.is_some() || has_empty_block(connection, &stamps).await? => Ok(Some(gap)),
        _ => Ok(before.filter(goes_on)),
    }
}

/// The newest comes first.
async fn newest_stamps(connection: &Connection) -> Result<Vec<Stamp>> {
    let mut stamps = Vec::new();
    let mut hash = connection.rpc.best_hash().await?;
    while stamps.len() < BLOCKS_COMPARED {
        let header = connection.rpc.header(hash).await?;
        if header.number()? == 0 {
            break;
        }
        stamps.push(Stamp { hash, time: connection.time_at(hash).await? });
        hash = header.parent_hash.0;
    }
    Ok(stamps)
}

fn even_gap(newest_first: &[Timestamp]) -> Option<Millis> {
    let gaps = || newest_first.windows(2).map(|pair| pair[0].saturating_sub(pair[1]));
    let shortest = gaps().min()?;
    let longest = gaps().max()?;
    let is_even = shortest >= LEAST_BLOCK_TIME && longest - shortest <= shortest / EVENNESS;
    (is_even && newest_first.len() == BLOCKS_COMPARED).then_some(longest)
}

async fn has_empty_block(connection: &Connection, stamps: &[Stamp]) -> Result<bool> {
    for stamp in stamps {
        let block = connection.rpc.block(stamp.hash).await?;
        if block.is_some_and(|block| block.extrinsics.iter().all(|extrinsic| is_inherent(extrinsic))) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the block's author put it there, as the timestamp is, and nobody sent it.
fn is_inherent(extrinsic: &[u8]) -> bool {
    const SIGNED_OR_GENERAL: u8 = 0b1100_0000;
    decode::<(Compact<u32>, u8)>(extrinsic, "")
        .is_ok_and(|(_length, version)| version & SIGNED_OR_GENERAL == 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_four_blocks_at_even_gaps_of_about_a_second_or_more_show_a_block_time() {
        assert_eq!(even_gap(&[24_003, 18_000, 12_001, 6000]), Some(6003));
        assert_eq!(even_gap(&[18_000, 12_000, 6000]), None);
        assert_eq!(even_gap(&[25_000, 18_000, 12_000, 6000]), None);
        assert_eq!(even_gap(&[400, 300, 200, 100]), None);
        assert_eq!(even_gap(&[]), None);
    }
}
