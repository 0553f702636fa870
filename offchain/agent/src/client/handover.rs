//! From a stored record to the go-ahead: commitments, the deposit, the openings and the segments.

use super::{record::Handover, Client, Record};
use crate::{
    blocking::offload,
    deal::{patience::within, sap::missing_calls, side::Sight},
    human,
    net::{
        peer::Peer,
        wire::{Proposal, Renews},
    },
    service::{Progress, Setup},
    Error, Result,
};
use futures::{stream, StreamExt, TryStreamExt};
use rcsp_protocol::{DealId, Party, Refusal, Sha2};
use std::collections::BTreeSet;

/// As many as the server takes at once. As many again are made ready meanwhile.
const SEGMENTS_AT_ONCE: usize = crate::net::limits::TRANSFERS_PER_DEAL;

impl Client {
    /// Commits to both statements and opens the deal, as far as the chain does not show that done.
    pub(super) async fn open_on_chain(&self, id: DealId) -> Result<()> {
        let (record, Sight::Unopened(head)) = self.side.observe(id).await? else { return Ok(()) };
        let (contracts, terms, secrets) = (&self.side.env.contracts, &record.track.terms, record.secrets());
        let (audit, price, deadline) =
            (record.audit_opening(), record.price_opening(), Some(record.start_by()));
        let memo = secrets
            .seal_memo(&record.track.rates)
            .ok_or_else(|| Error::invalid("the rates do not fit the memo"))?;
        let price_agreement = price.agreement_id::<Sha2>(terms.client, terms.server);
        let open = contracts
            .open(id, price_agreement, terms, secrets.go_ahead().hash::<Sha2>(), &memo)
            .paying(terms.deposit(Party::Client)?);
        let proposals =
            missing_calls(contracts, &head, terms.client, (terms.client, terms.server), &[&audit, &price])
                .await?;
        use rcsp_chain::Error::{Refused, SapRefused, Unconfirmed};
        let sent = async {
            self.side.send(id, &proposals, deadline).await?;
            self.side.send(id, &[open], deadline).await
        };
        match sent.await {
            // An earlier try has landed, and is not final yet.
            Err(Error::Chain(SapRefused { .. } | Refused { reason: Refusal::DealExists, .. })) => {
                Err(Unconfirmed("an earlier one is on its way".into()).into())
            }
            Err(Error::Chain(Refused { reason: Refusal::BadAgreement, .. })) => {
                self.side.finish(id)?;
                Err(Error::NotStarted(
                    "the server agreed before the deal was opened, which spoils it; no deposit was paid"
                        .into(),
                ))
            }
            sent => sent,
        }
    }

    /// Gives the server the openings and whatever segments it lacks, then the go-ahead. `held` is told how many
    /// bytes the server holds.
    pub(super) async fn hand_over(&self, id: DealId, setup: Option<&Setup>, held: &Progress) -> Result<()> {
        let (record, _) = self.side.observe(id).await?;
        if record.handover == Handover::Complete || record.track.started_at.is_some() {
            return self.mark(id, Handover::Complete);
        }
        if record.handover != Handover::Uploaded {
            self.send_data(id, &record, setup, held).await?;
            self.mark(id, Handover::Uploaded)?;
        }
        // From here on the server can start cycle 1, so it must not be able to keep the client from its query.
        let address = &record.receipt.placement()?.server;
        let go_ahead = async {
            self.side
                .env
                .greet(address)
                .await?
                .go_ahead(&record.access(id), &record.secrets().go_ahead())
                .await
        };
        within(record.track.terms.windows.query / 4, address, go_ahead).await?;
        self.mark(id, Handover::Complete)
    }

    async fn send_data(
        &self,
        id: DealId,
        record: &Record,
        setup: Option<&Setup>,
        held: &Progress,
    ) -> Result<()> {
        let (env, access) = (&self.side.env, record.access(id));
        let renews = record
            .renews
            .map(|deal| Ok::<_, Error>(Renews { deal, token: self.side.db.get(deal)?.access(deal).token }));
        let proposal = Proposal {
            audit: record.audit_opening(),
            price: record.price_opening(),
            renews: renews.transpose()?,
        };
        let server = env.greet(&record.receipt.placement()?.server).await?;
        let (mut reception, mut sent) = (server.propose(&access, &proposal).await?, BTreeSet::new());
        while let (None, false) = (&reception.declined, reception.missing.is_empty()) {
            let setup =
                setup.ok_or_else(|| Error::invalid("the server asks for data that it should hold"))?;
            match self.upload(id, record, &server, setup, &reception.missing, &mut sent, held).await {
                Err(Error::File(cause @ rcsp_por::Error::SourceChanged { .. })) => {
                    return Err(self.abandon(id, cause.to_string()).await)
                }
                uploaded => uploaded?,
            }
            reception = server.reception(&access).await?;
        }
        if let Some(why) = reception.declined {
            self.mark(id, Handover::Abandoned)?;
            let why = human::printable(&why);
            return Err(Error::NotStarted(format!("the server declines ({why}), which returns the deposit")));
        }
        Ok(())
    }

    #[allow(clippy::too_many_arguments)]
    async fn upload(
        &self,
        id: DealId,
        record: &Record,
        server: &Peer,
        setup: &Setup,
        missing: &[(u32, u32)],
        sent: &mut BTreeSet<u32>,
        held: &Progress,
    ) -> Result<()> {
        let (size, access) = (record.sealed(&self.side.env.services)?.size()?, &record.access(id));
        let numbers: Vec<u32> = (0..size.segments())
            .filter(|number| missing.iter().any(|&(first, end)| (first..end).contains(number)))
            .collect();
        if numbers.is_empty() || !numbers.iter().all(|&number| sent.insert(number)) {
            return Err(Error::invalid(
                "the server asks for segments that it has acknowledged, or that do not exist",
            ));
        }
        let len = |number| size.segment_len(number).unwrap_or(0) as u64;
        let mut bytes = size.stored - numbers.iter().map(|&number| len(number)).sum::<u64>();
        held(bytes);
        let make = |number| {
            let segments = setup.segments.clone();
            async move { Ok::<_, Error>((number, offload(move || segments(number)).await?)) }
        };
        let mut uploads = std::pin::pin!(stream::iter(numbers)
            .map(make)
            .buffered(SEGMENTS_AT_ONCE)
            .map_ok(|(number, segment)| async move {
                server.upload(access, number, segment.into()).await.map(|()| number)
            })
            .try_buffer_unordered(SEGMENTS_AT_ONCE));
        while let Some(number) = uploads.try_next().await? {
            bytes += len(number);
            held(bytes);
        }
        Ok(())
    }

    fn mark(&self, id: DealId, handover: Handover) -> Result<()> {
        self.side.db.update(id, |record| record.handover = handover)
    }

    /// Gives the deal up before the go-ahead, asks the server to decline, and returns the error that says so.
    pub(super) async fn abandon(&self, id: DealId, why: String) -> Error {
        let call_off = async {
            self.mark(id, Handover::Abandoned)?;
            let record = self.side.db.get(id)?;
            self.side.env.greet(&record.receipt.placement()?.server).await?.call_off(&record.access(id)).await
        };
        let refund = match call_off.await {
            Ok(()) => "the server returns the deposit",
            Err(_) => "`rcsp client run` takes the deposit back once the accept window has passed",
        };
        Error::NotStarted(format!(
            "{why}. Nothing changed was sent; deal {} is called off, and {refund}",
            human::short(id)
        ))
    }
}
