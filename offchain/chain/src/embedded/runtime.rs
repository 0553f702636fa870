//! A runtime with the contracts pallet and the constants of substrate-contracts-node.
// `construct_runtime!` documents little of what it generates, and tests for a `std` feature of this crate.
#![allow(missing_docs, missing_debug_implementations, unexpected_cfgs)]

use crate::Signer;
use frame_support::{
    construct_runtime, derive_impl, parameter_types,
    sp_runtime::{
        traits::{Convert, Header},
        Perbill,
    },
    traits::{fungible::Mutate, ConstBool, ConstU128, ConstU32, ConstU64, Randomness},
};
use ink_sandbox::{
    pallet_balances, pallet_contracts, pallet_timestamp, sp_externalities::Externalities, AccountId32,
    Extension, RuntimeMetadataPrefixed, Sandbox, Snapshot, TestExternalities, Weight, H256,
};
use rcsp_protocol::Balance;
use std::sync::LazyLock;

/// One token.
pub const UNIT: Balance = 1_000_000_000_000;
/// The least that an account can hold.
pub const EXISTENTIAL_DEPOSIT: Balance = UNIT / 1000;
/// The storage deposit for an item.
pub const ITEM_DEPOSIT: Balance = UNIT / 10;
/// The storage deposit for a byte.
pub const BYTE_DEPOSIT: Balance = 5_000_000;
/// What each development account starts with.
pub const ENDOWMENT: Balance = 1_000_000 * UNIT;
/// The time of the first block: 2026-01-01T00:00:00Z.
pub const START_TIME: u64 = 1_767_225_600_000;
/// The most weight that the node gives one transaction.
pub const MAX_WEIGHT: Weight = Weight::from_parts(1_300_000_000_000, u64::MAX / 2);

/// `//Alice` to `//Ferdie`. Deriving them takes longer than all the rest of a new chain.
static DEVELOPMENT_ACCOUNTS: LazyLock<[AccountId32; 6]> = LazyLock::new(|| {
    ["//Alice", "//Bob", "//Charlie", "//Dave", "//Eve", "//Ferdie"]
        .map(|uri| Signer::from_uri(uri).expect("a development URI is valid").account().0.into())
});

construct_runtime!(
    pub enum Runtime {
        System: frame_system,
        Balances: pallet_balances,
        Timestamp: pallet_timestamp,
        Contracts: pallet_contracts,
    }
);

#[cfg(test)]
impl Runtime {
    /// Its metadata, in a form that a test can change.
    pub(crate) fn description() -> frame_support::__private::metadata_ir::MetadataIR {
        Runtime::metadata_ir()
    }
}

#[derive_impl(frame_system::config_preludes::SolochainDefaultConfig as frame_system::DefaultConfig)]
impl frame_system::Config for Runtime {
    type Block = frame_system::mocking::MockBlockU32<Runtime>;
    type Version = ();
    type BlockHashCount = ConstU32<250>;
    type AccountData = pallet_balances::AccountData<Balance>;
}

impl pallet_balances::Config for Runtime {
    type RuntimeEvent = RuntimeEvent;
    type WeightInfo = ();
    type Balance = Balance;
    type DustRemoval = ();
    type ExistentialDeposit = ConstU128<EXISTENTIAL_DEPOSIT>;
    type AccountStore = System;
    type ReserveIdentifier = [u8; 8];
    type FreezeIdentifier = ();
    type MaxLocks = ();
    type MaxReserves = ();
    type MaxFreezes = ();
    type RuntimeHoldReason = RuntimeHoldReason;
    type RuntimeFreezeReason = RuntimeFreezeReason;
}

impl pallet_timestamp::Config for Runtime {
    type Moment = u64;
    type OnTimestampSet = ();
    type MinimumPeriod = ConstU64<1>;
    type WeightInfo = ();
}

/// The pallet asks for randomness, but no longer deploys code that could read it.
impl Randomness<H256, u32> for Runtime {
    fn random(_subject: &[u8]) -> (H256, u32) {
        Default::default()
    }
}

impl Convert<Weight, Balance> for Runtime {
    fn convert(weight: Weight) -> Balance {
        weight.ref_time().into()
    }
}

parameter_types! {
    pub Schedule: pallet_contracts::Schedule<Runtime> = pallet_contracts::Schedule {
        limits: pallet_contracts::Limits { runtime_memory: 1 << 30, ..Default::default() },
        ..Default::default()
    };
    pub const CodeHashLockupDepositPercent: Perbill = Perbill::from_percent(0);
}

