//! What the parties may ask of the arbiter. It judges by the same table as the contract.

use super::{Arbiter, Case, Inner};
use crate::{
    blocking::offload,
    deal::track::was_accepted,
    human,
    local::Blob,
    net::{
        limits,
        reply::{Reject, Reply},
        wire::{self, Plea, SignedPlea, Venue},
        Host, Routes,
    },
    service::sealed::{Response, Sealed},
};
use axum::{
    body::Body,
    extract::{Path, State},
    routing::post,
    Router,
};
use bytes::Bytes;
use rcsp_chain::DealView;
use rcsp_protocol::{
    verdict::Ruling, Cycle, DealId, Digest, Judge, Opening, Party, Refusal, Sha2, Status, Window,
};
use scale::{DecodeAll, Encode};
use std::sync::Arc;

/// The statement and the key of a deal's first demand serve for all, so that many demands cannot fill the disk.
pub(super) const ALL_CYCLES: Cycle = Cycle(0);

impl Host for Arbiter {
    fn routes(&self, certificate: Digest) -> Routes {
        let judges = self.inner.env.services.names();
        let greeting =
            self.inner.served.clone().greeting_route(certificate, move |it| it.judges = judges.clone());
        Routes(Router::new().route(wire::PLEAS, post(hear)).with_state(self.inner.clone()).merge(greeting))
    }
}

async fn hear(State(arbiter): State<Arc<Inner>>, Path(id): Path<DealId>, body: Body) -> Reply<Bytes> {
    let env = &arbiter.env;
    let is_judge = |view: &DealView| view.deal.terms.judge == Judge::Arbiter(env.signer.account());
    // A server accepts an id in one deployment only.
    let is_meant = |view: &DealView| is_judge(view) && was_accepted(view.deal.status);
    let mut view = arbiter.chain_lookups.deal_in_any(&arbiter.served.contracts(), id, is_meant).await?;
    let contracts = view.contracts().clone();
    if !is_judge(&view) {
        return Err(Reject::forbidden("it is not this deal's arbiter"));
    }
    let (body, share) = arbiter.memory.receive(id, body, limits::PLEA_BODY).await?;
    let signed = SignedPlea::parse(&body).ok_or_else(|| Reject::malformed("the plea is ill-formed"))?;
    drop(body);
    if !signed.is_signed_by(view.deal.terms.account(signed.by), Venue::of(&contracts), id) {
        return Err(Reject::forbidden(format!(
            "the plea is not signed by this deal's {}, for this deal and chain",
            signed.by
        )));
    }
    if let Plea::Complaint { cycle, .. } | Plea::Demand { cycle, .. } | Plea::Relay { cycle, .. } =
        signed.plea
    {
        view.course().ensure_cycle(cycle).map_err(Reject::malformed)?;
        contracts.load_cycles(&mut view, vec![cycle]).await?;
    }
    let answer = match (signed.by, signed.plea) {
        (by, Plea::Complaint { cycle, audit, verification_key, response }) => {
            arbiter.complaint(view, by, cycle, &audit, verification_key, response).await.map(|()| Vec::new())
        }
        (Party::Client, Plea::Demand { cycle, audit, verification_key }) => {
            arbiter.demand(&view, cycle, audit, verification_key).map(|()| Vec::new())
        }
        (Party::Server, Plea::ListDemands) => arbiter.list_demands(&view),
        (Party::Server, Plea::Relay { cycle, response }) => {
            arbiter.relay(view, cycle, response).await.map(|()| Vec::new())
        }
        (Party::Client, Plea::Collect { cycle }) => {
            drop(share);
            let share = arbiter.memory.take(id, view.deal.terms.shape.response_len() as usize).await?;
            return Ok(share.holding(arbiter.db.blob(id, Blob::Response, cycle)?.unwrap_or_default()));
        }
        (by, _) => Err(Reject::forbidden(format!("that plea is not the {by}'s to make"))),
    }?;
    // With no daemon listening, the next step finds the change anyway.
    let _ = arbiter.news.send(id);
    Ok(answer.into())
}

fn ensure_within(view: &DealView, window: Window) -> Reply<()> {
    let in_time = match view.deal.status {
        Status::Open => Err(Refusal::TooEarly),
        Status::Active => window.ensure_contains(view.head.time),
        _ => Err(Refusal::TooLate),
    };
    in_time.map_err(|refusal| {
        if refusal == Refusal::TooEarly {
            Reject::too_early(refusal)
        } else {
            Reject::conflict(refusal)
        }
    })
}

impl Inner {
    /// The deal's service, once the opening has been checked against the deal's id.
    fn open_statement(&self, view: &DealView, audit: &Opening) -> Reply<Sealed> {
        let terms = &view.deal.terms;
        if audit.agreement_id::<Sha2>(terms.client, terms.server) != view.id.into() {
            return Err(Reject::malformed(Refusal::WrongOpening));
        }
        Sealed::new(&self.env.services, terms, audit).map_err(Reject::malformed)
    }

