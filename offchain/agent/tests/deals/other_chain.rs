//! The embedded chain, passing for a live one with fees of its own.

use async_trait::async_trait;
use rcsp_chain::{Call, Chain, Embedded, Fees, Head, Outcome, Properties, Result, Signer};
use rcsp_protocol::{AccountId, Balance, Timestamp};
use std::{ops::RangeInclusive, sync::Arc};

pub struct OtherChain {
    real: Arc<Embedded>,
    properties: Properties,
    /// What it says that calls cost.
    pub fees: Fees,
}

impl OtherChain {
    pub fn new(real: Arc<Embedded>) -> OtherChain {
        let mut properties = real.properties().clone();
        properties.development = false;
        OtherChain { real, properties, fees: Fees::default() }
    }
}

#[async_trait]
impl Chain for OtherChain {
    fn properties(&self) -> &Properties {
        &self.properties
    }

    async fn head(&self) -> Result<Head> {
        self.real.present().await
    }

    async fn wait_until(&self, time: Timestamp) {
        self.real.wait_until(time).await;
    }

    async fn wait_for_block_after(&self, number: u32) {
        self.real.wait_for_block_after(number).await;
    }

    async fn storage(&self, at: &Head, contract: AccountId, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.real.storage(at, contract, key).await
    }

    async fn events(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        self.real.events(contract, blocks).await
    }

    async fn balance(&self, account: AccountId) -> Result<Balance> {
        self.real.balance(account).await
    }

    async fn fees(&self, _: AccountId) -> Result<Fees> {
        Ok(self.fees)
    }

    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>> {
        self.real.submit(signer, calls, deadline).await
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        self.real.instantiate(signer, code, input, salt).await
    }
}
