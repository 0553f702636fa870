//! The Statement Agreement Protocol: two accounts post the same commitment to a secret statement.

use crate::{AccountId, AgreementId, Digest, Sha256};
use alloc::vec::Vec;

wire! {
    /// A statement with the random bytes that hide it in its commitment.
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct Opening {
        /// What is agreed.
        #[cfg_attr(feature = "std", serde(with = "crate::text::bytes"))]
        pub statement: Vec<u8>,
        /// Random, and used for this statement alone.
        #[cfg_attr(feature = "std", serde(with = "crate::text::bytes"))]
        pub blinding: [u8; 32],
    }

    /// What the SAP contract keeps, for good, about one statement.
    #[cfg_attr(feature = "std", derive(Debug))]
    pub struct Agreement {
        /// Who committed first.
        pub proposer: AccountId,
        /// Who alone may agree.
        pub counterparty: AccountId,
        /// The commitment.
        pub commitment: Digest,
        /// Whether the counterparty has posted the same commitment.
        pub agreed: bool,
    }
}

reasons! {
    /// Why the SAP contract refused a call.
    SapError {
        SameParty: "the proposer named itself as the counterparty",
        AlreadyProposed: "this very proposal exists",
        UnknownAgreement: "no proposal has this id",
        NotCounterparty: "the caller is not the counterparty",
        WrongCommitment: "the commitment differs from the proposer's",
        AlreadyAgreed: "the counterparty has agreed before",
    }
}

impl Opening {
    /// The commitment that this opens.
    pub fn commitment<H: Sha256>(&self) -> Digest {
        H::hash(&[b"rcsp/1/commitment", &self.statement, &self.blinding])
    }

    /// The id of an agreement on this statement between these two accounts.
    pub fn agreement_id<H: Sha256>(&self, proposer: AccountId, counterparty: AccountId) -> AgreementId {
        AgreementId::of::<H>(proposer, counterparty, &self.commitment::<H>())
    }
}

impl core::fmt::Debug for Opening {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("Opening(..)")
    }
}

impl AgreementId {
    /// The id follows from the proposal, so one that is sent twice makes no twin.
    pub fn of<H: Sha256>(proposer: AccountId, counterparty: AccountId, commitment: &Digest) -> Self {
        Self(H::hash(&[b"rcsp/1/agreement", &proposer.0, &counterparty.0, commitment]))
    }
}

impl Agreement {
    /// Whether both accounts committed to the statement in `opening`.
    pub fn is_opened_by<H: Sha256>(&self, opening: &Opening) -> bool {
        self.agreed && opening.commitment::<H>() == self.commitment
    }
}
