//! A way to the chain on which transactions are lost, or land after their sender has given up.

use async_trait::async_trait;
use rcsp_chain::{Call, Chain, Embedded, Error, Fees, Head, Outcome, Properties, Result, Signer};
use rcsp_protocol::{AccountId, Balance, Timestamp};
use std::{
    collections::VecDeque,
    ops::RangeInclusive,
    sync::{Arc, Mutex},
    time::Duration,
};

#[derive(Clone, Copy, Debug)]
pub enum Fate {
    Lands,
    Lost,
    /// It lands this many seconds after its sender was told that it had not.
    Late(u64),
}

pub struct Lossy {
    real: Arc<Embedded>,
    /// Of the next transactions. All later ones land.
    pub fates: Mutex<VecDeque<Fate>>,
    /// The block at which the node has stopped.
    pub stuck_at: Mutex<Option<Head>>,
}

impl Lossy {
    pub fn new(real: Arc<Embedded>) -> Lossy {
        Lossy { real, fates: Mutex::default(), stuck_at: Mutex::default() }
    }
}

#[async_trait]
impl Chain for Lossy {
    fn properties(&self) -> &Properties {
        self.real.properties()
    }

    async fn head(&self) -> Result<Head> {
        let stuck_at = *self.stuck_at.lock().unwrap();
        match stuck_at {
            Some(head) => Ok(head),
            None => self.real.present().await,
        }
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

    async fn fees(&self, escrow: AccountId) -> Result<Fees> {
        self.real.fees(escrow).await
    }

    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>> {
        let fate = self.fates.lock().unwrap().pop_front();
        match fate.unwrap_or(Fate::Lands) {
            Fate::Lands => return self.real.submit(signer, calls, deadline).await,
            Fate::Lost => {}
            Fate::Late(seconds) => {
                let (real, signer, calls) = (self.real.clone(), signer.clone(), calls.to_vec());
                tokio::spawn(async move {
                    tokio::time::sleep(Duration::from_secs(seconds)).await;
                    let _ = real.submit(&signer, &calls, deadline).await;
                });
            }
        }
        Err(Error::Unconfirmed(calls[0].name.into()))
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        self.real.instantiate(signer, code, input, salt).await
    }
}
