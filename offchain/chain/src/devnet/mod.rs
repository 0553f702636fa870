//! A devnet: an embedded chain that one process serves to the others on its machine.

mod activity;
mod address;
#[cfg(feature = "embedded")]
mod host;
mod link;
mod listener;
mod wire;

pub(crate) use address::is_devnet_url;
#[cfg(feature = "embedded")]
pub use host::DevnetHost;

use crate::{
    outcome::Bookkeeper,
    wall_clock::{doze, wall_time},
    Call, Chain, Error, Fees, Head, Outcome, Properties, Result, Signer, Token,
};
use activity::Activity;
use async_trait::async_trait;
use link::Link;
use rcsp_protocol::{AccountId, Balance, Millis, Timestamp};
use scale::Decode;
use std::{ops::RangeInclusive, sync::Arc};
use tokio::{
    sync::{oneshot, watch},
    task::JoinHandle,
};
use wire::{Action, Block, Change, Message, Prices, Read, Receipt, Request, Transaction};

/// The pause before a devnet that has not given a block that is due is asked again.
const ASK_AGAIN_AFTER: Millis = 250;

/// What the callers share with the background tasks.
struct Shared {
    link: Link,
    activity: Activity,
    height: watch::Sender<u32>,
    /// How far the devnet's clock is ahead of this machine's.
    skipped: watch::Sender<Millis>,
}

/// A development chain in the memory of another process on this machine, which runs a `DevnetHost`.
///
/// Every transaction is a block of its own, is final at once, and costs about the fee of substrate-contracts-node. Its
/// clock is the machine's, plus all that was skipped.
///
/// While the host is gone, every method but the two that wait fails with [`Error::Unavailable`]. A host that was
/// started anew is another chain, and gives [`Error::WrongChain`].
pub struct Devnet {
    properties: Properties,
    shared: Arc<Shared>,
    listener: JoinHandle<()>,
}

impl Devnet {
    /// Connects to `devnet://HOST:PORT`, which must be on loopback.
    pub async fn connect(url: &str) -> Result<Devnet> {
        let link = Link::connect(address::parse_url(url)?).await?;
        let properties = Properties {
            genesis: link.description.genesis,
            token: Token::default(),
            existential_deposit: link.description.existential_deposit,
            item_deposit: link.description.item_deposit,
            byte_deposit: link.description.byte_deposit,
            development: true,
        };
        let shared = Arc::new(Shared {
            link,
            activity: Activity::default(),
            height: watch::Sender::new(0),
            skipped: watch::Sender::new(0),
        });
        let background = shared.clone();
        let listener = tokio::spawn(async move { background.listen().await });
        Ok(Devnet { properties, shared, listener })
    }

    /// Mints `amount` for `account`, which must then hold at least the existential deposit.
    pub async fn fund(&self, account: AccountId, amount: Balance) -> Result<()> {
        self.change(Change::Fund { account, amount }).await
    }

    /// Moves the clock on by `duration`, so that programs which are running miss no window.
    ///
    /// The clock stops at each time that a program [waits for](Chain::wait_until), and goes on when that program
    /// waits again, or has been silent for some seconds. `progress` is told of each stretch.
    pub async fn skip(&self, duration: Millis, mut progress: impl FnMut(Millis) + Send) -> Result<()> {
        let mut left = duration;
        let mut is_first = true;
        loop {
            self.shared.activity.set_working(false);
            let moved: Millis = self.change(Change::Advance { at_most: left, is_first }).await?;
            // The last stop moves nothing: it lets the programs do what is due at the end.
            if left == 0 {
                return Ok(());
            }
            progress(moved);
            left = left.saturating_sub(moved);
            is_first = false;
        }
    }

    /// Moves the clock on by `duration` at once, as if every program had been off for that long.
    pub async fn jump(&self, duration: Millis) -> Result<()> {
        self.change(Change::Jump(duration)).await
    }

    async fn read<T: Decode>(&self, read: Read) -> Result<T> {
        self.shared.link.ask(&Request::Read(read)).await
    }

    async fn block(&self, read: Read) -> Result<Head> {
        self.read::<Block>(read).await.map(Head::from)
    }

    async fn change<T: Decode>(&self, change: Change) -> Result<T> {
        self.shared.link.ask(&Request::Change { id: rand::random(), change }).await
    }

