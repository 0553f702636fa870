//! What a devnet and its clients say to each other.
//!
//! A frame is a length of four bytes, big-endian, and that many bytes of SCALE. The host's first frame is a
//! [`Preamble`] and a [`Description`]; the client's is a `Preamble`. Then the client sends one [`Request`] at a time,
//! and gets a `Result<T, Fault>` for each.

use crate::{outcome::ErrorName, Error, Fees, Head, Outcome};
use rcsp_protocol::{AccountId, Balance, Digest, Millis, Timestamp};
use scale::{Decode, Encode};
use std::time::Duration;
use tokio::net::TcpStream;
use tokio_util::codec::{Framed, LengthDelimitedCodec};

/// The largest response of a deal, as calls or as events, with room to spare.
pub(super) const MAX_FRAME_BYTES: usize = 32 << 20;
/// How often a host sends [`News`] even if there is none, to show that it is there.
pub(super) const HEARTBEAT: Duration = Duration::from_secs(2);
/// The longest that a host waits for other programs in one [`Change::Advance`].
pub(super) const LONGEST_STOP: Duration = Duration::from_secs(30);

pub(super) type Frames = Framed<TcpStream, LengthDelimitedCodec>;

pub(super) fn frames(stream: TcpStream) -> Frames {
    // Without it everything still works, only slower.
    let _ = stream.set_nodelay(true);
    LengthDelimitedCodec::builder().max_frame_length(MAX_FRAME_BYTES).new_framed(stream)
}

/// It is the same in every version.
#[derive(PartialEq, Eq, Encode, Decode)]
pub(super) struct Preamble {
    pub name: [u8; 11],
    pub version: u32,
}

impl Preamble {
    pub const OURS: Preamble = Preamble { name: *b"rcsp-devnet", version: 1 };
}

#[derive(Clone, Copy, Encode, Decode)]
pub(super) struct Description {
    pub genesis: Digest,
    pub existential_deposit: Balance,
    pub item_deposit: Balance,
    pub byte_deposit: Balance,
}

/// Each names the `T` of its reply.
#[derive(Encode, Decode)]
pub(super) enum Request {
    /// The connection now carries only [`News`] from the host and [`Report`]s from the client.
    Listen,
    Read(Read),
    /// It is carried out once, however often it is sent under this id.
    Change {
        id: ChangeId,
        change: Change,
    },
}

pub(super) type ChangeId = [u8; 16];

#[derive(Encode, Decode)]
pub(super) enum Read {
    /// [`Block`].
    Head,
    /// [`Block`].
    Present,
    /// [`Block`]: one stamped this time or later, if the clock has got there.
    HeadReaching(Timestamp),
    /// `Option<Vec<u8>>`.
    Storage { at: Block, contract: AccountId, key: Vec<u8> },
    /// `Vec<Vec<u8>>`.
    Events { contract: AccountId, first: u32, last: u32 },
    /// [`Balance`].
    Balance(AccountId),
    /// [`Balance`].
    Spendable(AccountId),
    /// [`Prices`].
    Fees { escrow: AccountId },
}

#[derive(Encode, Decode)]
pub(super) enum Change {
    /// `Vec<Receipt>`, with one for each call. The signature is of [`Transaction::payload`].
    Transact { transaction: Transaction, signature: [u8; 64] },
    /// `()`.
    Fund { account: AccountId, amount: Balance },
    /// `()`.
    Jump(Millis),
    /// [`Millis`]: how far the clock went, once other programs were at rest, to the next time that one waits for.
    Advance { at_most: Millis, is_first: bool },
}

#[derive(Encode, Decode)]
pub(super) struct Transaction {
    pub account: AccountId,
    pub action: Action,
}

impl Transaction {
    /// What its account signs. Only a hash follows the tag, so no node could take it for a transaction of its own.
    pub fn payload(&self, genesis: Digest, id: ChangeId) -> Vec<u8> {
        const TAG: &[u8] = b"rcsp devnet transaction";
        [TAG, &crate::encoding::blake2_256(&(genesis, id, self).encode())].concat()
    }
}

