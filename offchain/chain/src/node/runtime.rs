//! What one version of a chain's runtime says about itself in its metadata.

use crate::{
    fees::{Interpreter, Weights},
    Error, Result,
};
use rcsp_protocol::{AccountId, Balance, Digest, Millis};
use serde::Deserialize;
use subxt::{
    config::substrate::SpecVersionForRange,
    dynamic,
    error::DispatchError,
    ext::{
        scale_decode::DecodeAsType,
        scale_encode::EncodeAsType,
        scale_value::{self, At, Value},
    },
    Metadata, OfflineClient, OfflineClientAtBlock, SubstrateConfig,
};

const PALLETS: [&str; 5] = ["System", "Timestamp", "Balances", "TransactionPayment", "Contracts"];
/// For a chain that names no block time.
const USUAL_BLOCK_TIME: Millis = 6000;
/// A chain that names less than this seals on demand.
const LEAST_BLOCK_TIME: Millis = 200;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Version {
    pub spec_version: u32,
    pub transaction_version: u32,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Account {
    pub nonce: u64,
    pub free: Balance,
    /// The part of `free` that staking, vesting or voting has frozen.
    frozen: Balance,
}

impl Account {
    fn of<T>(record: &Value<T>) -> Option<Account> {
        let amount = |name: &str| record.at("data")?.at(name)?.as_u128();
        let frozen = match amount("frozen") {
            // What is reserved counts towards a freeze.
            Some(frozen) => frozen.saturating_sub(amount("reserved")?),
            // Older pallets have two kinds, which both bind the free balance alone.
            None => amount("misc_frozen").max(amount("fee_frozen")).unwrap_or(0),
        };
        Some(Account {
            nonce: record.at("nonce")?.as_u128()?.try_into().ok()?,
            free: amount("free")?,
            frozen,
        })
    }

    pub fn spendable(&self, existential_deposit: Balance) -> Balance {
        self.free.saturating_sub(self.frozen.max(existential_deposit))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, scale::Decode, EncodeAsType, DecodeAsType)]
#[encode_as_type(crate_path = "subxt::ext::scale_encode")]
#[decode_as_type(crate_path = "subxt::ext::scale_decode")]
pub(super) struct Weight {
    #[codec(compact)]
    pub ref_time: u64,
    #[codec(compact)]
    pub proof_size: u64,
}

pub(super) struct Runtime {
    /// Encodes and decodes for this version. It does no I/O.
    pub codec: OfflineClientAtBlock<SubstrateConfig>,
}

impl Runtime {
    pub fn new(genesis: Digest, version: Version, metadata: &[u8]) -> Result<Runtime> {
        let metadata = Metadata::decode_from(metadata).map_err(|_| Error::Undecodable("metadata"))?;
        let Version { spec_version, transaction_version } = version;
        let config = SubstrateConfig::builder()
            .set_genesis_hash(genesis.into())
            .set_metadata_for_spec_versions([(spec_version, metadata.arc())])
            .set_spec_version_for_block_ranges([SpecVersionForRange {
                block_range: 0..1,
                spec_version,
                transaction_version,
            }])
            .build();
        let codec = OfflineClient::new_with_config(config).at_block(0u32).map_err(unsupported)?;
        Ok(Runtime { codec })
    }

    pub fn ensure_supported(&self) -> Result<()> {
        let metadata = self.codec.metadata_ref();
        if let Some(name) = PALLETS.iter().find(|name| metadata.pallet_by_name(name).is_none()) {
            return Err(Error::Unsupported(format!("it has no {name} pallet")));
        }
        // The contracts are built for these types.
        let amount =
            self.codec.constants().entry_bytes(dynamic::constant::<()>("Balances", "ExistentialDeposit"));
        if amount.map_err(unsupported)?.len() != size_of::<Balance>() {
            return Err(Error::Unsupported("its balances are not of 128 bits".into()));
        }
        self.account_key(AccountId([0; 32])).map(drop)
    }

    pub fn constant<T: DecodeAsType>(&self, pallet: &str, name: &str) -> Result<T> {
        self.codec.constants().entry(dynamic::constant::<T>(pallet, name)).map_err(unsupported)
    }

    pub fn block_time(&self) -> Millis {
        let named = self
            .constant("Babe", "ExpectedBlockTime")
            .or_else(|_| self.constant("Aura", "SlotDuration"))
            .or_else(|_| {
                self.constant("Timestamp", "MinimumPeriod").map(|half: Millis| half.saturating_mul(2))
            });
        named.ok().filter(|time| *time >= LEAST_BLOCK_TIME).unwrap_or(USUAL_BLOCK_TIME)
    }

    /// The most weight that one transaction may have.
    pub fn max_weight(&self) -> Result<Weight> {
        #[derive(DecodeAsType)]
        #[decode_as_type(crate_path = "subxt::ext::scale_decode")]
        struct BlockWeights {
            max_block: Weight,
            per_class: Classes,
        }
        #[derive(DecodeAsType)]
        #[decode_as_type(crate_path = "subxt::ext::scale_decode")]
        struct Classes {
            normal: Class,
        }
        #[derive(DecodeAsType)]
        #[decode_as_type(crate_path = "subxt::ext::scale_decode")]
        struct Class {
            max_extrinsic: Option<Weight>,
        }
        let weights: BlockWeights = self.constant("System", "BlockWeights")?;
        Ok(weights.per_class.normal.max_extrinsic.unwrap_or(weights.max_block))
    }

    /// This runtime's weights, given that of a call that does nothing.
    pub fn weights(&self, idle_call: u64) -> Result<Weights> {
        let number = |value: Option<&Value>| {
            let number = value.and_then(Value::as_u128).and_then(|number| u64::try_from(number).ok());
            number.ok_or(Error::Undecodable("a schedule of weights"))
        };
        let schedule: Value = self.constant("Contracts", "Schedule")?;
        let database: Value = self.constant("System", "DbWeight")?;
        Ok(Weights {
            idle_call,
            access: number(database.at("read"))?.saturating_add(number(database.at("write"))?),
            instruction: number(schedule.at("instruction_weights").at("base"))?,
            interpreter: match schedule.at("host_fn_weights") {
                Some(_) => Interpreter::StackMachine,
                None => Interpreter::RegisterMachine,
            },
        })
    }

    pub fn account_key(&self, account: AccountId) -> Result<Vec<u8>> {
        let address = dynamic::storage::<([u8; 32],), ()>("System", "Account");
        self.codec
            .storage()
            .entry(address)
            .and_then(|entry| entry.fetch_key((account.0,)))
            .map_err(unsupported)
    }

    pub fn decode_account(&self, mut bytes: &[u8]) -> Result<Account> {
        let metadata = self.codec.metadata_ref();
        let entry =
            metadata.pallet_by_name("System").and_then(|system| system.storage()?.entry_by_name("Account"));
        let record = entry.and_then(|entry| {
            scale_value::scale::decode_as_type(&mut bytes, entry.value_ty(), metadata.types()).ok()
        });
        record.as_ref().and_then(Account::of).ok_or(Error::Undecodable("an account"))
    }

    /// The name of the `DispatchError` at the front of `bytes`.
    pub fn error_name(&self, bytes: &[u8]) -> Result<String> {
        let metadata = self.codec.metadata();
        let name = || {
            let mut rest = bytes;
            scale_value::scale::decode_as_type(&mut rest, metadata.dispatch_error_ty()?, metadata.types())
                .ok()?;
            Some(match DispatchError::decode_from(bytes.strip_suffix(rest)?, metadata.clone()).ok()? {
                DispatchError::Module(error) => error.details().ok()?.variant.name.clone(),
                DispatchError::Token(error) => format!("{error:?}"),
                error => format!("{error:?}"),
            })
        };
        name().ok_or(Error::Undecodable("an error"))
    }
}

pub(super) fn unsupported(error: impl std::fmt::Display) -> Error {
    Error::Unsupported(error.to_string())
}

#[cfg(all(test, feature = "embedded"))]
mod tests {
    use super::*;
    use crate::embedded::runtime::Runtime as Embedded;
    use frame_support::sp_runtime::{DispatchError, TokenError};
    use ink_sandbox::pallet_contracts::Error as PalletError;
    use scale::Encode;

    fn embedded_runtime() -> Runtime {
        let version = Version { spec_version: 1, transaction_version: 1 };
        Runtime::new([0; 32], version, &Embedded::metadata().encode()).unwrap()
    }

    #[test]
    fn a_dispatch_error_is_named_from_the_metadata_whatever_follows_it() {
        let (runtime, caller, contract) = (embedded_runtime(), AccountId([1; 32]), AccountId([2; 32]));
        for (error, expected) in [
            (PalletError::<Embedded>::ContractTrapped.into(), Error::Failed("ContractTrapped".into())),
            (PalletError::<Embedded>::ContractNotFound.into(), Error::NoContract(contract)),
            (PalletError::<Embedded>::StorageDepositNotEnoughFunds.into(), Error::CannotPay(caller)),
            (TokenError::FundsUnavailable.into(), Error::CannotPay(caller)),
            (DispatchError::BadOrigin, Error::Failed("BadOrigin".into())),
        ] {
            let name = runtime.error_name(&(error, [7u8; 9]).encode()).unwrap();
            assert_eq!(Error::of_dispatch(&name, caller, Some(contract)), expected);
        }
        assert_eq!(runtime.error_name(&[200]), Err(Error::Undecodable("an error")));
    }

    #[test]
    fn frozen_funds_are_not_spendable_in_either_layout_of_an_account() {
        let spendable = |funds: &[(&str, u128)]| {
            let funds =
                Value::named_composite(funds.iter().map(|&(name, amount)| (name, Value::u128(amount))));
            let record = Value::named_composite([("nonce", Value::u128(7)), ("data", funds)]);
            Account::of(&record).unwrap().spendable(1)
        };
        assert_eq!(spendable(&[("free", 100), ("reserved", 0), ("frozen", 0)]), 99);
        assert_eq!(spendable(&[("free", 100), ("reserved", 0), ("frozen", 90)]), 10);
        assert_eq!(spendable(&[("free", 100), ("reserved", 30), ("frozen", 90)]), 40);
        assert_eq!(spendable(&[("free", 100), ("reserved", 0), ("frozen", 500)]), 0);
        assert_eq!(spendable(&[("free", 100), ("reserved", 30), ("misc_frozen", 90), ("fee_frozen", 5)]), 10);
    }

    #[test]
    fn a_chain_that_lacks_a_pallet_is_refused_by_its_name() {
        let expected = Error::Unsupported("it has no TransactionPayment pallet".into());
        assert_eq!(embedded_runtime().ensure_supported(), Err(expected));
    }
}
