//! What clients may ask of the server.

use super::{
    deal_file::Filed,
    segments::{blocks, download, upload},
    Inner, Record, Server,
};
use crate::{
    human,
    local::{db::Db, secret::Secret, Blob},
    net::{
        limits,
        reply::{Reject, Reply},
        wire::{self, Proposal, Reception},
        Decline, Host, Routes,
    },
};
use axum::{
    body::Body,
    extract::{Path, State},
    http::{
        header::{AUTHORIZATION, CONTENT_LENGTH},
        HeaderMap, StatusCode,
    },
    response::IntoResponse,
    routing::{get, put},
    BoxError, Json, Router,
};
use futures::{stream, StreamExt};
use rcsp_chain::DealView;
use rcsp_protocol::{text::parse_hex, Cycle, DealId, Digest, GoAhead, Phase, Sha2, Status};
use std::sync::Arc;

pub(super) type Shared = State<Arc<Inner>>;

/// A response leaves the database in parts of this size, so it needs no share of memory that others could hold.
const RESPONSE_PART: usize = 32 << 10;

impl Host for Server {
    fn routes(&self, certificate: Digest) -> Routes {
        let list = self.inner.business.price_list.clone();
        let greeting = self
            .inner
            .served
            .clone()
            .greeting_route(certificate, move |it| it.price_list = Some(list.clone()));
        Routes(
            Router::new()
                .route(wire::DEAL, put(propose).get(reception).delete(call_off))
                .route(wire::SEGMENT, put(upload).get(download))
                .route(wire::BLOCKS, get(blocks))
                .route(wire::GO_AHEAD, put(go_ahead))
                .route(wire::RESPONSE, get(response))
                .with_state(self.inner.clone())
                .merge(greeting),
        )
    }
}

fn no_access() -> Reject {
    Reject::forbidden("it has no deal with this id and access token")
}

fn token(headers: &HeaderMap) -> Reply<Secret> {
    let bearer = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
    bearer.and_then(|hex| parse_hex(hex)?.try_into().ok()).map(Secret).ok_or_else(no_access)
}

impl Inner {
    async fn look_up<T>(&self, read: impl FnOnce(&Db<Record>) -> crate::Result<T>) -> crate::Result<T> {
        let _turn = self.database_lookups.acquire().await;
        read(&self.side.db)
    }

    pub(super) async fn authorized(&self, id: DealId, headers: &HeaderMap) -> Reply<Record> {
        let token = token(headers)?;
        self.look_up(|db| db.find(id)).await?.filter(|record| record.token == token).ok_or_else(no_access)
    }
}

impl Record {
    fn reception(&self) -> Json<Reception> {
        let refusal = self.refusal();
        Json(Reception {
            missing: self.received.missing(self.size().segments()),
            reason: refusal.as_ref().map(|refusal| refusal.reason),
            declined: refusal.map(|refusal| refusal.words),
        })
    }

    pub(super) fn ensure_receiving(&self) -> Reply<()> {
        match self.refusal() {
            Some(refusal) => Err(Reject::conflict(format!("it declines the deal: {}", refusal.words))),
            None => Ok(()),
        }
    }
}

/// Nothing is read, let alone stored, for a deal that is not funded on chain.
async fn propose(
    State(server): Shared,
    Path(id): Path<DealId>,
    headers: HeaderMap,
    body: Body,
) -> Reply<Json<Reception>> {
    let token = token(&headers)?;
    if server.look_up(|db| db.find(id)).await?.is_none() {
        take_in(&server, id, token, body).await?;
    }
    Ok(server.authorized(id, &headers).await?.reception())
}

