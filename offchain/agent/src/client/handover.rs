//! From a stored record to the go-ahead: commitments, the deposit, the openings and the segments.

use super::{record::Handover, Client, Record, StartFailure};
use crate::{
    blocking::offload,
    deal::{patience::within, sap::missing_calls, side::Sight},
    human,
    net::{
        peer::{Access, Peer},
        wire::{Proposal, Reception, Renews},
    },
    service::{Progress, Setup, Size},
    Error, Result,
};
use bytes::Bytes;
use futures::{stream, StreamExt, TryStreamExt};
use rcsp_chain::Error::{Refused, SapRefused, Unconfirmed};
use rcsp_protocol::{DealId, Party, Refusal, Sha2};
use std::collections::BTreeSet;

/// As many as the server takes at once. As many again are made ready meanwhile.
const SEGMENTS_AT_ONCE: usize = crate::net::limits::TRANSFERS_PER_DEAL;
/// With the go-ahead the server can start cycle 1, so by stalling it must not be able to keep the client from its query.
const GO_AHEAD_SHARE_OF_WINDOW: u64 = 4;

impl Client {
    /// Commits to both statements and opens the deal, as far as the chain does not show that done.
    pub(super) async fn open_on_chain(&self, id: DealId) -> Result<()> {
        let (record, Sight::Unopened(head)) = self.side.observe(id).await? else { return Ok(()) };
        let contracts = &self.side.contracts(id).await?;
        let terms = &record.track.terms;
        let secrets = record.secrets();
        let audit = record.audit_opening();
        let price = record.price_opening();
        let deadline = Some(record.start_by());
        let memo = secrets
            .seal_memo(&record.track.rates)
            .ok_or_else(|| Error::internal("the rates do not fit the memo"))?;
        let price_agreement = price.agreement_id::<Sha2>(terms.client, terms.server);
        let go_ahead = secrets.go_ahead().hash::<Sha2>();
        let open = match record.track.provisions {
            Some(provisions) => {
                contracts.open_annexed(id, price_agreement, terms, go_ahead, &memo, provisions)
            }
            None => contracts.open(id, price_agreement, terms, go_ahead, &memo),
        };
        let open = open.paying(terms.deposit(Party::Client)?);
        let proposals =
            missing_calls(contracts, &head, terms.client, (terms.client, terms.server), &[&audit, &price])
                .await?;
        let sent = async {
            self.side.send(id, &proposals, deadline).await?;
            self.side.send(id, &[open], deadline).await
        };
        let failure = match sent.await {
            // An earlier try has landed, and is not final yet.
            Err(Error::Chain(SapRefused { .. } | Refused { reason: Refusal::DealExists, .. })) => {
                return Err(Unconfirmed("an earlier one is on its way".into()).into())
            }
            Err(Error::Chain(Refused { reason: Refusal::BadAgreement, .. })) => StartFailure::Spoiled,
            Err(Error::Chain(Refused {
                reason: Refusal::BadPredecessor | Refusal::LeavesAGap | Refusal::AlreadyRenewed,
                ..
            })) => StartFailure::Overtaken,
            sent => return sent,
        };
        let error = Error::NotStarted(format!("{failure}; no deposit was paid"));
        self.give_up(id, failure)?;
        self.note_failed_start(id, head.time).await?;
        self.side.finish(id)?;
        Err(error)
    }

    /// Gives the server the openings and whatever segments it lacks, then the go-ahead. `held` is told how many
    /// bytes the server holds.
    pub(super) async fn hand_over(&self, id: DealId, setup: Option<&Setup>, held: &Progress) -> Result<()> {
        let (record, _) = self.side.observe(id).await?;
        if record.handover == Handover::Complete || record.track.started_at.is_some() {
            return self.mark(id, Handover::Complete);
        }
        if record.track.is_called_off() {
            return Err(Error::NotStarted(format!("{}, and the deposit is back", StartFailure::CalledOff)));
        }
        if record.handover != Handover::Uploaded {
            self.send_data(id, &record, setup, held).await?;
            self.mark(id, Handover::Uploaded)?;
        }
        let address = &record.receipt.placement()?.server;
        let go_ahead = async {
            let server = self.greet(id, address).await?;
            server.go_ahead(&record.access(id), &record.secrets().go_ahead()).await
        };
        within(record.track.terms.windows.query / GO_AHEAD_SHARE_OF_WINDOW, address, go_ahead).await?;
        self.mark(id, Handover::Complete)
    }

