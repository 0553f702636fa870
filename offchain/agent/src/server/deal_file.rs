//! The file beside a deal's data, from which a server that has lost its database can take the deal up again.

use super::{
    record::{Hold, Received},
    Inner, Record,
};
use crate::{
    deal::track::Track,
    local::{
        document::Document,
        secret::{random, Secret},
    },
    net::wire::Venue,
    store::deal_file_name,
    Address, Error, Result,
};
use crypto_secretbox::{aead::Aead, KeyInit, XSalsa20Poly1305};
use rcsp_chain::{Deployment, Signer};
use rcsp_protocol::{DealId, Opening, Provisions, Rates, Status, Terms, Timestamp};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

const KEY_PURPOSE: &str = "rcsp/1/deal-file";

/// When a deal got its file.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Filed {
    /// Before it started, so any renewal of it has a file too.
    InTime,
    /// While it ran. The first release wrote no files, so a renewal from its time may have none.
    Late,
}

/// What a deal needs that neither the chain nor the data give.
#[derive(Serialize, Deserialize)]
pub(super) struct Essentials {
    deal: DealId,
    pub filed: Filed,
    venue: Venue,
    #[serde(default)]
    deployment: Option<Deployment>,
    #[serde(default)]
    first_deployment: Option<Deployment>,
    terms: Terms,
    #[serde(default)]
    provisions: Option<Provisions>,
    rates: Rates,
    opened_at: Timestamp,
    seen_in_block: u32,
    audit: Opening,
    price: Opening,
    token: Secret,
    arbiter: Option<Address>,
    data: DealId,
    stored_bytes: u64,
    accept_from: Timestamp,
    go_ahead: Option<Secret>,
}

/// [`Essentials`] as JSON in a secret box, in hexadecimal. They hold the deal's secrets, and a bucket has other
/// readers. Only the account's key opens the box, and nobody without that key can make one.
#[derive(Serialize, Deserialize)]
struct DealFile {
    nonce: String,
    sealed: String,
}

impl Document for DealFile {
    const FORMAT: &'static str = "rcsp-held-deal";
    const VERSION: u64 = 1;
}

fn cipher(signer: &Signer) -> XSalsa20Poly1305 {
    XSalsa20Poly1305::new(&signer.secret_for(KEY_PURPOSE).into())
}

impl DealFile {
    fn seal(essentials: &Essentials, signer: &Signer) -> Result<DealFile> {
        let nonce: [u8; 24] = random();
        let plain = Zeroizing::new(serde_json::to_vec(essentials).map_err(Error::internal)?);
        let sealed = cipher(signer).encrypt(&nonce.into(), &plain[..]).map_err(Error::internal)?;
        Ok(DealFile { nonce: hex::encode(nonce), sealed: hex::encode(sealed) })
    }

    fn unseal(&self, signer: &Signer) -> Option<Essentials> {
        let nonce: [u8; 24] = hex::decode(&self.nonce).ok()?.try_into().ok()?;
        let sealed = hex::decode(&self.sealed).ok()?;
        let plain = Zeroizing::new(cipher(signer).decrypt(&nonce.into(), &sealed[..]).ok()?);
        serde_json::from_slice(&plain).ok()
    }
}

impl Essentials {
    fn of(deal: DealId, record: Record, venue: Venue, filed: Filed) -> Essentials {
        Essentials {
            deal,
            filed,
            venue,
            deployment: record.deployment,
            first_deployment: record.first_deployment,
            terms: record.track.terms,
            provisions: record.track.provisions,
            rates: record.track.rates,
            opened_at: record.track.opened_at,
            seen_in_block: record.track.seen_in_block,
            audit: record.audit,
            price: record.price,
            token: record.token,
            arbiter: record.arbiter,
            data: record.data,
            stored_bytes: record.stored_bytes,
            accept_from: record.accept_from,
            go_ahead: record.go_ahead,
        }
    }

    /// The record as it was before acceptance. The deal's next steps bring it up to date with the chain.
    pub fn into_record(self) -> Record {
        let mut track = Track::new(self.terms, self.rates, self.opened_at);
        track.status = Some(Status::Open);
        track.provisions = self.provisions;
        track.seen_in_block = self.seen_in_block;
        let mut record = Record::new(self.data, track, self.audit, self.price, self.token);
        record.deployment = self.deployment;
        record.first_deployment = self.first_deployment;
        record.arbiter = self.arbiter;
        record.stored_bytes = self.stored_bytes;
        record.accept_from = self.accept_from;
        if self.go_ahead.is_some() || record.is_renewal(self.deal) {
            record.received = Received::all(record.size().segments());
        }
        record.go_ahead = self.go_ahead;
        record
    }
}

impl Inner {
    /// Writes the deal's file as its record is now, unless the deal has let go of its data.
    pub(super) async fn write_deal_file(&self, id: DealId, filed: Filed) -> Result<()> {
        let env = &self.side.env;
        let data = self.side.db.get(id)?.data;
        let turn = self.folders.get(data, 1);
        let _turn = turn.acquire().await;
        let record = self.side.db.get(id)?;
        if record.hold != Hold::Needed || record.declined.is_some() {
            return Ok(());
        }
        let venue = Venue::of(&self.side.contracts(id).await?);
        let file = DealFile::seal(&Essentials::of(id, record, venue, filed), &env.signer)?;
        self.store.write_deal_file(data, id, file.to_json()?).await
    }

    /// The contents of the deal's file beside `data`. `None`, with a warning, if they are of no use to this server.
    pub(super) async fn read_deal_file(&self, data: DealId, id: DealId) -> Result<Option<Essentials>> {
        let env = &self.side.env;
        let text = self.store.read_deal_file(data, id).await?;
        let name = format!("{data}/{}", deal_file_name(id));
        let why = match DealFile::parse(&text, &name).map(|file| file.unseal(&env.signer)) {
            Err(error) => error.to_string(),
            Ok(None) => format!("{name} is damaged, or is of another account"),
            Ok(Some(found)) if found.deal != id || found.data != data => {
                format!("{name} has been moved or renamed")
            }
            Ok(Some(found)) if found.venue.genesis != env.venue().genesis => {
                format!("{name} is of another chain")
            }
            Ok(Some(found)) => return Ok(Some(found)),
        };
        tracing::warn!("a deal cannot be taken up: {why}");
        Ok(None)
    }
}
