//! What the contracts' calls cost on a chain, before there is a deal in which to try them.
//!
//! A call weighs what a dry run shows for loading the contract, plus its own work. The released code fixes that work,
//! and the chain's schedule says what it weighs.

use crate::{Call, Result};
use rcsp_protocol::{AccountId, Balance, Shape, MAX_PAYLOAD};
use std::future::Future;

/// The fee that one transaction of each kind is expected to cost on a chain, at its present prices.
///
/// They have no margin. A call may cost a third more or less, with the size of its deal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fees {
    /// For `query` or `respond`.
    pub cycle_call: Balance,
    /// For the dearest of the calls that open, dispute and end a deal.
    pub deal_call: Balance,
    /// For a full `publish`.
    pub publish: Balance,
    /// For a full `answer`.
    pub answer: Balance,
}

impl Fees {
    /// What it costs a server to answer one demand before the contract.
    pub fn answering(&self, shape: &Shape) -> Balance {
        self.answer.saturating_mul(transactions(shape, Call::pieces_per_answer(shape)))
    }

    /// What it costs a server to deliver one response on chain.
    pub fn publishing(&self, shape: &Shape) -> Balance {
        self.publish.saturating_mul(transactions(shape, Call::pieces_per_publish(shape)))
    }

    /// The fees of a chain that asks `fee_of` for a piece of work.
    pub(crate) async fn by<F: Future<Output = Result<Balance>>>(fee_of: impl Fn(Work) -> F) -> Result<Fees> {
        Ok(Fees {
            cycle_call: fee_of(CYCLE_CALL).await?,
            deal_call: fee_of(DEAL_CALL).await?,
            publish: fee_of(PUBLISH).await?,
            answer: fee_of(ANSWER).await?,
        })
    }
}

fn transactions(shape: &Shape, pieces_in_each: usize) -> Balance {
    Balance::from(shape.pieces).div_ceil(pieces_in_each as Balance)
}

/// What a call does beside loading the contract.
#[derive(Clone, Copy)]
pub(crate) struct Work {
    pub input_bytes: usize,
    /// Storage, events and calls to other contracts, counted in reads and writes of the chain's database.
    accesses: u64,
    /// Wasm instructions, as a register machine counts them.
    instructions: u64,
}

// These are fitted to the calls' weights under pallet-contracts 31 and 38, whose schedules differ threefold.
const CYCLE_CALL: Work = Work { input_bytes: 160, accesses: 6, instructions: 100_000 };
const DEAL_CALL: Work = Work { input_bytes: 4096, accesses: 13, instructions: 900_000 };
const PUBLISH: Work = Work { input_bytes: MAX_PAYLOAD as usize, accesses: 16, instructions: 150_000 };
const ANSWER: Work = Work { input_bytes: MAX_PAYLOAD as usize, accesses: 6, instructions: 3_900_000 };

/// How a contracts pallet runs Wasm.
#[derive(Clone, Copy)]
pub(crate) enum Interpreter {
    /// That of the pallets whose schedule lists the host functions. It counts three instructions for the other's two.
    StackMachine,
    RegisterMachine,
}

/// What things weigh on one chain, in picoseconds.
#[derive(Clone, Copy)]
pub(crate) struct Weights {
    /// What the dry run of [`idle_call`] used.
    pub idle_call: u64,
    /// One read and one write of the database.
    pub access: u64,
    pub instruction: u64,
    pub interpreter: Interpreter,
}

impl Weights {
    pub fn of(&self, work: Work) -> u64 {
        let instructions = match self.interpreter {
            Interpreter::StackMachine => work.instructions / 2 * 3,
            Interpreter::RegisterMachine => work.instructions,
        };
        self.idle_call
            .saturating_add(self.access.saturating_mul(work.accesses))
            .saturating_add(self.instruction.saturating_mul(instructions))
    }
}

/// A call that only loads the escrow. Anybody can dry-run it, with no money and no deal.
pub(crate) fn idle_call(escrow: AccountId) -> Call {
    Call::new(escrow, "sap", ())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_expected_weights_are_within_a_fifth_of_those_measured_under_both_pallets() {
        const MICROSECOND: u64 = 1_000_000;
        let access = 125 * MICROSECOND;
        let pallet_31 = Weights {
            idle_call: 2589 * MICROSECOND,
            access,
            instruction: 2481,
            interpreter: Interpreter::StackMachine,
        };
        let pallet_38 = Weights {
            idle_call: 401 * MICROSECOND,
            access,
            instruction: 1198,
            interpreter: Interpreter::RegisterMachine,
        };
        for (work, under_31, under_38) in
            [(CYCLE_CALL, 3445, 1350), (DEAL_CALL, 7404, 3060), (PUBLISH, 5054, 2556), (ANSWER, 17_433, 5868)]
        {
            for (weights, measured) in [(pallet_31, under_31), (pallet_38, under_38)] {
                let expected = weights.of(work) / MICROSECOND;
                assert!(expected.abs_diff(measured) < measured / 5, "{expected} for {measured}");
            }
        }
    }
}
