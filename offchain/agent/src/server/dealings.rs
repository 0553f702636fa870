//! What a server's owner does in a deal beside its cycles: promises, and close by consent.

use super::Server;
use crate::{
    deal::{
        close::Split,
        promise::{Disclosure, Note},
    },
    Result,
};
use rcsp_protocol::{AccountId, AgreementId, Balance, DealId};
use std::path::Path;

impl Server {
    /// The note of a promise of `amount` out of the server's share. It binds nobody until it is
    /// [made](Self::make_promise), and until then drafting the same again gives the same note.
    pub async fn draft_promise(&self, id: DealId, receiver: AccountId, amount: Balance) -> Result<Note> {
        self.inner.side.draft_promise(id, self.disclosure(id)?, receiver, amount).await
    }

    /// Makes a drafted promise, for good. Repeating it finishes what was begun, and never promises twice.
    pub async fn make_promise(&self, note: &Note) -> Result<AgreementId> {
        self.inner.side.make_promise(note).await
    }

    /// Drafts a promise, writes its note to the new file `note`, and makes it. If that file holds this very promise,
    /// it only finishes what was begun.
    pub async fn promise(
        &self,
        id: DealId,
        receiver: AccountId,
        amount: Balance,
        note: &Path,
    ) -> Result<AgreementId> {
        self.inner.side.promise(id, self.disclosure(id)?, receiver, amount, note).await
    }

    /// Like [`close::approve`](crate::deal::close::approve), with the fee in the deal's books.
    pub async fn approve_close(&self, id: DealId, split: &Split) -> Result<bool> {
        self.inner.side.approve_close(id, split).await
    }

    /// Like [`close::withdraw`](crate::deal::close::withdraw), with the fee in the deal's books.
    pub async fn withdraw_approval(&self, id: DealId) -> Result<()> {
        self.inner.side.withdraw_approval(id).await
    }

    fn disclosure(&self, id: DealId) -> Result<Disclosure> {
        let record = self.inner.side.db.get(id)?;
        Ok(Disclosure {
            price: record.price,
            audit: record.audit,
            server: self.inner.address.clone(),
            viewing_token: record.token.viewing_token(),
        })
    }
}
