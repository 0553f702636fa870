//! A chain with the SAP contract and the escrow on it, whose clock and accounts the test owns.

use super::{interface::event_name, VERSION};
use drink::{
    pallet_contracts::{Determinism, Event as PalletEvent, StorageDeposit},
    sandbox_api::prelude::*,
    session::Session,
    AccountId32, DispatchError, Sandbox,
};
use rcsp_chain::{
    runtime::{
        Balances, NodeLikeSandbox, RuntimeEvent, RuntimeOrigin, EXISTENTIAL_DEPOSIT, MAX_WEIGHT, START_TIME,
        UNIT,
    },
    Call, Deployment,
};
use rcsp_protocol::{registry::RegistryError, AccountId, Balance, Refusal, SapError};
use scale::{Decode, DecodeAll, Encode};
use std::{collections::HashMap, sync::LazyLock};

pub const CLIENT: AccountId = AccountId([1; 32]);
pub const SERVER: AccountId = AccountId([2; 32]);
pub const ARBITER: AccountId = AccountId([3; 32]);
pub const STRANGER: AccountId = AccountId([4; 32]);
pub const RECEIVER: AccountId = AccountId([5; 32]);
pub const EVERYONE: [AccountId; 5] = [CLIENT, SERVER, ARBITER, STRANGER, RECEIVER];
/// As many as one deal can have.
pub const WATCHERS: [AccountId; 8] = {
    let (mut watchers, mut at) = ([STRANGER; 8], 0);
    while at < watchers.len() {
        watchers[at] = AccountId([10 + at as u8; 32]);
        at += 1;
    }
    watchers
};
const FUNDS: Balance = 1_000_000 * UNIT;

pub static DEPLOYMENT: LazyLock<Deployment> = LazyLock::new(|| {
    Deployment::new(AccountId(NodeLikeSandbox::default_actor().into()), vec![]).of_version(VERSION)
});

/// A message to the SAP contract.
pub fn sap(name: &'static str, arguments: impl Encode) -> Call {
    Call::new(DEPLOYMENT.sap(), name, arguments)
}

/// A message to the escrow contract.
pub fn escrow(name: &'static str, arguments: impl Encode) -> Call {
    Call::new(DEPLOYMENT.rcporp(), name, arguments)
}

/// Whole tokens, as [`World::gains`] counts them.
pub fn units<const N: usize>(amounts: [i128; N]) -> [i128; N] {
    amounts.map(|amount| amount * UNIT as i128)
}

/// A contract's event: its name, by its signature topic, and its data.
pub type Event = (&'static str, Vec<u8>);

pub fn event(name: &'static str, fields: impl Encode) -> Event {
    (name, fields.encode())
}

/// What a call returned, cost and emitted.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Receipt {
    pub output: Vec<u8>,
    /// In picoseconds.
    pub weight: u64,
    /// The storage deposit charged; a refund is negative.
    pub deposit: i128,
    pub events: Vec<Event>,
    /// The last event's topics, after its signature.
    pub topics: Vec<[u8; 32]>,
}

impl Receipt {
    /// The message's return value, without the `Ok` that ink! wraps it in.
    pub fn returned<T: Decode>(&self) -> T {
        T::decode_all(&mut self.output.strip_prefix(&[0]).expect("ink! could read the input")).unwrap()
    }

    fn refusal<E: Decode>(&self) -> Result<(), E> {
        self.output
            .strip_prefix(&[0, 1])
            .map_or(Ok(()), |mut reason| Err(E::decode_all(&mut reason).unwrap()))
    }
}

pub struct World {
    pub session: Session<NodeLikeSandbox>,
    /// Each account's storage deposits, less its refunds.
    pub deposits: HashMap<AccountId, i128>,
}

impl World {
    pub fn new() -> World {
        let mut world = World { session: Session::default(), deposits: HashMap::new() };
        world.deploy(VERSION.code().sap.wasm, sap("new", ()));
        world.deploy(VERSION.code().rcporp.wasm, escrow("new", DEPLOYMENT.sap()));
        EVERYONE.into_iter().chain(WATCHERS).for_each(|account| world.set_balance(account, FUNDS));
        world
    }

