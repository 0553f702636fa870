//! Carrying out requests.

use super::State;
use crate::{
    devnet::wire::{
        Action, Block, Change, ChangeId, Fault, Message, Prices, Read, Receipt, Transaction, MAX_FRAME_BYTES,
    },
    verify_signature,
    wall_clock::wall_time,
    Call, Chain, Error, Result, Signature,
};
use futures::executor::block_on;
use rcsp_protocol::{AccountId, Balance, Millis, Timestamp};
use scale::Encode;
use std::sync::Arc;
use tokio::task::spawn_blocking;
use tokio_util::bytes::Bytes;

/// No deal is that long, and every date stays one that can be written.
const MOST_YEARS_SKIPPED: u64 = 100;
const YEAR: Millis = 36_525 * 86_400_000 / 100;

fn reply<T: Encode>(result: Result<T>) -> Bytes {
    let frame = result.map_err(Fault::from).encode();
    if frame.len() > MAX_FRAME_BYTES {
        return refusal(Error::Invalid("the reply would be too long; ask for fewer blocks".into()));
    }
    frame.into()
}

fn refusal(error: Error) -> Bytes {
    Err::<(), _>(Fault::from(error)).encode().into()
}

impl State {
    /// The chain runs one transaction at a time, and whoever wants it meanwhile blocks a thread.
    async fn on_chain(self: &Arc<Self>, work: impl FnOnce(&State) -> Bytes + Send + 'static) -> Bytes {
        let state = self.clone();
        let done = spawn_blocking(move || work(&state)).await;
        done.unwrap_or_else(|error| refusal(Error::Unavailable(format!("the devnet failed: {error}"))))
    }

    pub(super) async fn read(self: &Arc<Self>, read: Read) -> Bytes {
        self.on_chain(|state| block_on(state.look_up(read))).await
    }

    async fn look_up(&self, read: Read) -> Bytes {
        let chain = &self.chain;
        match read {
            Read::Head => reply(chain.head().await.map(Block::from)),
            Read::Present => reply(chain.present().await.map(Block::from)),
            Read::HeadReaching(time) => reply(Ok(Block::from(chain.head_reaching(time)))),
            Read::Storage { at, contract, key } => reply(chain.storage(&at.into(), contract, &key).await),
            Read::Events { contract, first, last } => reply(chain.events(contract, first..=last).await),
            Read::Balance(account) => reply(chain.balance(account).await),
            Read::Spendable(account) => reply(chain.spendable(account).await),
            Read::Fees { escrow } => reply(chain.fees(escrow).await.map(Prices::from)),
        }
    }

    pub(super) async fn change(self: &Arc<Self>, id: ChangeId, change: Change) -> Bytes {
        match change {
            Change::Transact { transaction, signature } => {
                self.on_chain(move |state| reply(state.transact(id, transaction, &signature))).await
            }
            Change::Fund { account, amount } => {
                self.on_chain(move |state| reply(state.fund(account, amount))).await
            }
            Change::Jump(duration) => self.on_chain(move |state| reply(state.move_clock(duration))).await,
            Change::Advance { at_most, is_first } => self.advance(at_most, is_first).await,
        }
    }

    fn transact(
        &self,
        id: ChangeId,
        transaction: Transaction,
        signature: &Signature,
    ) -> Result<Vec<Receipt>> {
        let account = transaction.account;
        if !verify_signature(account, &transaction.payload(self.chain.properties().genesis, id), signature) {
            return Err(Error::Failed("BadProof".into()));
        }
        match transaction.action {
            Action::Call(messages) => {
                let call = |Message { contract, input, value }| Call { contract, name: "", input, value };
                let calls: Vec<Call> = messages.into_iter().map(call).collect();
                Ok(self.chain.call_as(account, &calls)?.into_iter().map(Receipt::from).collect())
            }
            Action::Instantiate { code, input, salt } => {
                self.chain.instantiate_as(account, &code, &input, &salt).map(|()| Vec::new())
            }
        }
    }

    fn fund(&self, account: AccountId, amount: Balance) -> Result<()> {
        let properties = self.chain.properties();
        let held = block_on(self.chain.balance(account))?;
        if held.saturating_add(amount) < properties.existential_deposit {
            let least = properties.token.format(properties.existential_deposit);
            return Err(Error::Invalid(format!("a new account needs at least {least}")));
        }
        self.chain.fund(account, amount)
    }

    fn now(&self) -> Timestamp {
        wall_time().saturating_add(*self.skipped.borrow())
    }

    fn ensure_skippable(&self, duration: Millis) -> Result<()> {
        if self.skipped.borrow().saturating_add(duration) <= MOST_YEARS_SKIPPED * YEAR {
            return Ok(());
        }
        Err(Error::Invalid(format!("a devnet's clock goes at most {MOST_YEARS_SKIPPED} years ahead")))
    }

    fn move_clock(&self, duration: Millis) -> Result<()> {
        self.ensure_skippable(duration)?;
        self.skipped.send_modify(|skipped| *skipped = skipped.saturating_add(duration));
        self.chain.head_reaching(self.now());
        Ok(())
    }

    async fn advance(self: &Arc<Self>, at_most: Millis, is_first: bool) -> Bytes {
        if let Err(error) = self.ensure_skippable(at_most) {
            return refusal(error);
        }
        let stride = self.programs.next_stride(|| self.now(), at_most, is_first).await;
        self.on_chain(move |state| reply(state.move_clock(stride).map(|()| stride))).await
    }
}
