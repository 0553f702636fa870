//! What comes before sending: the dry run, the limits that follow from it, and whether the account can pay.

use super::{
    connection::Connection,
    follower::Follower,
    rpc::decode,
    runtime::{Account, Runtime, Weight},
    transaction::{Action, Envelope, Limits},
};
use crate::{Call, Error, Result};
use rcsp_protocol::{AccountId, Balance, Digest};
use scale::{Decode, Encode};
use std::sync::Arc;

/// Beside doubling: enough for a few more full storage items than the dry run touched.
const SPARE_WEIGHT: Weight = Weight { ref_time: 2_000_000_000, proof_size: 64 << 10 };
/// In another state a call may have to start a page, or record a credit.
const SPARE_ITEMS: Balance = 2;
const SPARE_BYTES: Balance = 16 << 10;
const REVERT_FLAG: u32 = 1;
/// A dry run's limits on weight and on the storage deposit.
const NO_LIMITS: (Option<()>, Option<()>) = (None, None);

#[derive(Decode)]
enum StorageDeposit {
    Refund(#[allow(dead_code)] Balance),
    Charge(Balance),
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
        let arguments = (self.account, call.contract, call.value, NO_LIMITS, &call.input);
        self.dry_run("ContractsApi_call", arguments.encode(), Some(call.contract)).await
    }

    pub async fn dry_run_instantiate(&self, code: &[u8], input: &[u8], salt: &[u8]) -> Result<Needs> {
        const UPLOAD: u8 = 0;
        let arguments = (self.account, 0u128, NO_LIMITS, (UPLOAD, code), input, salt);
        self.dry_run("ContractsApi_instantiate", arguments.encode(), None).await
    }

    async fn dry_run(
        &self,
        function: &str,
        arguments: Vec<u8>,
        contract: Option<AccountId>,
    ) -> Result<Needs> {
        const WHAT: &str = "a dry run's result";
        let answer = self.connection.rpc.call(self.best, function, &arguments).await?;
        let mut rest = &answer[..];
        let (_consumed, weight, deposit, _debug, failed) =
            <(Weight, Weight, StorageDeposit, Vec<u8>, bool)>::decode(&mut rest)
                .map_err(|_| Error::Undecodable(WHAT))?;
        if failed {
            return Err(Error::of_dispatch(&self.runtime.error_name(rest)?, self.account, contract));
        }
        match (decode::<(u32, Vec<u8>)>(rest, WHAT)?, deposit) {
            ((flags, output), _) if flags & REVERT_FLAG != 0 => Err(Error::Reverted(output)),
            (_, StorageDeposit::Charge(storage_deposit)) => Ok(Needs { weight, storage_deposit }),
            (_, StorageDeposit::Refund(_)) => Ok(Needs { weight, storage_deposit: 0 }),
        }
    }

    /// The limits for calls like the one that needed this, and that carry `value` between them.
    pub fn limits(&self, needs: Needs, value: Balance) -> Result<Limits> {
        let properties = &self.follower.properties;
        let deposit = (needs.storage_deposit.saturating_mul(2))
            .saturating_add(properties.item_deposit.saturating_mul(SPARE_ITEMS))
            .saturating_add(properties.byte_deposit.saturating_mul(SPARE_BYTES));
        // The pallet fails a call whose limit the account could not pay, however little the call uses.
        let is_ample = self.state.data.free.saturating_sub(value) / 4 >= deposit;
        Ok(Limits {
            weight: with_margin(needs.weight, self.runtime.max_weight()?),
            storage_deposit: is_ample.then_some(deposit),
        })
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
        // Each transaction gets back the fee for its margin, over half, before the next one pays.
        let fee = self.fee(first).await?;
        let fees = (fee / 2).saturating_mul(actions.len() as Balance + 1);
        // The pallet keeps back one existential deposit more than the account needs to live.
        let kept = self.follower.properties.existential_deposit.saturating_mul(2);
        let total = actions
            .iter()
            .map(Action::value)
            .chain([fees, storage_deposit, kept])
            .fold(0, Balance::saturating_add);
        (total <= self.state.data.free).then_some(()).ok_or(Error::CannotPay(self.account))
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