    /// Sends from a task of its own, so that the outcomes are learnt even if the caller stops waiting.
    async fn transact(
        &self,
        signer: &Signer,
        action: Action,
        late: Option<Bookkeeper>,
    ) -> Result<Vec<Outcome>> {
        let id = rand::random();
        let transaction = Transaction { account: signer.account(), action };
        let signature = signer.sign(&transaction.payload(self.properties.genesis, id));
        let request = Request::Change { id, change: Change::Transact { transaction, signature } };
        let shared = self.shared.clone();
        let (sender, receiver) = oneshot::channel();
        tokio::spawn(async move {
            let _sending = shared.activity.sending();
            let receipts = shared.link.ask::<Vec<Receipt>>(&request).await;
            let outcomes = receipts.map(|receipts| receipts.into_iter().map(Outcome::from).collect());
            // If nobody receives them, dropping them books them.
            let _ = sender.send(outcomes.map(|outcomes| Unclaimed { outcomes, late }));
        });
        let stopped = |_| Error::Unconfirmed("the program is stopping".into());
        Ok(std::mem::take(&mut receiver.await.map_err(stopped)??.outcomes))
    }
}

/// Outcomes on their way to their sender. Those that never get there go to the bookkeeper.
struct Unclaimed {
    outcomes: Vec<Outcome>,
    late: Option<Bookkeeper>,
}

impl Drop for Unclaimed {
    fn drop(&mut self) {
        if let Some(book) = &self.late {
            self.outcomes.iter().for_each(|outcome| book(outcome));
        }
    }
}

impl Drop for Devnet {
    fn drop(&mut self) {
        self.listener.abort();
    }
}

impl std::fmt::Debug for Devnet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Devnet(0x{})", hex::encode(self.properties.genesis))
    }
}

#[async_trait]
impl Chain for Devnet {
    fn properties(&self) -> &Properties {
        &self.properties
    }

    async fn head(&self) -> Result<Head> {
        self.block(Read::Head).await
    }

    async fn present(&self) -> Result<Head> {
        self.block(Read::Present).await
    }

    async fn wait_until(&self, time: Timestamp) {
        let _sleeping = self.shared.activity.sleeping(time);
        let mut skipped = self.shared.skipped.subscribe();
        loop {
            let now = wall_time().saturating_add(*skipped.borrow_and_update());
            let left = match time.saturating_sub(now) {
                0 if self.block(Read::HeadReaching(time)).await.is_ok_and(|head| head.time >= time) => return,
                0 => ASK_AGAIN_AFTER,
                left => left,
            };
            tokio::select! {
                () = doze(left) => {}
                _ = skipped.changed() => {}
            }
        }
    }

    async fn wait_for_block_after(&self, number: u32) {
        // The sender lives as long as `self`.
        let _ = self.shared.height.subscribe().wait_for(|height| *height > number).await;
    }

    async fn storage(&self, at: &Head, contract: AccountId, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.shared.activity.set_working(true);
        self.read(Read::Storage { at: (*at).into(), contract, key: key.to_vec() }).await
    }

    async fn events(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        self.read(Read::Events { contract, first: *blocks.start(), last: *blocks.end() }).await
    }

    async fn balance(&self, account: AccountId) -> Result<Balance> {
        self.read(Read::Balance(account)).await
    }

    async fn spendable(&self, account: AccountId) -> Result<Balance> {
        self.read(Read::Spendable(account)).await
    }

    async fn fees(&self, escrow: AccountId) -> Result<Fees> {
        self.read::<Prices>(Read::Fees { escrow }).await.map(Fees::from)
    }

    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>> {
        self.submit_booking(signer, calls, deadline, None).await
    }

    async fn submit_booking(
        &self,
        signer: &Signer,
        calls: &[Call],
        _deadline: Option<Timestamp>,
        late: Option<Bookkeeper>,
    ) -> Result<Vec<Outcome>> {
        let message =
            |call: &Call| Message { contract: call.contract, input: call.input.clone(), value: call.value };
        self.transact(signer, Action::Call(calls.iter().map(message).collect()), late).await
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        let action = Action::Instantiate { code: code.to_vec(), input: input.to_vec(), salt: salt.to_vec() };
        self.transact(signer, action, None).await.map(drop)
    }
}
