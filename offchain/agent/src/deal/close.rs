//! Close by consent: both parties approve one split, and the deal ends at once.

use super::side::view_now;
use crate::{Error, Result};
use rcsp_chain::{Contracts, DealView, Signer};
use rcsp_protocol::{text, Balance, DealId, Party, Payouts, Refusal, Status, Timestamp};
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

fn party(view: &DealView, signer: &Signer) -> Result<Party> {
    let stranger = || {
        Error::Invalid(format!("{} is not a party to this deal; choose its key with --key", signer.account()))
    };
    view.deal.terms.party(signer.account()).ok_or_else(stranger)
}

fn split(view: &DealView, to_client: Balance) -> Result<Split> {
    let (Payouts { client, server, .. }, schedule) =
        (Payouts::by_consent(&view.deal.terms, to_client)?, view.deal.schedule());
    let lapses_at = schedule.proof(schedule.cycle_at(view.head.time)).end;
    let in_cycles = schedule.cycle_at(view.head.time).0 <= view.deal.terms.cycles;
    Ok(Split { client, server, lapses_at: if in_cycles { lapses_at } else { schedule.bubble().end } })
}

/// The split in which the client pays the server `amount` and both otherwise get their deposits back.
pub async fn paying(contracts: &Contracts, id: DealId, amount: Balance) -> Result<Split> {
    let view = view_now(contracts, id).await?;
    split(&view, view.deal.terms.deposit(Party::Client)?.checked_sub(amount).ok_or(Refusal::SplitTooLarge)?)
}

/// The split that gives the client `amount`, and the server the rest.
pub async fn leaving_client(contracts: &Contracts, id: DealId, amount: Balance) -> Result<Split> {
    split(&view_now(contracts, id).await?, amount)
}

/// The split that the other party has approved.
pub async fn proposed(contracts: &Contracts, signer: &Signer, id: DealId) -> Result<Split> {
    let view = view_now(contracts, id).await?;
    let other = party(&view, signer)?.other();
    let none = || Error::Invalid(format!("the {other} has no standing proposal; one lapses with its cycle"));
    split(&view, view.deal.approved_split(other, view.head.time).ok_or_else(none)?)
}

/// Approves `split`, and says whether that closed the deal. Once it has, the server may delete the data.
pub async fn approve(contracts: &Contracts, signer: &Signer, id: DealId, split: &Split) -> Result<bool> {
    let view = view_now(contracts, id).await?;
    party(&view, signer)?;
    Refusal::WrongStatus.unless(view.deal.status == Status::Active)?;
    // What was fair in one cycle is not in the next.
    Refusal::TooLate.unless(view.head.time < split.lapses_at)?;
    let call = contracts.approve_close(id, view.deal.schedule().cycle_at(view.head.time), split.client);
    contracts.send(signer, &[call], Some(split.lapses_at)).await?;
    let after = contracts.view(&contracts.chain().head().await?, id).await?;
    Ok(after.is_none_or(|view| view.deal.status == Status::Closed))
}

/// Withdraws this party's approval.
pub async fn withdraw(contracts: &Contracts, signer: &Signer, id: DealId) -> Result<()> {
    party(&view_now(contracts, id).await?, signer)?;
    Ok(contracts.send(signer, &[contracts.withdraw_approval(id)], None).await?)
}
