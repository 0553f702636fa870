//! What comes before sending: the dry run, the limits that follow from it, and whether the account can pay.

use super::{
    connection::Connection,
    follower::Follower,
    rpc::decode,
    runtime::{Account, Runtime, Weight},
    transaction::{Action, Envelope, Limits},
};
use crate::{
    fees::{idle_call, Work},
    Call, Error, Fees, Result,
};
use rcsp_protocol::{AccountId, Balance, Digest};
use scale::{Decode, Encode};
use std::sync::Arc;

/// Beside doubling: enough for a few more full storage items than the dry run touched.
const SPARE_WEIGHT: Weight = Weight { ref_time: 2_000_000_000, proof_size: 64 << 10 };
/// In another state a call may have to start a page, or record a credit.
const SPARE_ITEMS: Balance = 2;
const SPARE_BYTES: Balance = 16 << 10;
const REVERT_FLAG: u32 = 1;
/// A dry run with no limit on weight gets the most that a block has.
const ANY_WEIGHT: Option<()> = None;
/// Before it reads a storage item, the pallet reserves room in the block's proof for the largest there could be.
const PROOF_OF_A_CALLS_ITEMS: u64 = 32 << 10;

#[derive(Decode)]
enum StorageDeposit {
    Refund(#[allow(dead_code)] Balance),
    Charge(Balance),
}

/// The front of a dry run's result. What follows is a `DispatchError`, or else flags and the contract's output.
#[derive(Decode)]
struct DryRun {
    _consumed: Weight,
    required: Weight,
    storage_deposit: StorageDeposit,
    _debug_message: Vec<u8>,
    has_failed: bool,
}

#[derive(Decode)]
struct Returned {
    flags: u32,
    output: Vec<u8>,
}

/// What a dry run needed.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    weight: Weight,
    pub storage_deposit: Balance,
}

/// An account in the best block. That is not final, but it is the state in which a transaction will most likely run.
pub(super) struct Preflight<'a> {
    follower: &'a Follower,
    pub connection: Arc<Connection>,
    pub runtime: Arc<Runtime>,
    pub state: Account,
    account: AccountId,
    best: Digest,
}

