//! Close by consent: both parties approve one split, and the deal ends at once.
//!
//! An approval is public from the moment that it is sent, even inside the bubble and even if the other party never
//! approves. A split that follows from the price so far therefore gives the price away.
//!
//! A party that has a home approves through its client or server, which also books the fee.

use super::side::{view_now, Side, Tracked};
use crate::{error::DealError, Result};
use rcsp_chain::{Call, Contracts, DealView, Signer};
use rcsp_protocol::{text, AccountId, Balance, DealId, Party, Payouts, Refusal, Status, Timestamp};
use serde::Serialize;

/// A split of a deal's two deposits.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Split {
    /// The client's share.
    #[serde(with = "text::decimal")]
    pub client: Balance,
    /// The server's share.
    #[serde(with = "text::decimal")]
    pub server: Balance,
    /// When an approval of it lapses.
    pub lapses_at: Timestamp,
}

impl Split {
    fn leaving_client(view: &DealView, amount: Balance) -> Result<Split> {
        let payouts = Payouts::by_consent(&view.deal.terms, amount)?;
        let schedule = view.schedule();
        let cycle = schedule.cycle_at(view.head.time);
        let is_quiet_period = view.course().ensure_cycle(cycle).is_err();
        let lapses_at = if is_quiet_period { schedule.bubble().end } else { schedule.proof(cycle).end };
        Ok(Split { client: payouts.client, server: payouts.server, lapses_at })
    }
}

fn party(view: &DealView, account: AccountId) -> Result<Party> {
    Ok(view.deal.terms.party(account).ok_or(DealError::NotAParty(account))?)
}

/// The split in which the client pays the server `amount` and both otherwise get their deposits back.
pub async fn paying(contracts: &Contracts, id: DealId, amount: Balance) -> Result<Split> {
    let view = view_now(contracts, id).await?;
    let deposit = view.deal.terms.deposit(Party::Client)?;
    Split::leaving_client(&view, deposit.checked_sub(amount).ok_or(Refusal::SplitTooLarge)?)
}

/// The split that gives the client `amount`, and the server the rest.
pub async fn leaving_client(contracts: &Contracts, id: DealId, amount: Balance) -> Result<Split> {
    Split::leaving_client(&view_now(contracts, id).await?, amount)
}

/// The split that the other party has approved.
pub async fn proposed(contracts: &Contracts, signer: &Signer, id: DealId) -> Result<Split> {
    proposed_to(contracts, signer.account(), id).await
}

/// The same for the party with this account, with no need of its key.
pub async fn proposed_to(contracts: &Contracts, account: AccountId, id: DealId) -> Result<Split> {
    let view = view_now(contracts, id).await?;
    let other = party(&view, account)?.other();
    let to_client =
        view.course().approved_split(other, view.head.time).ok_or(DealError::NoProposal(other))?;
    Split::leaving_client(&view, to_client)
}

/// Approves `split` in public, and says whether that closed the deal. Once it has, the server may delete the data,
/// and a renewal that has not begun is called off.
pub async fn approve(contracts: &Contracts, signer: &Signer, id: DealId, split: &Split) -> Result<bool> {
    let call = approval(contracts, signer, id, split).await?;
    contracts.send(signer, &[call], Some(split.lapses_at)).await?;
    is_closed(contracts, id).await
}

/// Withdraws this party's approval. What it has shown stays public.
pub async fn withdraw(contracts: &Contracts, signer: &Signer, id: DealId) -> Result<()> {
    let call = withdrawal(contracts, signer, id).await?;
    Ok(contracts.send(signer, &[call], None).await?)
}

async fn approval(contracts: &Contracts, signer: &Signer, id: DealId, split: &Split) -> Result<Call> {
    let view = view_now(contracts, id).await?;
    party(&view, signer.account())?;
    Refusal::WrongStatus.unless(view.deal.status == Status::Active)?;
    // What was fair in one cycle is not in the next.
    Refusal::TooLate.unless(view.head.time < split.lapses_at)?;
    Ok(contracts.approve_close(id, view.schedule().cycle_at(view.head.time), split.client))
}

async fn withdrawal(contracts: &Contracts, signer: &Signer, id: DealId) -> Result<Call> {
    party(&view_now(contracts, id).await?, signer.account())?;
    Ok(contracts.withdraw_approval(id))
}

async fn is_closed(contracts: &Contracts, id: DealId) -> Result<bool> {
    let view = contracts.view(&contracts.chain().head().await?, id).await?;
    Ok(view.is_none_or(|view| view.deal.status == Status::Closed))
}

impl<R: Tracked> Side<R> {
    pub async fn approve_close(&self, id: DealId, split: &Split) -> Result<bool> {
        let contracts = &self.contracts(id).await?;
        let call = approval(contracts, &self.env.signer, id, split).await?;
        self.send(id, &[call], Some(split.lapses_at)).await?;
        is_closed(contracts, id).await
    }

    pub async fn withdraw_approval(&self, id: DealId) -> Result<()> {
        let call = withdrawal(&self.contracts(id).await?, &self.env.signer, id).await?;
        self.send(id, &[call], None).await
    }
}