#[derive(Encode, Decode)]
pub(super) enum Action {
    Call(Vec<Message>),
    Instantiate { code: Vec<u8>, input: Vec<u8>, salt: Vec<u8> },
}

#[derive(Encode, Decode)]
pub(super) struct Message {
    pub contract: AccountId,
    pub input: Vec<u8>,
    pub value: Balance,
}

#[derive(Encode, Decode)]
pub(super) struct News {
    pub height: u32,
    /// How far the devnet's clock is ahead of the machine's.
    pub skipped: Millis,
}

/// What a program is doing, so that a skip can wait for it.
#[derive(Clone, Copy, Default, Encode, Decode)]
pub(super) struct Report {
    /// How many of its tasks wait for a time.
    pub sleepers: u32,
    /// The earliest of those times.
    pub alarm: Option<Timestamp>,
    /// Whether it has read a contract or sent a call since a task last went to sleep.
    pub is_working: bool,
    /// How many of its transactions are out.
    pub sending: u32,
}

#[derive(Encode, Decode)]
pub(super) struct Block {
    number: u32,
    hash: Digest,
    time: Timestamp,
}

impl From<Head> for Block {
    fn from(Head { number, hash, time }: Head) -> Block {
        Block { number, hash, time }
    }
}

impl From<Block> for Head {
    fn from(Block { number, hash, time }: Block) -> Head {
        Head { number, hash, time }
    }
}

#[derive(Encode, Decode)]
pub(super) struct Prices {
    cycle_call: Balance,
    deal_call: Balance,
    publish: Balance,
    answer: Balance,
}

impl From<Fees> for Prices {
    fn from(Fees { cycle_call, deal_call, publish, answer }: Fees) -> Prices {
        Prices { cycle_call, deal_call, publish, answer }
    }
}

impl From<Prices> for Fees {
    fn from(Prices { cycle_call, deal_call, publish, answer }: Prices) -> Fees {
        Fees { cycle_call, deal_call, publish, answer }
    }
}

#[derive(Encode, Decode)]
pub(super) struct Receipt {
    failure: Option<String>,
    time: Timestamp,
    ref_time: u64,
    fee: Balance,
    storage_deposit: i128,
    event_bytes: u64,
}

impl From<Outcome> for Receipt {
    fn from(outcome: Outcome) -> Receipt {
        let Outcome { time, ref_time, fee, storage_deposit, event_bytes, .. } = outcome;
        let failure = outcome.failure().map(String::from);
        Receipt { failure, time, ref_time, fee, storage_deposit, event_bytes }
    }
}

impl From<Receipt> for Outcome {
    fn from(Receipt { failure, time, ref_time, fee, storage_deposit, event_bytes }: Receipt) -> Outcome {
        let failure = failure.as_deref().map(ErrorName::new);
        Outcome { succeeded: failure.is_none(), failure, time, ref_time, fee, storage_deposit, event_bytes }
    }
}

/// The errors that an embedded chain gives.
#[derive(Encode, Decode)]
pub(super) enum Fault {
    Reverted(Vec<u8>),
    Failed(String),
    CannotPay(AccountId),
    Unavailable(String),
    Pruned(u32),
    NoContract(AccountId),
    Invalid(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        match error {
            Error::Reverted(output) => Fault::Reverted(output),
            Error::Failed(why) => Fault::Failed(why),
            Error::CannotPay(account) => Fault::CannotPay(account),
            Error::Unavailable(why) => Fault::Unavailable(why),
            Error::Pruned(block) => Fault::Pruned(block),
            Error::NoContract(address) => Fault::NoContract(address),
            other => Fault::Invalid(other.to_string()),
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Error {
        match fault {
            Fault::Reverted(output) => Error::Reverted(output),
            Fault::Failed(why) => Error::Failed(why),
            Fault::CannotPay(account) => Error::CannotPay(account),
            Fault::Unavailable(why) => Error::Unavailable(why),
            Fault::Pruned(block) => Error::Pruned(block),
            Fault::NoContract(address) => Error::NoContract(address),
            Fault::Invalid(why) => Error::Invalid(why),
        }
    }
}
