//! A node's answers, by a script that can play the chains which the real node is not.

use super::metadata::{metadata, Extrinsic, PaymentEvent, PAYMENT_PALLET};
use crate::{
    embedded::runtime::{Runtime, RuntimeCall, RuntimeEvent, ITEM_DEPOSIT, UNIT},
    node::rpc::hex,
    wall_clock::wall_time,
};
use frame_support::{dispatch::DispatchInfo, sp_runtime::DispatchError, weights::Weight};
use frame_system::{AccountInfo, Phase};
use ink_sandbox::{pallet_balances::AccountData, pallet_contracts};
use rcsp_protocol::{Balance, Digest, Millis, Timestamp};
use scale::{Compact, Decode, Encode};
use serde_json::{json, Value};
use subxt::ext::frame_decode::storage::encode_storage_key_prefix;

/// What each transaction is charged.
pub const FEE: Balance = UNIT / 1000;

/// Something that a node says in place of a result.
pub enum Trouble {
    Refusal { code: i32, message: &'static str },
    Silence,
    Delay(Millis),
}

type Meddler = Box<dyn FnMut(&str) -> Option<Trouble> + Send>;

struct Block {
    time: Timestamp,
    extrinsics: Vec<Vec<u8>>,
    events: Vec<u8>,
    /// All accounts share one record.
    nonce: u32,
}

pub struct Script {
    pub chain_type: &'static str,
    /// With none it seals a block for each transaction.
    pub block_time: Option<Millis>,
    pub finality_delay: Millis,
    /// While it is set, transactions stay in the pool.
    pub holds_transactions: bool,
    pub filters_calls: bool,
    pub free: Balance,
    pub frozen: Balance,
    pub default_deposit_limit: Balance,
    /// What every call needs.
    pub storage_deposit: Balance,
    pub ref_time: u64,
    pub price_of_weight: Balance,
    /// It is asked about each request, by its method.
    pub meddler: Meddler,
    pub connections: u32,
    /// The calls that were submitted.
    pub submitted: Vec<RuntimeCall>,
    pool: Vec<Vec<u8>>,
    blocks: Vec<Block>,
}

impl Default for Script {
    fn default() -> Script {
        Script {
            chain_type: "Development",
            block_time: None,
            finality_delay: 1000,
            holds_transactions: false,
            filters_calls: false,
            free: 1000 * UNIT,
            frozen: 0,
            default_deposit_limit: 100 * UNIT,
            storage_deposit: ITEM_DEPOSIT,
            ref_time: 400_000_000,
            price_of_weight: 1,
            meddler: Box::new(|_| None),
            connections: 0,
            submitted: Vec::new(),
            pool: Vec::new(),
            blocks: vec![Block {
                time: wall_time() - 600_000,
                extrinsics: Vec::new(),
                events: vec![0],
                nonce: 0,
            }],
        }
    }
}

fn hash_of(number: usize) -> Digest {
    let mut hash = [7; 32];
    hash[..8].copy_from_slice(&(number as u64).to_le_bytes());
    hash
}

fn bytes(text: &Value) -> Vec<u8> {
    ::hex::decode(&text.as_str().unwrap()[2..]).unwrap()
}

fn number_of(hash: &Value) -> usize {
    u64::decode(&mut &bytes(hash)[..]).unwrap() as usize
}

impl Script {
    /// The transactions in blocks, each of which has cost [`FEE`].
    pub fn landed(&mut self) -> u32 {
        self.seal();
        self.best().nonce
    }

    fn best(&self) -> &Block {
        self.blocks.last().unwrap()
    }

    /// Adds the blocks that are due by now.
    fn seal(&mut self) {
        match self.block_time {
            Some(gap) => {
                while self.best().time + gap <= wall_time() {
                    self.seal_at(self.best().time + gap);
                }
            }
            None if self.holds_transactions || self.pool.is_empty() => {}
            None => self.seal_at(wall_time()),
        }
    }

    fn seal_at(&mut self, time: Timestamp) {
        let extrinsics = if self.holds_transactions { Vec::new() } else { std::mem::take(&mut self.pool) };
        let mut events = Compact(2 * extrinsics.len() as u32).encode();
        for (position, extrinsic) in (0..).zip(&extrinsics) {
            let phase = Phase::ApplyExtrinsic(position);
            let no_topics: &[Digest] = &[];
            let dispatch_info = DispatchInfo::default();
            let ending = match self.dispatch(&Extrinsic::decode(&mut &extrinsic[..]).unwrap().function) {
                Ok(()) => frame_system::Event::ExtrinsicSuccess { dispatch_info },
                Err(dispatch_error) => frame_system::Event::ExtrinsicFailed { dispatch_error, dispatch_info },
            };
            (&phase, PAYMENT_PALLET, PaymentEvent::TransactionFeePaid { actual_fee: FEE }, no_topics)
                .encode_to(&mut events);
            (&phase, RuntimeEvent::System(ending), no_topics).encode_to(&mut events);
        }
        let nonce = self.best().nonce + extrinsics.len() as u32;
        self.blocks.push(Block { time, extrinsics, events, nonce });
    }

