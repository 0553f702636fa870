//! All that the public can learn about a deal from the contracts' storage.

use super::track::was_accepted;
use crate::{error::DealError, Result};
use rcsp_chain::{Contracts, DealView};
use rcsp_protocol::{
    board::{Asker, Dispute},
    text, AccountId, Appointment, Balance, Cycle, DealId, Demands, Faults, Party, Payouts, PerParty,
    Provisions, Rates, Status, Terms, Timestamp,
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
pub struct PublicRecord {
    /// How far the deal has got.
    pub status: Status,
    /// The public terms.
    pub terms: Terms,
    /// What each party has deposited.
    pub deposits: PerParty<Amount>,
    /// When the client opened the deal.
    pub opened_at: Timestamp,
    /// When its first cycle begins: at the server's acceptance, unless it has a later start.
    pub started_at: Option<Timestamp>,
    /// When its complaint window opens.
    pub bubble_ends_at: Option<Timestamp>,
    /// When it can be settled, as things stand.
    pub settles_at: Option<Timestamp>,
    /// The cycles in which anything is posted.
    pub cycles: Vec<CycleEntry>,
    /// The faults that the judge has found.
    pub faults: Faults,
    /// The demands made before the contract.
    pub demands: Demands,
    /// Whether the arbiter has reported.
    pub reported: bool,
    /// The client's share in each party's standing approval of a close by consent.
    pub approvals: PerParty<Option<Amount>>,
    /// Each promise's party and receiver, and its amount once it is opened.
    pub promises: Vec<PublicPromise>,
    /// The stored blocks, once a dispute before the contract has shown them.
    pub blocks: Option<u64>,
    /// The price statement, once settlement has shown it.
    pub rates: Option<Rates>,
    /// The shares, once the deal has ended.
    pub payouts: Option<Payouts>,
    /// The payouts that could not be transferred, and are still owed.
    pub credits: Vec<(AccountId, Amount)>,
    /// The notice period and any later start, if the deal has an annex.
    pub provisions: Option<Provisions>,
    /// The cycles that run in all, once the client has given notice. With none, the deal is called off.
    pub cycles_after_notice: Option<u32>,
    /// The watchers that the client has appointed, oldest first.
    pub watchers: Vec<Appointment>,
}

/// What is posted in one cycle.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct CycleEntry {
    /// The cycle.
    pub cycle: Cycle,
    /// The sealed query, in hexadecimal.
    pub query: Option<String>,
    /// The response root, in hexadecimal.
    pub root: Option<String>,
    /// The pieces that the server has published as events.
    pub pieces_published: u32,
    /// The pieces that it has sent in answer to a demand.
    pub pieces_answered: u32,
    /// How far a dispute before the contract has got.
    pub dispute: Dispute,
    /// Whether the query is a watcher's.
    pub by_watcher: bool,
}

/// A registered promise.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct PublicPromise {
    /// Whose share it comes out of.
    pub party: Party,
    /// Whom it pays.
    pub receiver: AccountId,
    /// Its amount, once it is opened.
    pub amount: Option<Amount>,
}

/// Reads a deal, with no key and no secret.
pub async fn inspect(contracts: &Contracts, id: DealId) -> Result<Inspection> {
    let head = contracts.chain().present().await?;
    let agreement = contracts.agreement(&head, id.into()).await?.ok_or(DealError::Unknown(id))?;
    let record = match contracts.view(&head, id).await? {
        Some(view) => Some(PublicRecord::read(contracts, view).await?),
        None => None,
    };
    Ok(Inspection {
        id,
        time: head.time,
        client: agreement.proposer,
        server: agreement.counterparty,
        agreed: agreement.agreed,
        record,
    })
}

impl PublicRecord {
    async fn read(contracts: &Contracts, mut view: DealView) -> Result<PublicRecord> {
        contracts.load_all_cycles(&mut view).await?;
        let deal = &view.deal;
        let annex = view.annex.as_ref();
        let accepted = was_accepted(deal.status);
        let approval = |party| view.course().approved_split(party, view.head.time).map(Amount);
        let server_deposit = if accepted { deal.terms.deposit(Party::Server)? } else { 0 };
        Ok(PublicRecord {
            status: deal.status,
            terms: deal.terms.clone(),
            deposits: PerParty {
                client: Amount(deal.terms.deposit(Party::Client)?),
                server: Amount(server_deposit),
            },
            opened_at: deal.opened_at,
            started_at: accepted.then_some(deal.started_at),
            bubble_ends_at: accepted.then(|| view.schedule().bubble().end),
            settles_at: accepted.then(|| view.course().settles_at()),
            cycles: view.course().all_cycles().filter_map(|cycle| CycleEntry::of(&view, cycle)).collect(),
            faults: deal.faults,
            demands: deal.demands,
            reported: deal.reported,
            approvals: PerParty { client: approval(Party::Client), server: approval(Party::Server) },
            promises: PublicPromise::all(contracts, &view).await?,
            blocks: Some(deal.file.blocks).filter(|&blocks| blocks > 0),
            rates: (deal.status == Status::Settled).then_some(deal.rates),
            payouts: deal.status.has_ended().then_some(deal.payouts),
            credits: deal.credits.iter().map(|credit| (credit.account, Amount(credit.amount))).collect(),
            provisions: annex.map(|annex| annex.provisions),
            cycles_after_notice: annex.filter(|annex| annex.has_notice).map(|annex| annex.cycles),
            watchers: annex.map(|annex| annex.watch.appointments.clone()).unwrap_or_default(),
        })
    }
}

impl CycleEntry {
    fn of(view: &DealView, cycle: Cycle) -> Option<CycleEntry> {
        let query = view.query(cycle);
        let response = view.response(cycle);
        (query.is_some() || response.is_some()).then(|| CycleEntry {
            cycle,
            by_watcher: matches!(view.asked(cycle), Some((Asker::Watcher(_), _))),
            dispute: query.as_ref().map_or(Dispute::None, |slot| slot.dispute),
            query: query.map(|slot| hex::encode(slot.query)),
            root: response.map(|slot| hex::encode(slot.root)),
            pieces_published: response.map_or(0, |slot| slot.published),
            pieces_answered: response.map_or(0, |slot| slot.answered),
        })
    }
}

impl PublicPromise {
    async fn all(contracts: &Contracts, view: &DealView) -> Result<Vec<PublicPromise>> {
        let mut all = Vec::new();
        for party in Party::BOTH {
            for promise in contracts.promises(view, party).await? {
                let amount = promise.opened.then_some(Amount(promise.amount));
                all.push(PublicPromise { party, receiver: promise.receiver, amount });
            }
        }
        Ok(all)
    }
}