async fn take_in(server: &Inner, id: DealId, token: Secret, body: Body) -> Reply<()> {
    let is_waiting = |view: &DealView| {
        view.deal.terms.server == server.address.account() && view.phase() == Phase::Accepting
    };
    let view = server.chain_lookups.deal_in_any(&server.served.contracts(), id, is_waiting).await?;
    let terms = &view.deal.terms;
    if !is_waiting(&view) {
        return Err(Reject::conflict("the deal is not waiting for this server's acceptance"));
    }
    let (body, _share) = server.message_memory.receive(id, body, limits::PROPOSAL_BODY).await?;
    let proposal: Proposal =
        serde_json::from_slice(&body).map_err(|_| Reject::malformed("the proposal is ill-formed"))?;
    let agreements = [&proposal.audit, &proposal.price]
        .map(|opening| opening.agreement_id::<Sha2>(terms.client, terms.server));
    // Only the client has the openings, so nobody else can choose the token or have the deal declined.
    if agreements != [id.into(), view.deal.price_agreement] {
        return Err(Reject::forbidden("the openings are not of this deal's commitments"));
    }
    server.store.ensure_present().await?;
    server.admit(&view, proposal, token)?;
    server.announce(id);
    // It is written again before acceptance, which waits until that works.
    if let Err(error) = server.write_deal_file(id, Filed::InTime).await {
        tracing::warn!(deal = %human::short(id), "{error}");
    }
    Ok(())
}

async fn reception(
    State(server): Shared,
    Path(id): Path<DealId>,
    headers: HeaderMap,
) -> Reply<Json<Reception>> {
    Ok(server.authorized(id, &headers).await?.reception())
}

async fn call_off(State(server): Shared, Path(id): Path<DealId>, headers: HeaderMap) -> Reply<()> {
    server.authorized(id, &headers).await?;
    server.side.db.update(id, |record| match record.go_ahead {
        Some(_) => Err(Reject::conflict("it has the go-ahead already")),
        None => {
            record.decline(Decline::CalledOff.into());
            Ok(())
        }
    })??;
    server.announce(id);
    Ok(())
}

async fn go_ahead(
    State(server): Shared,
    Path(id): Path<DealId>,
    headers: HeaderMap,
    body: Body,
) -> Reply<()> {
    let record = server.authorized(id, &headers).await?;
    let (secret, _share) = server.message_memory.receive(id, body, size_of::<GoAhead>()).await?;
    let secret = Secret(secret.try_into().map_err(|_| Reject::malformed("the go-ahead has 32 bytes"))?);
    if record.go_ahead.as_ref() == Some(&secret) {
        return Ok(());
    }
    record.ensure_receiving()?;
    if !record.reception().missing.is_empty() {
        return Err(Reject::conflict("segments are missing"));
    }
    let view = server.chain_lookups.deal(&server.side.contracts(id).await?, id).await?;
    if view.deal.status != Status::Open || GoAhead(secret.0).hash::<Sha2>() != view.deal.go_ahead_hash {
        return Err(Reject::conflict("that go-ahead does not start this deal"));
    }
    server
        .side
        .db
        .update(id, |record| record.ensure_receiving().map(|()| record.go_ahead = Some(secret)))??;
    server.announce(id);
    Ok(())
}

async fn response(
    State(server): Shared,
    Path((id, cycle)): Path<(DealId, u32)>,
    headers: HeaderMap,
) -> Reply<impl IntoResponse> {
    let token = token(&headers)?;
    let may_read = |record: &Record| record.token == token || record.token.viewing_token() == token;
    server.look_up(|db| db.find(id)).await?.filter(may_read).ok_or_else(no_access)?;
    let part = move |offset, len| {
        let server = server.clone();
        async move { server.look_up(|db| db.blob_part(id, Blob::Response, Cycle(cycle), offset, len)).await }
    };
    let absent = || Reject::new(StatusCode::NOT_FOUND, format!("it has no response for cycle {cycle}"));
    let (_, len) = part(0, 0).await?.ok_or_else(absent)?;
    let parts = stream::iter((0..len).step_by(RESPONSE_PART))
        .then(move |offset| part(offset, RESPONSE_PART))
        .map(|found| found?.map(|(bytes, _)| bytes).ok_or_else(|| BoxError::from("the deal has ended")));
    Ok(([(CONTENT_LENGTH, len)], Body::from_stream(parts)))
}
