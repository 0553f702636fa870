//! What the agents need from a chain.

use crate::{Call, Result, Signer, Token};
use async_trait::async_trait;
use rcsp_protocol::{AccountId, Balance, Digest, Timestamp};
use std::ops::RangeInclusive;

/// A finalized block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Head {
    /// Its height.
    pub number: u32,
    /// Its hash.
    pub hash: Digest,
    /// Its timestamp: the only clock that an agent decides by.
    pub time: Timestamp,
}

/// What does not change from block to block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Properties {
    /// The hash of block 0, which names the chain.
    pub genesis: Digest,
    /// How amounts are written.
    pub token: Token,
    /// The least that an account can hold.
    pub existential_deposit: Balance,
    /// The storage deposit for an item.
    pub item_deposit: Balance,
    /// The storage deposit for a byte.
    pub byte_deposit: Balance,
    /// Whether this is a development chain, whose well-known accounts anyone may use.
    pub development: bool,
}

/// A transaction in a finalized block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// False if it passed its dry run and then failed in the block. The fee is paid all the same.
    pub succeeded: bool,
    /// The timestamp of its block.
    pub time: Timestamp,
    /// The weight that it used, in picoseconds: on a node the whole transaction's, else the contract's alone.
    pub ref_time: u64,
    /// The fee paid, tip included.
    pub fee: Balance,
    /// The storage deposit charged, or if negative refunded.
    pub storage_deposit: i128,
    /// The bytes of data in the events that contracts emitted.
    pub event_bytes: u64,
}

/// A transaction that is yet to be sent, and whose fee is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Estimate {
    /// The bytes of the contract's input.
    pub input_bytes: usize,
    /// The weight that the contract uses, in picoseconds. The chain adds that of the transaction around it.
    pub ref_time: u64,
}

/// A chain with the contracts pallet. Everything read is finalized, and every method but the two that wait has a
/// time limit.
///
/// Only this crate's chains implement it. It has further methods, for [`Contracts`](crate::Contracts) and the agents,
/// and may gain more in any release.
#[async_trait]
pub trait Chain: Send + Sync {
    /// What does not change.
    fn properties(&self) -> &Properties;

    /// The newest finalized block: never one before a block that holds a returned [`Outcome`].
    async fn head(&self) -> Result<Head>;

    /// Like [`head`](Self::head), but first moves the clock of a development chain that has stood still.
    async fn present(&self) -> Result<Head> {
        self.head().await
    }

    /// Returns once a finalized block is stamped `time` or later, moving a development chain's clock if need be.
    async fn wait_until(&self, time: Timestamp);

    /// Returns once a block above `number` is finalized.
    async fn wait_for_block_after(&self, number: u32);

    /// A value in a contract's storage. Fails with [`NoContract`](crate::Error::NoContract) if there is none there.
    #[doc(hidden)]
    async fn storage(&self, at: &Head, contract: AccountId, key: &[u8]) -> Result<Option<Vec<u8>>>;

    /// The data of the events that `contract` emitted in these blocks, in order.
    #[doc(hidden)]
    async fn events(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>>;

    /// The free balance of `account`.
    async fn balance(&self, account: AccountId) -> Result<Balance>;

    /// The fee of a contract call of this size and weight.
    #[doc(hidden)]
    async fn fee(&self, call: Estimate) -> Result<Balance>;

    /// Sends `calls` as [`Contracts::send`](crate::Contracts::send) says, and returns an outcome for each.
    #[doc(hidden)]
    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>>;

    /// Uploads `code` and instantiates it, and waits until that is final.
    #[doc(hidden)]
    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()>;
}
