//! Promises: paying a third party out of a share that is still inside the bubble.
//!
//! A party's client or server drafts a [`Note`] and makes the promise. The receiver
//! [appraises](Note::appraise) the note, and [collects](Note::collect) on it.

mod appraise;
mod collect;
mod make;

pub use appraise::Appraisal;
pub use collect::Collection;
pub(crate) use make::Disclosure;

use super::side::view_now;
use crate::{
    error::DealError,
    local::{document::Document, files, secret::Secret},
    net::wire::Venue,
    Address, Error, Result,
};
use rcsp_chain::{Contracts, DealView};
use rcsp_protocol::{
    AccountId, AgreementId, Balance, DealId, Millis, Opening, Party, Promise, PromiseStatement, Sha2,
};
use serde::{Deserialize, Serialize};
use std::{
    io::{Read, Write},
    path::Path,
};

/// What a promiser gives the receiver. It shows the deal's rates, size and audits, but not the client's data.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Note {
    venue: Venue,
    deal: DealId,
    party: Party,
    receiver: AccountId,
    promise: Opening,
    earlier: Vec<Opening>,
    price: Opening,
    audit: Opening,
    server: Address,
    viewing_token: Secret,
}

debug_without_fields!(Note);

impl Document for Note {
    const FORMAT: &'static str = "rcsp-promise";
    const VERSION: u64 = 1;
}

/// A note's deal, as the chain shows it.
struct Located {
    view: DealView,
    /// All of the promiser's promises, in the order in which they are paid.
    promises: Vec<Promise>,
    /// The agreement on the note's own amount.
    agreement: AgreementId,
}

fn look_every(view: &DealView) -> Option<Millis> {
    let after_notice = view.annex.as_ref()?.cycles_after_notice(&view.deal, view.head.time).ok()?;
    (after_notice < view.course().cycles()).then(|| view.deal.terms.windows.cycle())
}

impl Note {
    /// Reads a note from a file.
    pub fn load(path: &Path) -> Result<Note> {
        Note::read(path)
    }

    /// Reads what [`to_writer`](Self::to_writer) wrote.
    pub fn from_reader(reader: impl Read) -> Result<Note> {
        Note::parse(&files::read_text_from(reader, "the note")?, "the note")
    }

    /// Writes the note as a document, which is for the receiver's eyes alone.
    pub fn to_writer(&self, mut writer: impl Write) -> Result<()> {
        writer.write_all(self.to_json()?.as_bytes()).map_err(Error::io(Path::new("the note")))
    }

    fn amount(&self) -> Balance {
        PromiseStatement::amount_in(self.deal, &self.promise)
    }

    fn ensure_venue(&self, contracts: &Contracts) -> Result<()> {
        if self.venue != Venue::of(contracts) {
            return Err(DealError::NoteOfElsewhere.into());
        }
        Ok(())
    }

    /// How often the receiver must look at the deal, if notice can still bring the time to open the promise forward.
    /// That is so for a server's promise, since only a client's keeps the client from giving notice.
    pub async fn look_every(&self, contracts: &Contracts) -> Result<Option<Millis>> {
        Ok(look_every(&self.locate(contracts).await?.view))
    }

    /// Finds the deal, and checks the note's statements against it.
    async fn locate(&self, contracts: &Contracts) -> Result<Located> {
        self.ensure_venue(contracts)?;
        let view = view_now(contracts, self.deal).await?;
        let terms = &view.deal.terms;
        let agreement_on = |opening: &Opening| opening.agreement_id::<Sha2>(terms.client, terms.server);
        let opens_the_audit = agreement_on(&self.audit) == self.deal.into();
        let opens_the_price = agreement_on(&self.price) == view.deal.price_agreement;
        if !opens_the_audit || !opens_the_price {
            return Err(DealError::FalseNote.into());
        }
        let agreement = self.promise.agreement_id::<Sha2>(terms.account(self.party), self.receiver);
        let promises = contracts.promises(&view, self.party).await?;
        Ok(Located { view, promises, agreement })
    }
}