impl pallet_contracts::Config for Runtime {
    type Time = Timestamp;
    type Randomness = Self;
    type Currency = Balances;
    type RuntimeEvent = RuntimeEvent;
    type RuntimeCall = RuntimeCall;
    type CallFilter = ();
    type WeightPrice = Self;
    type WeightInfo = ();
    type ChainExtension = ();
    type Schedule = Schedule;
    type CallStack = [pallet_contracts::Frame<Self>; 23];
    type DepositPerByte = ConstU128<BYTE_DEPOSIT>;
    type DepositPerItem = ConstU128<ITEM_DEPOSIT>;
    type DefaultDepositLimit = ConstU128<{ 1024 * ITEM_DEPOSIT + 1024 * 1024 * BYTE_DEPOSIT }>;
    type AddressGenerator = pallet_contracts::DefaultAddressGenerator;
    type MaxCodeLen = ConstU32<{ 256 * 1024 }>;
    type MaxStorageKeyLen = ConstU32<128>;
    // The node allows it, but a production chain does not.
    type UnsafeUnstableInterface = ConstBool<false>;
    type UploadOrigin = frame_system::EnsureSigned<AccountId32>;
    type InstantiateOrigin = frame_system::EnsureSigned<AccountId32>;
    type MaxDebugBufferLen = ConstU32<{ 2 * 1024 * 1024 }>;
    type Migrations = ();
    type Debug = ();
    type CodeHashLockupDepositPercent = CodeHashLockupDepositPercent;
    type MaxDelegateDependencies = ConstU32<32>;
    type RuntimeHoldReason = RuntimeHoldReason;
    type Environment = ();
    type Xcm = ();
    type ApiVersion = ();
}

/// A sandbox of [`Runtime`], with the development accounts funded and `//Alice` as its default actor.
///
/// Its clock starts at [`START_TIME`]. Only `set_timestamp` moves it, in milliseconds; a new block does not.
pub struct NodeLikeSandbox(pub(super) TestExternalities);

impl Default for NodeLikeSandbox {
    fn default() -> Self {
        let mut externalities = TestExternalities::new_empty();
        externalities.execute_with(|| {
            for account in DEVELOPMENT_ACCOUNTS.iter() {
                Balances::set_balance(account, ENDOWMENT);
            }
            Timestamp::set_timestamp(START_TIME);
            Self::initialize_block(1, H256::zero());
        });
        NodeLikeSandbox(externalities)
    }
}

impl Sandbox for NodeLikeSandbox {
    type Runtime = Runtime;

    fn execute_with<T>(&mut self, execute: impl FnOnce() -> T) -> T {
        self.0.execute_with(execute)
    }

    fn dry_run<T>(&mut self, action: impl FnOnce(&mut Self) -> T) -> T {
        self.0.ext().storage_start_transaction();
        let result = action(self);
        self.0.ext().storage_rollback_transaction().expect("a dry run must not restore a snapshot");
        result
    }

    fn register_extension<E: std::any::Any + Extension>(&mut self, extension: E) {
        self.0.register_extension(extension);
    }

    fn initialize_block(height: u32, parent_hash: H256) {
        System::reset_events();
        System::initialize(&height, &parent_hash, &Default::default());
        System::note_finished_initialize();
    }

    fn finalize_block(_height: u32) -> H256 {
        Header::hash(&System::finalize())
    }

    fn default_actor() -> AccountId32 {
        DEVELOPMENT_ACCOUNTS[0].clone()
    }

    fn default_gas_limit() -> Weight {
        MAX_WEIGHT
    }

    fn get_metadata() -> RuntimeMetadataPrefixed {
        Runtime::metadata()
    }

    fn convert_account_to_origin(account: AccountId32) -> RuntimeOrigin {
        RuntimeOrigin::signed(account)
    }

    fn take_snapshot(&mut self) -> Snapshot {
        let mut backend = self.0.as_backend();
        let nodes = backend.backend_storage_mut().drain().into_iter();
        let storage = nodes.filter(|(_, (_, references))| *references > 0).collect();
        Snapshot { storage, storage_root: *backend.root() }
    }

    fn restore_snapshot(&mut self, snapshot: Snapshot) {
        let extensions = std::mem::take(&mut self.0.extensions);
        self.0 =
            TestExternalities::from_raw_snapshot(snapshot.storage, snapshot.storage_root, Default::default());
        self.0.extensions = extensions;
    }
}