    async fn send_data(
        &self,
        id: DealId,
        record: &Record,
        setup: Option<&Setup>,
        held: &Progress,
    ) -> Result<()> {
        let env = &self.side.env;
        let address = &record.receipt.placement()?.server;
        let proposal = self.proposal(record)?;
        let mut upload = Upload {
            server: self.greet(id, address).await?,
            host: address.host(),
            access: record.access(id),
            size: record.sealed(&env.services)?.size()?,
            sent: BTreeSet::new(),
        };
        let mut reception = upload.server.propose(&upload.access, &proposal).await?;
        while wants_segments(&reception) {
            let setup = setup.ok_or_else(|| upload.breach("it asks for data that it should hold"))?;
            match upload.send(setup, &reception.missing, held).await {
                Err(Error::File(cause @ rcsp_por::Error::SourceChanged { .. })) => {
                    return Err(self.abandon(id, cause.to_string()).await)
                }
                sent => sent?,
            }
            reception = upload.server.reception(&upload.access).await?;
        }
        let Some(declined) = StartFailure::declined_in(&reception) else { return Ok(()) };
        let why = human::printable(&reception.declined.unwrap_or_default());
        self.give_up(id, declined)?;
        Err(Error::NotStarted(format!("the server declines ({why}), which returns the deposit")))
    }

    fn proposal(&self, record: &Record) -> Result<Proposal> {
        let renews = match record.renews {
            Some(deal) => Some(Renews { deal, token: self.side.db.get(deal)?.access(deal).token }),
            None => None,
        };
        Ok(Proposal { audit: record.audit_opening(), price: record.price_opening(), renews })
    }

    fn mark(&self, id: DealId, handover: Handover) -> Result<()> {
        self.side.db.update(id, |record| record.handover = handover)
    }

    pub(super) fn give_up(&self, id: DealId, why: StartFailure) -> Result<()> {
        self.side.db.update(id, |record| {
            record.handover = Handover::Abandoned;
            record.start_failure = Some(why);
        })
    }

    /// Gives up a deal whose input has changed, asks the server to decline, and returns the error that says so.
    pub(super) async fn abandon(&self, id: DealId, why: String) -> Error {
        let call_off = async {
            self.give_up(id, StartFailure::SourceChanged)?;
            self.call_off(id).await
        };
        let refund = match call_off.await {
            Ok(()) => "the server returns the deposit",
            Err(_) => "a running client takes the deposit back once the accept window has passed",
        };
        let deal = human::short(id);
        Error::NotStarted(format!("{why}. Nothing changed was sent; deal {deal} is called off, and {refund}"))
    }
}

fn wants_segments(reception: &Reception) -> bool {
    reception.declined.is_none() && !reception.missing.is_empty()
}

/// The segments of one deal, on their way to its server.
struct Upload<'a> {
    server: Peer,
    host: &'a str,
    access: Access,
    size: Size,
    /// Those that the server has acknowledged, or is being sent.
    sent: BTreeSet<u32>,
}

impl Upload<'_> {
    fn breach(&self, what: &'static str) -> Error {
        Error::PeerMisbehaved { peer: self.host.into(), what }
    }

    fn len_of(&self, number: u32) -> u64 {
        self.size.segment_len(number).unwrap_or(0) as u64
    }

    /// Sends the segments in the `missing` ranges. `held` is told how many bytes the server holds.
    async fn send(&mut self, setup: &Setup, missing: &[(u32, u32)], held: &Progress) -> Result<()> {
        let is_missing = |number: &u32| missing.iter().any(|&(first, end)| (first..end).contains(number));
        let numbers: Vec<u32> = (0..self.size.segments()).filter(is_missing).collect();
        let are_new = numbers.iter().all(|&number| self.sent.insert(number));
        if numbers.is_empty() || !are_new {
            return Err(self.breach("it asks for segments that it has acknowledged, or that do not exist"));
        }
        let mut bytes = self.size.stored - numbers.iter().map(|&number| self.len_of(number)).sum::<u64>();
        held(bytes);
        let make = |number| {
            let segments = setup.segments.clone();
            async move { Ok::<_, Error>((number, offload(move || segments(number)).await?)) }
        };
        let server = &self.server;
        let access = &self.access;
        let send = |(number, segment): (u32, Bytes)| async move {
            server.upload(access, number, segment).await.map(|()| number)
        };
        let segments = stream::iter(numbers).map(make).buffered(SEGMENTS_AT_ONCE);
        let mut uploads = std::pin::pin!(segments.map_ok(send).try_buffer_unordered(SEGMENTS_AT_ONCE));
        while let Some(number) = uploads.try_next().await? {
            bytes += self.len_of(number);
            held(bytes);
        }
        Ok(())
    }
}