    fn dispatch(&self, call: &RuntimeCall) -> Result<(), DispatchError> {
        let RuntimeCall::Contracts(
            pallet_contracts::Call::call { storage_deposit_limit, .. }
            | pallet_contracts::Call::instantiate_with_code { storage_deposit_limit, .. },
        ) = call
        else {
            return Ok(());
        };
        if self.filters_calls {
            return Err(frame_system::Error::<Runtime>::CallFiltered.into());
        }
        self.run(storage_deposit_limit.map(Into::into))
    }

    /// The pallet's rule for the limit of a storage deposit.
    fn run(&self, limit: Option<Balance>) -> Result<(), DispatchError> {
        let existential_deposit = UNIT / 1000;
        let most = self.free.saturating_sub(self.frozen.max(existential_deposit) + existential_deposit);
        match limit.unwrap_or(most.min(self.default_deposit_limit)) {
            limit if limit > most => {
                Err(pallet_contracts::Error::<Runtime>::StorageDepositNotEnoughFunds.into())
            }
            limit if limit < self.storage_deposit => {
                Err(pallet_contracts::Error::<Runtime>::StorageDepositLimitExhausted.into())
            }
            _ => Ok(()),
        }
    }

    fn dry_run(&self, limit: Option<Balance>) -> Vec<u8> {
        let weight = Weight::from_parts(self.ref_time, 0);
        let deposit = pallet_contracts::StorageDeposit::Charge(self.storage_deposit);
        let no_bytes: &[u8] = &[];
        (weight, weight, deposit, no_bytes, self.run(limit).map(|()| (0u32, no_bytes))).encode()
    }

    fn call(&self, function: &str, mut arguments: &[u8]) -> Vec<u8> {
        type NoLimit = Option<()>;
        let arguments = &mut arguments;
        match function {
            "ContractsApi_call" => {
                <(Digest, Digest, Balance, NoLimit)>::skip(arguments).unwrap();
                self.dry_run(Decode::decode(arguments).unwrap())
            }
            "ContractsApi_instantiate" => {
                <(Digest, Balance, NoLimit)>::skip(arguments).unwrap();
                self.dry_run(Decode::decode(arguments).unwrap())
            }
            "TransactionPaymentApi_query_info" => {
                let weight = match Extrinsic::decode(arguments).unwrap().function {
                    RuntimeCall::Contracts(pallet_contracts::Call::call { gas_limit, .. }) => gas_limit,
                    _ => Weight::zero(),
                };
                (weight, 0u8, FEE + self.price_of_weight * Balance::from(weight.ref_time())).encode()
            }
            other => panic!("the script has no {other}"),
        }
    }

    fn storage(&self, key: &[u8], block: &Block) -> Vec<u8> {
        if key == encode_storage_key_prefix("Timestamp", "Now") {
            block.time.encode()
        } else if key == encode_storage_key_prefix("System", "Events") {
            block.events.clone()
        } else {
            let data = AccountData { free: self.free, frozen: self.frozen, ..AccountData::default() };
            AccountInfo { nonce: block.nonce, consumers: 0, providers: 1, sufficients: 0, data }.encode()
        }
    }

    pub fn answer(&mut self, method: &str, params: &Value) -> Value {
        self.seal();
        let header = |number: usize| json!({ "parentHash": hex(hash_of(number.saturating_sub(1))), "number": format!("{number:#x}") });
        match method {
            "chain_getBlockHash" => {
                hex(hash_of(params[0].as_u64().map_or(self.blocks.len() - 1, |it| it as usize)))
            }
            "chain_getFinalizedHead" => {
                let is_final = |block: &Block| block.time.saturating_add(self.finality_delay) <= wall_time();
                hex(hash_of(self.blocks.iter().rposition(is_final).unwrap_or(0)))
            }
            "chain_getHeader" => header(number_of(&params[0])),
            "chain_getBlock" => {
                let number = number_of(&params[0]);
                let extrinsics: Vec<_> = self.blocks[number].extrinsics.iter().map(hex).collect();
                json!({ "block": { "header": header(number), "extrinsics": extrinsics } })
            }
            "chain_subscribeFinalizedHeads" => json!("silent"),
            "chain_unsubscribeFinalizedHeads" => json!(true),
            "state_getStorage" => hex(self.storage(&bytes(&params[0]), &self.blocks[number_of(&params[1])])),
            "state_getRuntimeVersion" => json!({ "specVersion": 1, "transactionVersion": 1 }),
            "state_getMetadata" => hex(metadata(self.default_deposit_limit)),
            "state_call" => hex(self.call(params[0].as_str().unwrap(), &bytes(&params[1]))),
            "system_health" => json!({ "isSyncing": false }),
            "system_chainType" => json!(self.chain_type),
            "system_properties" => json!({}),
            "system_accountNextIndex" => json!(self.best().nonce as usize + self.pool.len()),
            "author_submitExtrinsic" => {
                self.submit(bytes(&params[0]));
                hex([0; 32])
            }
            other => panic!("the script has no {other}"),
        }
    }

    /// A transaction replaces the one in the pool that has its nonce.
    fn submit(&mut self, transaction: Vec<u8>) {
        let decode = |bytes: &[u8]| Extrinsic::decode(&mut &bytes[..]).unwrap();
        let nonce = |bytes: &[u8]| decode(bytes).signature.map(|(_address, _signature, nonce)| nonce);
        self.pool.retain(|pooled| nonce(pooled) != nonce(&transaction));
        self.submitted.push(decode(&transaction).function);
        self.pool.push(transaction);
        self.seal();
    }
}