    fn rule(&self, view: &DealView, by: Party, cycle: Cycle, ruling: Ruling) -> Reply<()> {
        let ruling = self.db.upsert(view.id, Some(Case::new(view)), |case| {
            if case.complaints_closed {
                return Err(Reject::conflict(Refusal::TooLate));
            }
            let rulings = case.rulings.entry(cycle).or_default();
            Ok(*rulings[by].get_or_insert(ruling))
        })??;
        self.keep_minutes(view.id);
        tracing::info!(deal = %human::short(view.id), "the {by}'s complaint about cycle {cycle}: {ruling:?}");
        Ok(())
    }

    async fn complaint(
        &self,
        view: DealView,
        by: Party,
        cycle: Cycle,
        audit: &Opening,
        key: Vec<u8>,
        response: Vec<u8>,
    ) -> Reply<()> {
        ensure_within(&view, view.schedule().complaint())?;
        let sealed = self.open_statement(&view, audit)?;
        let (verdict, view) = offload(move || {
            let verdict = sealed.standing(&view, cycle).verdict(by, |query, root| {
                let response =
                    Response::under(root, &view.deal.terms, response).ok_or(Refusal::NotUnderRoot)?;
                sealed.identify(cycle, &key, &query, &response).ok_or(Refusal::PieceIsValid)
            });
            Ok((verdict, view))
        })
        .await?;
        self.rule(&view, by, cycle, verdict.map_or(Ruling::Frivolous, Ruling::Fault))
    }

    fn demand(&self, view: &DealView, cycle: Cycle, audit: Opening, key: Vec<u8>) -> Reply<()> {
        ensure_within(view, view.schedule().complaint())?;
        let standing = self.open_statement(view, &audit)?.standing(view, cycle);
        // Where the chain alone decides the cycle, a demand is a complaint like any other.
        let ruling = match standing.verdict(Party::Client, |_, _| Err(Refusal::NoEvidence)) {
            Ok(party) => Ruling::Fault(party),
            Err(Refusal::NoEvidence) => Ruling::Demanded,
            Err(_) => Ruling::Frivolous,
        };
        self.db.keep_blob(view.id, Blob::Demand, ALL_CYCLES, &(audit, key).encode())?;
        self.rule(view, Party::Client, cycle, ruling)
    }

    /// It opens a case even if nobody has complained, so that a faultless deal gets its report and can settle.
    fn list_demands(&self, view: &DealView) -> Reply<Vec<u8>> {
        ensure_within(view, view.schedule().report())?;
        let demanded = self.db.upsert(view.id, Some(Case::new(view)), |case| {
            case.complaints_closed = true;
            case.demanded()
        })?;
        Ok(serde_json::json!(demanded).to_string().into())
    }

    async fn relay(&self, view: DealView, cycle: Cycle, response: Vec<u8>) -> Reply<()> {
        let id = view.id;
        ensure_within(&view, view.schedule().answer(view.deal.terms.cycles))?;
        let ruling = self.db.find(id)?.and_then(|case| case.rulings.get(&cycle)?.client);
        if ruling.ok_or_else(|| Reject::conflict(Refusal::NotDemanded))? != Ruling::Demanded {
            return Ok(());
        }
        let demand = self
            .db
            .blob(id, Blob::Demand, ALL_CYCLES)?
            .and_then(|bytes| <(Opening, Vec<u8>)>::decode_all(&mut &bytes[..]).ok());
        let (audit, key) = demand.ok_or_else(|| Reject::conflict(Refusal::NotDemanded))?;
        let sealed = self.open_statement(&view, &audit)?;
        let (query, root) = sealed.standing(&view, cycle).responded().map_err(Reject::conflict)?;
        let judged = offload(move || {
            let Some(response) = Response::under(root, &view.deal.terms, response) else {
                return Ok(Err(Party::Server));
            };
            Ok(match sealed.identify(cycle, &key, &query, &response) {
                Some(at_fault) => Err(at_fault),
                None => Ok(response),
            })
        });
        let ruling = match judged.await? {
            Ok(response) => {
                // The server has done its part, even if there is no room for it here.
                if let Err(error) = self.db.keep_blob(id, Blob::Response, cycle, &response.bytes) {
                    tracing::warn!("the client cannot collect cycle {cycle}: {error}");
                }
                Ruling::Relayed
            }
            Err(party) => Ruling::Fault(party),
        };
        self.db.update(id, |case| match case.rulings.get_mut(&cycle) {
            Some(rulings) if rulings.client == Some(Ruling::Demanded) && case.report.is_none() => {
                rulings.client = Some(ruling)
            }
            _ => {}
        })?;
        self.keep_minutes(id);
        tracing::info!(deal = %human::short(id), "the answer for cycle {cycle}: {ruling:?}");
        Ok(())
    }
}