    /// Instantiates `code`, which must land at the address that its constructor's call names.
    pub fn deploy(&mut self, code: &[u8], constructor: Call) {
        let deployer = self.session.get_actor();
        let sandbox = self.session.sandbox();
        let deployed =
            sandbox.deploy_contract(code.into(), 0, constructor.input, vec![], deployer, MAX_WEIGHT, None);
        let address = deployed.result.unwrap_or_else(|error| {
            panic!("{error:?}: {}", String::from_utf8_lossy(&deployed.debug_message));
        });
        assert_eq!(address.account_id, constructor.contract.0.into());
    }

    /// Sets the clock, in milliseconds since the chain began.
    pub fn at(&mut self, time: u64) -> &mut World {
        self.session.sandbox().set_timestamp(START_TIME + time);
        self
    }

    /// Runs a call that must go through.
    #[track_caller]
    pub fn send(&mut self, from: AccountId, call: &Call) -> Receipt {
        let receipt = execute(self.session.sandbox(), from, call).expect(call.name);
        match call.contract {
            contract if contract == DEPLOYMENT.sap() => receipt.refusal::<SapError>().expect(call.name),
            contract if contract == DEPLOYMENT.rcporp() => receipt.refusal::<Refusal>().expect(call.name),
            _ => receipt.refusal::<RegistryError>().expect(call.name),
        }
        *self.deposits.entry(from).or_default() += receipt.deposit;
        receipt
    }

    /// Runs a call and undoes it. `Err` if the contract traps.
    pub fn dry_run(&mut self, from: AccountId, call: &Call) -> Result<Receipt, DispatchError> {
        self.session.sandbox().dry_run(|sandbox| execute(sandbox, from, call))
    }

    /// Whether the contract would take the call now, or why not.
    #[track_caller]
    pub fn probe<E: Decode>(&mut self, from: AccountId, call: &Call) -> Result<(), E> {
        self.dry_run(from, call).expect(call.name).refusal()
    }

    /// Why the contract refuses the call.
    #[track_caller]
    pub fn refusal(&mut self, from: AccountId, call: &Call) -> Refusal {
        self.probe(from, call).expect_err(call.name)
    }

    pub fn read<T: Decode>(&mut self, call: &Call) -> T {
        self.dry_run(STRANGER, call).expect(call.name).returned()
    }

    pub fn balance(&mut self, account: AccountId) -> Balance {
        self.session.sandbox().free_balance(&account.0.into())
    }

    /// A balance of zero removes the account.
    pub fn set_balance(&mut self, account: AccountId, amount: Balance) {
        let set =
            || Balances::force_set_balance(RuntimeOrigin::root(), AccountId32::new(account.0).into(), amount);
        self.session.sandbox().execute_with(set).unwrap();
    }

    /// What each account has won or lost, storage deposits apart.
    pub fn gains<const N: usize>(&mut self, accounts: [AccountId; N]) -> [i128; N] {
        accounts.map(|account| {
            self.balance(account) as i128 - FUNDS as i128 + self.deposits.get(&account).unwrap_or(&0)
        })
    }

    /// The money that the escrow contract holds for its deals.
    pub fn escrowed(&mut self) -> Balance {
        self.balance(DEPLOYMENT.rcporp()) - EXISTENTIAL_DEPOSIT
    }
}

fn execute(sandbox: &mut NodeLikeSandbox, from: AccountId, call: &Call) -> Result<Receipt, DispatchError> {
    sandbox.reset_events();
    let (to, input) = (call.contract.0.into(), call.input.clone());
    let result =
        sandbox.call_contract(to, call.value, input, from.0.into(), MAX_WEIGHT, None, Determinism::Enforced);
    let deposit = match result.storage_deposit {
        StorageDeposit::Charge(amount) => amount as i128,
        StorageDeposit::Refund(amount) => -(amount as i128),
    };
    let returned = result.result?;
    let mut receipt = Receipt { weight: result.gas_consumed.ref_time(), deposit, ..Receipt::default() };
    for record in result.events.into_iter().flatten() {
        if let RuntimeEvent::Contracts(PalletEvent::ContractEmitted { data, .. }) = record.event {
            receipt.events.push((event_name(&record.topics[0].0), data));
            receipt.topics = record.topics[1..].iter().map(|topic| topic.0).collect();
        }
    }
    assert!(!returned.did_revert() || receipt.events.is_empty() && deposit == 0, "a refusal left a trace");
    Ok(Receipt { output: returned.data, ..receipt })
}
