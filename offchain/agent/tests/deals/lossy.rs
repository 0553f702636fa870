//! A chain on which chosen transactions come to nothing.

use async_trait::async_trait;
use rcsp_chain::{Call, Chain, Embedded, Head, Outcome, Properties, Result, Signer};
use rcsp_protocol::{AccountId, Balance, Timestamp};
use std::{
    collections::HashMap,
    ops::RangeInclusive,
    sync::{Arc, Mutex},
    time::Duration,
};

pub struct Lossy {
    pub real: Arc<Embedded>,
    /// By message: what its next sender is told, in place of sending it.
    pub losses: Mutex<HashMap<&'static str, Result<Vec<Outcome>>>>,
    /// How long a transaction is on its way.
    pub latency: Mutex<Duration>,
    /// The message of every call that was handed in, whatever became of it.
    pub submitted: Mutex<Vec<&'static str>>,
}

impl Lossy {
    pub fn new(real: Arc<Embedded>) -> Lossy {
        Lossy { real, losses: Mutex::default(), latency: Mutex::default(), submitted: Mutex::default() }
    }
}

#[async_trait]
impl Chain for Lossy {
    fn properties(&self) -> &Properties {
        self.real.properties()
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

    async fn spendable(&self, account: AccountId) -> Result<Balance> {
        self.real.spendable(account).await
    }

    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>> {
        self.submitted.lock().unwrap().extend(calls.iter().map(|call| call.name));
        let latency = *self.latency.lock().unwrap();
        if !latency.is_zero() {
            tokio::time::sleep(latency).await;
        }
        let loss = self.losses.lock().unwrap().remove(calls[0].name);
        match loss {
            Some(told) => told,
            None => self.real.submit(signer, calls, deadline).await,
        }
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        self.real.instantiate(signer, code, input, salt).await
    }
}