impl<'a> Preflight<'a> {
    pub async fn new(follower: &'a Follower, account: AccountId) -> Result<Preflight<'a>> {
        let (connection, _) = follower.current()?;
        let best = connection.rpc.best_hash().await?;
        let runtime = connection.runtime_at(best).await?;
        let state = connection.account(&runtime, best, account).await?;
        Ok(Preflight { follower, connection, runtime, state, account, best })
    }

    pub async fn dry_run_call(&self, call: &Call) -> Result<Needs> {
        let arguments =
            |limit| (self.account, call.contract, call.value, ANY_WEIGHT, limit, &call.input).encode();
        self.dry_run("ContractsApi_call", arguments, call.value, Some(call.contract)).await
    }

    pub async fn dry_run_instantiate(&self, code: &[u8], input: &[u8], salt: &[u8]) -> Result<Needs> {
        const UPLOAD: u8 = 0;
        const NO_VALUE: Balance = 0;
        let arguments =
            |limit| (self.account, NO_VALUE, ANY_WEIGHT, limit, (UPLOAD, code), input, salt).encode();
        self.dry_run("ContractsApi_instantiate", arguments, NO_VALUE, None).await
    }

    /// `arguments` are made from a limit on the storage deposit.
    async fn dry_run(
        &self,
        function: &str,
        arguments: impl Fn(Option<Balance>) -> Vec<u8>,
        value: Balance,
        contract: Option<AccountId>,
    ) -> Result<Needs> {
        let mut result = self.try_out(function, &arguments(None)).await?;
        // With no limit the chain takes its own default, which can be less than one deployment needs.
        if result.as_ref().is_err_and(|name| name == "StorageDepositLimitExhausted") {
            result = self.try_out(function, &arguments(Some(self.spare(value)))).await?;
        }
        result.map_err(|name| Error::of_dispatch(&name, self.account, contract))
    }

    /// What the call needs, or the name of the error with which the runtime fails it.
    async fn try_out(&self, function: &str, arguments: &[u8]) -> Result<Result<Needs, String>> {
        const WHAT: &str = "a dry run's result";
        let answer = self.connection.rpc.call(self.best, function, arguments).await?;
        let mut rest = &answer[..];
        let run = DryRun::decode(&mut rest).map_err(|_| Error::Undecodable(WHAT))?;
        if run.has_failed {
            return Ok(Err(self.runtime.error_name(rest)?));
        }
        let returned: Returned = decode(rest, WHAT)?;
        if returned.flags & REVERT_FLAG != 0 {
            return Err(Error::Reverted(returned.output));
        }
        let storage_deposit = match run.storage_deposit {
            StorageDeposit::Charge(amount) => amount,
            StorageDeposit::Refund(_) => 0,
        };
        Ok(Ok(Needs { weight: run.required, storage_deposit }))
    }

    /// What is left for fees and storage deposits after paying `value`. The pallet keeps back one existential deposit
    /// more than the account needs to live.
    fn spare(&self, value: Balance) -> Balance {
        let kept = self.follower.properties.existential_deposit;
        self.state.spendable(kept).saturating_sub(kept).saturating_sub(value)
    }

    /// The limits for calls like the one that needed this, and that carry `value` between them.
    pub fn limits(&self, needs: Needs, value: Balance) -> Result<Limits> {
        let properties = &self.follower.properties;
        let margin = (needs.storage_deposit)
            .saturating_add(properties.item_deposit.saturating_mul(SPARE_ITEMS))
            .saturating_add(properties.byte_deposit.saturating_mul(SPARE_BYTES));
        // A pallet that does not name its default has none.
        let default = self.runtime.constant("Contracts", "DefaultDepositLimit").unwrap_or(Balance::MAX);
        Ok(Limits {
            weight: with_margin(needs.weight, self.runtime.max_weight()?),
            storage_deposit: deposit_limit(needs.storage_deposit, margin, self.spare(value), default),
        })
    }

    /// What calls to the escrow at this address cost.
    pub async fn fees(&self, escrow: AccountId) -> Result<Fees> {
        let idle = self.dry_run_call(&idle_call(escrow)).await?.weight;
        let weights = self.runtime.weights(idle.ref_time)?;
        let proof_size = idle.proof_size.saturating_add(PROOF_OF_A_CALLS_ITEMS);
        Fees::by(|work: Work| {
            self.fee_of_call(work.input_bytes, Weight { ref_time: weights.of(work), proof_size })
        })
        .await
    }

    /// The fee of a contract call that uses all of `weight`.
    async fn fee_of_call(&self, input_bytes: usize, weight: Weight) -> Result<Balance> {
        let call = Call { contract: self.account, name: "", input: vec![0; input_bytes], value: 0 };
        let limits = Limits { weight, storage_deposit: Some(self.follower.properties.item_deposit) };
        self.fee(&Action::Call(&call, limits)).await
    }

    /// The fee that is withdrawn before `action` runs. What it pays for and does not use comes back.
    pub async fn fee(&self, action: &Action<'_>) -> Result<Balance> {
        let envelope = Envelope { nonce: self.state.nonce, tip: 0, mortality: self.follower.mortality(None) };
        let mut arguments = action.encode(&self.runtime, None, envelope)?;
        u32::try_from(arguments.len()).unwrap_or(u32::MAX).encode_to(&mut arguments);
        let info =
            self.connection.rpc.call(self.best, "TransactionPaymentApi_query_info", &arguments).await?;
        decode::<(Weight, u8, Balance)>(&info, "a fee").map(|(_weight, _class, fee)| fee)
    }

    /// A dry run withdraws no fee, so it passes for an account that would then pay for a failure.
    pub async fn ensure_affordable(&self, actions: &[Action<'_>], storage_deposit: Balance) -> Result<()> {
        let Some(first) = actions.first() else { return Ok(()) };
        let count = actions.len() as Balance;
        // Each transaction gets back the fee for its margin, over half, before the next one pays.
        let fees = (self.fee(first).await? / 2).saturating_mul(count + 1);
        // The last must still be able to pay its whole limit.
        let last_deposit = first.deposit_limit().unwrap_or(storage_deposit);
        let deposits = storage_deposit.saturating_mul(count - 1).saturating_add(last_deposit);
        let value = actions.iter().map(Action::value).fold(0, Balance::saturating_add);
        let total = value.saturating_add(fees).saturating_add(deposits);
        (total <= self.spare(0)).then_some(()).ok_or(Error::CannotPay(self.account))
    }
}

/// The pallet fails a call whose limit the account could not pay, however little the call uses. With no limit it takes
/// what the account can spare, but never more than the chain's `default`.
fn deposit_limit(needed: Balance, margin: Balance, spare: Balance, default: Balance) -> Option<Balance> {
    /// The rest is for fees, and for the account's other transactions.
    const SHARE_OF_SPARE: Balance = 4;
    let ample = needed.saturating_add(margin);
    if ample <= spare / SHARE_OF_SPARE {
        Some(ample)
    } else if ample.min(spare) <= default {
        None
    } else {
        Some(needed.saturating_add(margin.min(spare.saturating_sub(needed) / SHARE_OF_SPARE)))
    }
}

/// A quarter of `max` is left for the transaction around the contract. Unused weight costs nothing.
fn with_margin(required: Weight, max: Weight) -> Weight {
    let widen = |required: u64, spare, max: u64| {
        required.saturating_mul(2).saturating_add(spare).min(max / 4 * 3).max(required)
    };
    Weight {
        ref_time: widen(required.ref_time, SPARE_WEIGHT.ref_time, max.ref_time),
        proof_size: widen(required.proof_size, SPARE_WEIGHT.proof_size, max.proof_size),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deposit_limit_is_left_to_the_chain_only_where_its_default_is_enough() {
        assert_eq!(deposit_limit(10, 20, 1000, 5), Some(30));
        assert_eq!(deposit_limit(10, 20, 50, 100), None);
        assert_eq!(deposit_limit(10, 20, 12, 15), None);
        assert_eq!(deposit_limit(10, 20, 50, 5), Some(20));
        assert_eq!(deposit_limit(10, 20, 10, 5), Some(10));
    }

    #[test]
    fn the_margin_never_makes_a_call_too_heavy_for_a_block() {
        let max = Weight { ref_time: 1_000_000_000_000, proof_size: 4_000_000 };
        let widened = |ref_time, proof_size| with_margin(Weight { ref_time, proof_size }, max);
        assert_eq!(widened(500_000_000, 10_000), Weight { ref_time: 3_000_000_000, proof_size: 85_536 });
        assert_eq!(
            widened(600_000_000_000, 3_500_000),
            Weight { ref_time: 750_000_000_000, proof_size: 3_500_000 }
        );
    }
}
