//! What an embedded chain charges for a transaction.

use super::runtime::Schedule;
use crate::fees::{Interpreter, Weights};
use frame_support::weights::constants::RocksDbWeight;
use rcsp_protocol::Balance;

/// The weight that the node adds to every call, in picoseconds. It asks a planck for each, and for each byte.
const TRANSACTION_WEIGHT: Balance = 626_000_000;
/// The bytes of a transaction beside the contract's input.
const ENVELOPE_BYTES: Balance = 160;
/// The node's pallet is newer than this one, and finds the same call lighter: by this share up to [`LIGHT_CALL`], where
/// storage and loading the code count most, and by the second beyond it, where computing does.
const LIGHT_PERCENT: Balance = 40;
const HEAVY_PERCENT: Balance = 27;
const LIGHT_CALL: Balance = 8_000_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tariff {
    Free,
    /// About what substrate-contracts-node 0.42 asks.
    LikeTheNode,
}

impl Tariff {
    /// The fee of a call that weighs `ref_time` in this pallet.
    pub fn fee(self, input_bytes: usize, ref_time: u64) -> Balance {
        if self == Tariff::Free {
            return 0;
        }
        // No sum of these 64-bit numbers comes near 128 bits.
        let weight = Balance::from(ref_time);
        let light = weight.min(LIGHT_CALL);
        let weight_on_the_node = (light * LIGHT_PERCENT + (weight - light) * HEAVY_PERCENT) / 100;
        TRANSACTION_WEIGHT + weight_on_the_node + ENVELOPE_BYTES + input_bytes as Balance
    }
}

/// This pallet's weights, given that of a call that does nothing.
pub(super) fn weights(idle_call: u64) -> Weights {
    Weights {
        idle_call,
        access: RocksDbWeight::get().reads_writes(1, 1).ref_time(),
        instruction: Schedule::get().instruction_weights.base.into(),
        interpreter: Interpreter::StackMachine,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fee_is_within_a_fifth_of_the_nodes() {
        // The call, its weight in this pallet in microseconds, and the node's fee in millionths of a UNIT.
        for (call, microseconds, on_the_node) in [
            ("open", 5380, 2846),
            ("accept", 5549, 2896),
            ("query", 3445, 1775),
            ("complain", 7404, 3686),
            ("settle", 4913, 2576),
            ("publish", 5054, 3182),
            ("answer", 17_433, 6494),
        ] {
            let fee = Tariff::LikeTheNode.fee(0, microseconds * 1_000_000) / 1_000_000;
            assert!(fee.abs_diff(on_the_node) < on_the_node / 5, "{call}: {fee}");
        }
    }
}
