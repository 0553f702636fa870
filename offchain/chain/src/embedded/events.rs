//! The events that contracts emitted, by block.

use crate::{Error, Result};
use rcsp_protocol::AccountId;
use std::{collections::BTreeMap, ops::RangeInclusive};

pub(super) struct Emitted {
    pub contract: AccountId,
    pub data: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Events {
    blocks: BTreeMap<u32, Vec<Emitted>>,
    first_unpruned: u32,
    bytes: usize,
    /// Beyond this the oldest blocks are pruned.
    most_bytes: Option<usize>,
}

impl Events {
    pub fn keep_at_most(&mut self, bytes: usize) {
        self.most_bytes = Some(bytes);
    }

    pub fn add(&mut self, block: u32, events: Vec<Emitted>) {
        if events.is_empty() {
            return;
        }
        self.bytes = self.bytes.saturating_add(data_bytes(&events));
        self.blocks.insert(block, events);
        while self.most_bytes.is_some_and(|most| self.bytes > most) {
            let Some(&oldest) = self.blocks.keys().next() else { return };
            self.prune_through(oldest);
        }
    }

    pub fn prune_through(&mut self, block: u32) {
        self.first_unpruned = block.saturating_add(1);
        while let Some(oldest) = self.blocks.first_entry().filter(|oldest| *oldest.key() <= block) {
            self.bytes = self.bytes.saturating_sub(data_bytes(&oldest.remove()));
        }
    }

    pub fn bytes_in(&self, block: u32) -> usize {
        self.blocks.get(&block).map_or(0, |events| data_bytes(events))
    }

    /// The data of the events that `contract` emitted in these blocks.
    pub fn of(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        if blocks.is_empty() {
            return Ok(Vec::new());
        }
        if *blocks.start() < self.first_unpruned {
            return Err(Error::Pruned(*blocks.start()));
        }
        let events = self.blocks.range(blocks).flat_map(|(_, events)| events);
        Ok(events.filter(|event| event.contract == contract).map(|event| event.data.clone()).collect())
    }
}

fn data_bytes(events: &[Emitted]) -> usize {
    events.iter().map(|event| event.data.len()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_blocks_make_room_for_new_ones() {
        let contract = AccountId([1; 32]);
        let mut events = Events::default();
        events.keep_at_most(20);
        for block in 1..=3 {
            events.add(block, vec![Emitted { contract, data: vec![block as u8; 10] }]);
        }
        assert_eq!(events.of(contract, 1..=3), Err(Error::Pruned(1)));
        assert_eq!(events.of(contract, 2..=3), Ok(vec![vec![2; 10], vec![3; 10]]));
    }
}
