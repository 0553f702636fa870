//! The contracts' storage as of each recent block.

use std::collections::{HashMap, VecDeque};

/// How many blocks stay readable. Each transaction is a block, so a thousand deals pass a node's 256 in one step.
const BLOCKS_KEPT: u32 = 8192;

/// The id of a contract's trie, and a key in it.
pub(super) type Slot = (Vec<u8>, Vec<u8>);

/// A block, and what it left in a slot.
type Version = (u32, Option<Vec<u8>>);

#[derive(Default)]
pub(super) struct History {
    versions: HashMap<Slot, VecDeque<Version>>,
    /// The writes that hid an older version, oldest first.
    overwrites: VecDeque<(u32, Slot)>,
    oldest_readable: u32,
}

impl History {
    /// Records a write. Blocks come in order.
    pub fn write(&mut self, block: u32, slot: Slot, value: Option<Vec<u8>>) {
        let versions = self.versions.entry(slot.clone()).or_default();
        if !versions.is_empty() {
            self.overwrites.push_back((block, slot));
        }
        versions.push_back((block, value));
        self.forget_before(block.saturating_sub(BLOCKS_KEPT));
    }

    fn forget_before(&mut self, oldest: u32) {
        self.oldest_readable = oldest;
        let expired = self.overwrites.partition_point(|(block, _)| *block <= oldest);
        for (_, slot) in self.overwrites.drain(..expired) {
            self.versions.get_mut(&slot).and_then(VecDeque::pop_front);
        }
    }

    pub fn is_readable(&self, block: u32) -> bool {
        block >= self.oldest_readable
    }

    /// The value as of a readable block.
    pub fn read(&self, block: u32, slot: &Slot) -> Option<Vec<u8>> {
        self.versions.get(slot)?.iter().rev().find(|(written, _)| *written <= block)?.1.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forgetting_old_blocks_keeps_the_value_that_the_oldest_readable_one_sees() {
        let (mut history, slot) = (History::default(), (vec![1], vec![2]));
        history.write(1, slot.clone(), Some(vec![1]));
        history.write(5, slot.clone(), Some(vec![5]));
        history.write(BLOCKS_KEPT + 7, slot.clone(), None);
        assert_eq!([6, 7].map(|block| history.is_readable(block)), [false, true]);
        assert_eq!(history.read(7, &slot), Some(vec![5]));
        assert_eq!(history.read(BLOCKS_KEPT + 7, &slot), None);
        assert_eq!(history.versions[&slot].len(), 2);
    }
}
