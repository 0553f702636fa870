//! What the agents need from a chain.

use crate::{outcome::Bookkeeper, Call, Fees, Outcome, Result, Signer, Token};
use async_trait::async_trait;
use rcsp_protocol::{AccountId, Balance, Digest, Timestamp};
use std::{ops::RangeInclusive, time::Duration};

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

/// How finality keeps up on a chain whose node answers and has new blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finality {
    /// No block is overdue.
    OnTime,
    /// No block has become final for this long. Chains do that now and then, and calls only take longer.
    Late(Duration),
    /// The same for minutes, so that windows may pass unseen.
    Stalled(Duration),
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

    /// Whether the [`head`](Self::head) is held up by slow finality. If the node is lost, `head` fails instead.
    fn finality(&self) -> Finality {
        Finality::OnTime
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

    /// The free balance of `account`, including what is frozen.
    async fn balance(&self, account: AccountId) -> Result<Balance>;

    /// What `account` can spend: its free balance, less what staking, vesting or voting has frozen, and less the
    /// existential deposit.
    async fn spendable(&self, account: AccountId) -> Result<Balance> {
        Ok(self.balance(account).await?.saturating_sub(self.properties().existential_deposit))
    }

    /// What calls to the escrow at this address cost.
    #[doc(hidden)]
    async fn fees(&self, _escrow: AccountId) -> Result<Fees> {
        Ok(Fees::default())
    }

    /// Sends `calls` as [`Contracts::send`](crate::Contracts::send) says, and returns an outcome for each.
    #[doc(hidden)]
    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>>;

    /// Like `submit`, telling `late` of each transaction that lands and whose outcome is not returned.
    #[doc(hidden)]
    async fn submit_booking(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
        _late: Option<Bookkeeper>,
    ) -> Result<Vec<Outcome>> {
        self.submit(signer, calls, deadline).await
    }

    /// Uploads `code` and instantiates it, and waits until that is final.
    #[doc(hidden)]
    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()>;
}
