//! What clients may ask of the server.

use super::{record::Hold, Inner, Record, Server};
use crate::{
    blocking::offload,
    error::unavailable,
    local::{db::Db, secret::Secret, Blob},
    net::{
        limits,
        reply::{greeting_route, Reject, Reply},
        wire::{self, Greeting, Proposal, Reception},
        Host, Routes,
    },
    store::{Objects, PATIENCE},
    sync::lock,
    Error,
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
    Json, Router,
};
use bytes::Bytes;
use futures::{stream, StreamExt};
use rcsp_por::{Object, Store as _};
use rcsp_protocol::{text::parse_hex, Cycle, DealId, Digest, GoAhead, Phase, Sha2, Status};
use std::{io::ErrorKind, sync::Arc};

type Shared = State<Arc<Inner>>;

/// A response leaves the database in parts of this size, so it needs no share of memory that others could hold.
const RESPONSE_PART: usize = 32 << 10;

impl Host for Server {
    fn routes(&self, certificate: Digest) -> Routes {
        let (env, price_list) = (&self.0.side.env, Some(self.0.business.price_list.clone()));
        let greeting = Greeting { venue: env.venue(), certificate, price_list, judges: Vec::new() };
        Routes(
            Router::new()
                .route(wire::DEAL, put(propose).get(reception).delete(call_off))
                .route(wire::SEGMENT, put(upload).get(download))
                .route(wire::GO_AHEAD, put(go_ahead))
                .route(wire::RESPONSE, get(response))
                .with_state(self.0.clone())
                .merge(greeting_route(&greeting, &env.signer)),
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

    async fn authorized(&self, id: DealId, headers: &HeaderMap) -> Reply<Record> {
        let token = token(headers)?;
        self.look_up(|db| db.find(id)).await?.filter(|record| record.token == token).ok_or_else(no_access)
    }

    fn announce(&self, id: DealId) {
        // With no daemon listening, the next step finds the change anyway.
        let _ = self.news.send(id);
    }
}

impl Record {
    fn reception(&self) -> Json<Reception> {
        let lapsed = self.hold != Hold::Needed && self.track.started_at.is_none();
        let declined = self.declined.clone().or(lapsed.then(|| "the accept window has passed".into()));
        let reason = declined.as_deref().map(crate::net::Decline::from_words);
        Json(Reception { missing: self.received.missing(self.size().segments()), declined, reason })
    }

    fn ensure_receiving(&self) -> Reply<()> {
        match self.reception().0.declined {
            Some(why) => Err(Reject::conflict(format!("it declines the deal: {why}"))),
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
    let (token, env) = (token(&headers)?, &server.side.env);
    if server.look_up(|db| db.find(id)).await?.is_none() {
        let view = server.chain_lookups.deal(&server.side.env.contracts, id).await?;
        let terms = &view.deal.terms;
        if terms.server != env.signer.account() || view.deal.phase(view.head.time).0 != Phase::Accepting {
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
    }
    Ok(server.authorized(id, &headers).await?.reception())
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
            record.declined.get_or_insert("the client called it off".into());
            Ok(())
        }
    })??;
    server.announce(id);
    Ok(())
}

/// The right to write one segment.
struct Writing(Arc<Inner>, (DealId, u32));

impl Drop for Writing {
    fn drop(&mut self) {
        lock(&self.0.writing).remove(&self.1);
    }
}

/// A segment is written once, so what the server has checked can never be swapped.
async fn upload(
    State(server): Shared,
    Path((id, number)): Path<(DealId, u32)>,
    headers: HeaderMap,
    body: Body,
) -> Reply<()> {
    let record = server.authorized(id, &headers).await?;
    record.ensure_receiving()?;
    let len =
        record.size().segment_len(number).ok_or_else(|| Reject::malformed("the deal has no such segment"))?;
    let (segment, share) = server.segment_memory.receive_in_turn(id, body, len).await?;
    if segment.len() != len {
        return Err(Reject::malformed(format!("segment {number} must have {len} bytes")));
    }
    let (data, sealed) = (record.open_data(&server.store, id, PATIENCE).await?, server.sealed(&record)?);
    if !lock(&server.writing).insert((id, number)) {
        return Err(Reject::later("it is still writing that segment"));
    }
    let writing = Writing(server.clone(), (id, number));
    // The worker goes on if the connection drops, so it holds the rights.
    let write = move || {
        let (_writing, _share, record) = (writing, share, server.side.db.get(id)?);
        if let refused @ Err(_) = record.ensure_receiving() {
            return Ok(refused);
        }
        if record.received.contains(number) {
            return Ok(Ok(()));
        }
        let index = sealed.service.index(&sealed.context, number, &segment);
        server.ensure_room_for_segment(len + index.as_ref().map_or(0, Vec::len))?;
        data.write(Object::Segment(number), segment).map_err(unavailable)?;
        index.map(|index| data.write(Object::Tree(number), index)).transpose().map_err(unavailable)?;
        server.side.db.update(id, |record| record.received.insert(number)).map(Ok)
    };
    offload(write).await.map_err(|error| match error {
        Error::StorageUnavailable(_) => {
            tracing::warn!("{error}");
            Reject::new(
                StatusCode::INSUFFICIENT_STORAGE,
                "it cannot store the segment: its disk is full or failing",
            )
        }
        other => other.into(),
    })?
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
    let view = server.chain_lookups.deal(&server.side.env.contracts, id).await?;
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

async fn download(
    State(server): Shared,
    Path((id, number)): Path<(DealId, u32)>,
    headers: HeaderMap,
) -> Reply<Bytes> {
    let record = server.authorized(id, &headers).await?;
    if record.track.started_at.is_none() {
        return Err(Reject::conflict("nothing can be downloaded before the deal is accepted"));
    }
    if record.hold != Hold::Needed && !server.is_needed(record.data)? {
        return Err(Reject::new(StatusCode::GONE, "the deal has ended, and its data are deleted"));
    }
    let lost = || Reject::new(StatusCode::NOT_FOUND, format!("it has no segment {number}"));
    let share = server.segment_memory.take(id, record.size().segment_len(number).ok_or_else(lost)?).await?;
    let objects = Objects::open(&server.store, record.data, PATIENCE).await?;
    let (read, share) = offload(move || Ok((objects.read_whole(Object::Segment(number)), share))).await?;
    match read.map_err(unavailable)? {
        Ok(segment) => Ok(share.holding(segment)),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(lost()),
        // A bad sector does not heal. Told so, the client repairs the segment from parity instead of waiting.
        Err(error) if server.store.local_path().is_some() => {
            tracing::error!(deal = %crate::human::short(id), "segment {number} cannot be read: {error}");
            Err(Reject::new(StatusCode::INTERNAL_SERVER_ERROR, format!("it cannot read segment {number}")))
        }
        Err(error) => Err(unavailable(error).into()),
    }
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
        .map(|found| found?.map(|(bytes, _)| bytes).ok_or_else(|| Error::invalid("the deal has ended")));
    Ok(([(CONTENT_LENGTH, len)], Body::from_stream(parts)))
}
