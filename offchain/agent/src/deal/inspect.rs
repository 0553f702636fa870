//! All that the public can learn about a deal from the contracts' storage.

use super::track::was_accepted;
use crate::{human, Error, Result};
use rcsp_chain::Contracts;
use rcsp_protocol::{
    board::Dispute, text, AccountId, Balance, Cycle, DealId, Demands, Faults, Party, Payouts, PerParty,
    Rates, Status, Terms, Timestamp,
};
use serde::Serialize;

/// A deal in the public's eyes.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The deal.
    pub id: DealId,
    /// The time of the block that was read.
    pub time: Timestamp,
    /// Who proposed it.
    pub client: AccountId,
    /// To whom.
    pub server: AccountId,
    /// Whether the server agreed to the audit statement.
    pub agreed: bool,
    /// `None` before the deal is opened, and once its record is cleared.
    pub record: Option<PublicRecord>,
}

/// An amount in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Amount(#[serde(with = "text::decimal")] pub Balance);

/// What the contract holds about a deal.
#[derive(Debug, Serialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct PublicRecord {
    pub status: Status,
    pub terms: Terms,
    pub deposits: PerParty<Amount>,
    pub opened_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub bubble_ends_at: Option<Timestamp>,
    pub settles_at: Option<Timestamp>,
    /// The cycles in which anything is posted.
    pub cycles: Vec<CycleEntry>,
    pub faults: Faults,
    pub demands: Demands,
    pub reported: bool,
    /// The client's share in each party's standing approval of a close by consent.
    pub approvals: PerParty<Option<Amount>>,
    /// Each promise's party and receiver, and its amount once it is opened.
    pub promises: Vec<PublicPromise>,
    /// The stored blocks, once a dispute before the contract has shown them.
    pub blocks: Option<u64>,
    /// The price statement, once settlement has shown it.
    pub rates: Option<Rates>,
    pub payouts: Option<Payouts>,
    pub credits: Vec<(AccountId, Amount)>,
}

/// What is posted in one cycle.
#[derive(Debug, Serialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct CycleEntry {
    pub cycle: Cycle,
    /// The sealed query, in hexadecimal.
    pub query: Option<String>,
    /// The response root, in hexadecimal.
    pub root: Option<String>,
    pub pieces_published: u32,
    pub pieces_answered: u32,
    pub dispute: Dispute,
}

/// A registered promise.
#[derive(Debug, Serialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct PublicPromise {
    pub party: Party,
    pub receiver: AccountId,
    pub amount: Option<Amount>,
}

/// Reads a deal, with no key and no secret.
pub async fn inspect(contracts: &Contracts, id: DealId) -> Result<Inspection> {
    let head = contracts.chain().present().await?;
    let unknown =
        || Error::Invalid(format!("this deployment has no deal {}; check the id", human::short(id)));
    let agreement = contracts.agreement(&head, id.into()).await?.ok_or_else(unknown)?;
    let (client, server, agreed) = (agreement.proposer, agreement.counterparty, agreement.agreed);
    let mut inspection = Inspection { id, time: head.time, client, server, agreed, record: None };
    let Some(mut view) = contracts.view(&head, id).await? else { return Ok(inspection) };
    contracts.load_all_cycles(&mut view).await?;
    let mut promises = Vec::new();
    for party in Party::BOTH {
        promises.extend(contracts.promises(&view, party).await?.into_iter().map(|promise| PublicPromise {
            party,
            receiver: promise.receiver,
            amount: promise.opened.then_some(Amount(promise.amount)),
        }));
    }
    let entry = |cycle| {
        let (query, response) = (view.query(cycle), view.response(cycle));
        (query.is_some() || response.is_some()).then(|| CycleEntry {
            cycle,
            dispute: query.as_ref().map_or(Dispute::None, |slot| slot.dispute),
            query: query.map(|slot| hex::encode(slot.query)),
            root: response.map(|slot| hex::encode(slot.root)),
            pieces_published: response.map_or(0, |slot| slot.published),
            pieces_answered: response.map_or(0, |slot| slot.answered),
        })
    };
    let deal = &view.deal;
    let (accepted, approval) =
        (was_accepted(deal.status), |party| deal.approved_split(party, head.time).map(Amount));
    let server_deposit = if accepted { deal.terms.deposit(Party::Server)? } else { 0 };
    inspection.record = Some(PublicRecord {
        status: deal.status,
        terms: deal.terms.clone(),
        deposits: PerParty {
            client: Amount(deal.terms.deposit(Party::Client)?),
            server: Amount(server_deposit),
        },
        opened_at: deal.opened_at,
        started_at: accepted.then_some(deal.started_at),
        bubble_ends_at: accepted.then(|| deal.schedule().bubble().end),
        settles_at: accepted.then(|| deal.settles_at()),
        cycles: deal.terms.all_cycles().filter_map(entry).collect(),
        faults: deal.faults,
        demands: deal.demands,
        reported: deal.reported,
        approvals: PerParty { client: approval(Party::Client), server: approval(Party::Server) },
        promises,
        blocks: Some(deal.file.blocks).filter(|&blocks| blocks > 0),
        rates: (deal.status == Status::Settled).then_some(deal.rates),
        payouts: deal.status.has_ended().then_some(deal.payouts),
        credits: deal.credits.iter().map(|credit| (credit.account, Amount(credit.amount))).collect(),
    });
    Ok(inspection)
}
