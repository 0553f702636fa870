//! The routes on which segments come and go, and on which blocks are read.

use super::{routes::Shared, Inner, Record};
use crate::{
    blocking::offload,
    error::unavailable,
    human,
    net::{
        budget::Share,
        limits::BLOCKS_AT_ONCE,
        reply::{Reject, Reply},
    },
    service::sealed::Sealed,
    store::{Objects, PATIENCE},
    sync::lock,
    Error, Result,
};
use axum::{
    body::Body,
    extract::{Path, State},
    http::{header::CONTENT_LENGTH, HeaderMap, StatusCode},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use rcsp_por::{BlockRange, Layout, Object, Store as _};
use rcsp_protocol::{piece::BLOCK_LEN, DealId};
use std::{io::ErrorKind, sync::Arc};

/// The right to write one segment.
struct Writing {
    server: Arc<Inner>,
    id: DealId,
    number: u32,
}

impl Drop for Writing {
    fn drop(&mut self) {
        lock(&self.server.writing).remove(&(self.id, self.number));
    }
}

impl Writing {
    fn claim(server: Arc<Inner>, id: DealId, number: u32) -> Reply<Writing> {
        if !lock(&server.writing).insert((id, number)) {
            return Err(Reject::later("it is still writing that segment"));
        }
        Ok(Writing { server, id, number })
    }

    /// A segment is written once, so what the server has checked can never be swapped. This blocks.
    fn write(self, objects: &Objects, sealed: &Sealed, segment: Bytes) -> Result<Reply<()>> {
        let server = &self.server;
        let record = server.side.db.get(self.id)?;
        if let Err(refusal) = record.ensure_receiving() {
            return Ok(Err(refusal));
        }
        if record.received.contains(self.number) || record.has_started() {
            return Ok(Ok(()));
        }
        let index = sealed.service.index(&sealed.context, self.number, &segment);
        server.ensure_room_for_segment(segment.len() + index.as_ref().map_or(0, Vec::len))?;
        objects.put(Object::Segment(self.number), segment).map_err(unavailable)?;
        if let Some(index) = index {
            objects.put(Object::Tree(self.number), index.into()).map_err(unavailable)?;
        }
        server.side.db.update(self.id, |record| record.received.insert(self.number)).map(Ok)
    }
}

pub(super) async fn upload(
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
    let objects = Objects::open(&server.store, record.data, PATIENCE).await?;
    let sealed = server.sealed(&record)?;
    let writing = Writing::claim(server, id, number)?;
    // The worker goes on if the connection drops, so it holds the rights.
    let written = offload(move || {
        let _share = share;
        writing.write(&objects, &sealed, segment)
    });
    match written.await {
        Err(error @ Error::StorageUnavailable(_)) => {
            tracing::warn!("{error}");
            let reason = "it cannot store the segment: its disk is full or failing";
            Err(Reject::new(StatusCode::INSUFFICIENT_STORAGE, reason))
        }
        other => other?,
    }
}

fn lost(number: u32) -> Reject {
    Reject::new(StatusCode::NOT_FOUND, format!("it has no segment {number}"))
}

impl Inner {
    /// The deal's record, if the peer may read its data now.
    async fn readable(&self, id: DealId, headers: &HeaderMap) -> Reply<Record> {
        let record = self.authorized(id, headers).await?;
        if !record.has_started() {
            return Err(Reject::conflict("nothing can be downloaded before the deal is accepted"));
        }
        if !record.holds(record.data) && !self.is_paid_for(record.data)? {
            return Err(match self.is_needed(record.data)? {
                true => Reject::conflict("the deal has ended, and its renewal has not started"),
                false => Reject::new(StatusCode::GONE, "the deal has ended, and its data are deleted"),
            });
        }
        Ok(record)
    }
}

pub(super) async fn blocks(
    State(server): Shared,
    Path((id, first, count)): Path<(DealId, u64, u64)>,
    headers: HeaderMap,
) -> Reply<Response> {
    let record = server.readable(id, &headers).await?;
    if count > BLOCKS_AT_ONCE {
        return Err(Reject::malformed(format!("a range may have {BLOCKS_AT_ONCE} blocks at most")));
    }
    let layout = Layout::from_blocks(record.size().stored / BLOCK_LEN as u64);
    let range = layout.and_then(|layout| BlockRange::new(layout, first, count));
    let range = range.ok_or_else(|| Reject::malformed("the deal has no such blocks"))?;
    let share = server.segment_memory.take(id, range.stored_len()).await?;
    let objects = Objects::open(&server.store, record.data, PATIENCE).await?;
    let (parts, share) = offload(move || Ok((objects.read_ranges(&range.reads()), share))).await?;
    let join = |mut all: Vec<u8>, part: Vec<u8>| {
        all.extend(part);
        all
    };
    match parts.into_iter().collect::<std::io::Result<Vec<_>>>() {
        Ok(parts) => Ok(share.holding(parts.into_iter().reduce(join).unwrap_or_default()).into_response()),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::UnexpectedEof) => {
            Err(Reject::new(StatusCode::NOT_FOUND, "it has lost those blocks"))
        }
        Err(error) => {
            tracing::error!(deal = %human::short(id), "blocks from {first} on cannot be read: {error}");
            Err(Reject::new(StatusCode::INTERNAL_SERVER_ERROR, "it cannot read those blocks"))
        }
    }
}

pub(super) async fn download(
    State(server): Shared,
    Path((id, number)): Path<(DealId, u32)>,
    headers: HeaderMap,
) -> Reply<Response> {
    let record = server.readable(id, &headers).await?;
    let len = record.size().segment_len(number).ok_or_else(|| lost(number))?;
    let share = server.segment_memory.take(id, len).await?;
    let objects = Objects::open(&server.store, record.data, PATIENCE).await?;
    match server.store.local_path() {
        Some(_) => from_folder(objects, id, number, share).await,
        None => from_bucket(&server, objects, number, share).await,
    }
}

async fn from_folder(objects: Objects, id: DealId, number: u32, share: Share) -> Reply<Response> {
    let (read, share) = offload(move || Ok((objects.read_whole(Object::Segment(number)), share))).await?;
    match read.map_err(unavailable)? {
        Ok(segment) => Ok(share.holding(segment).into_response()),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(lost(number)),
        // A bad sector does not heal. Told so, the client repairs the segment from parity instead of waiting.
        Err(error) => {
            tracing::error!(deal = %human::short(id), "segment {number} cannot be read: {error}");
            Err(Reject::new(StatusCode::INTERNAL_SERVER_ERROR, format!("it cannot read segment {number}")))
        }
    }
}

/// A client hangs up on a silent server, so a segment is passed on as it comes from a bucket that may be slow.
async fn from_bucket(server: &Inner, objects: Objects, number: u32, share: Share) -> Reply<Response> {
    match objects.stream(Object::Segment(number)).await.map_err(unavailable)? {
        Some(segment) => {
            Ok(([(CONTENT_LENGTH, segment.len)], share.streaming(segment.parts)).into_response())
        }
        None => {
            server.store.ensure_present().await?;
            Err(lost(number))
        }
    }
}
