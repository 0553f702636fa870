//! A chain behind a node's RPC.

use crate::{Call, Chain, Error, Estimate, Head, Outcome, Properties, Result, Signer};
use async_trait::async_trait;
use rcsp_protocol::{AccountId, Balance, Timestamp};
use std::ops::RangeInclusive;

/// A connection to a node. None can be made yet.
pub enum Node {}

impl Node {
    /// Connects to the first of `urls` that answers.
    pub async fn connect(_urls: &[String]) -> Result<Node> {
        Err(Error::Unsupported("this build cannot talk to a node".into()))
    }

    /// Sends `amount` to the account `to`, and waits until that is final.
    pub async fn transfer(&self, _signer: &Signer, _to: AccountId, _amount: Balance) -> Result<Outcome> {
        match *self {}
    }
}

#[async_trait]
impl Chain for Node {
    fn properties(&self) -> &Properties {
        match *self {}
    }
    async fn head(&self) -> Result<Head> {
        match *self {}
    }
    async fn wait_until(&self, _: Timestamp) {
        match *self {}
    }
    async fn wait_for_block_after(&self, _: u32) {
        match *self {}
    }
    async fn storage(&self, _: &Head, _: AccountId, _: &[u8]) -> Result<Option<Vec<u8>>> {
        match *self {}
    }
    async fn events(&self, _: AccountId, _: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        match *self {}
    }
    async fn balance(&self, _: AccountId) -> Result<Balance> {
        match *self {}
    }
    async fn fee(&self, _: Estimate) -> Result<Balance> {
        match *self {}
    }
    async fn submit(&self, _: &Signer, _: &[Call], _: Option<Timestamp>) -> Result<Vec<Outcome>> {
        match *self {}
    }
    async fn instantiate(&self, _: &Signer, _: &[u8], _: &[u8], _: &[u8]) -> Result<()> {
        match *self {}
    }
}
