//! The Statement Agreement Protocol by itself, for any statement. No opening ever goes to a node.

use crate::{
    local::{document::Document, files, secret::random},
    Error, Result,
};
use rcsp_chain::{Call, Contracts, Head, Signer};
use rcsp_protocol::{text, AccountId, AgreementId, Opening, Sha2};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The largest statement.
const MAX_STATEMENT_BYTES: u64 = 128 << 20;

/// What opens an agreement, together with the statement. The proposer sends both to the counterparty.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Ticket {
    proposer: AccountId,
    counterparty: AccountId,
    #[serde(with = "text::bytes")]
    blinding: [u8; 32],
}

impl Document for Ticket {
    const FORMAT: &'static str = "rcsp-opening";
    const VERSION: u64 = 1;
}

/// How far two accounts have got with one statement.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Standing {
    /// The agreement's id.
    pub id: AgreementId,
    /// Who committed first.
    pub proposer: AccountId,
    /// Who may agree.
    pub counterparty: AccountId,
    /// Whether the proposer has committed to this very statement.
    pub proposed: bool,
    /// Whether the counterparty has too.
    pub agreed: bool,
}

/// The `propose` or `agree` calls that `by` has yet to send for these openings, from `proposer` to `counterparty`.
pub(crate) async fn missing_calls(
    contracts: &Contracts,
    at: &Head,
    by: AccountId,
    (proposer, counterparty): (AccountId, AccountId),
    openings: &[&Opening],
) -> Result<Vec<Call>> {
    let mut calls = Vec::new();
    for commitment in openings.iter().map(|opening| opening.commitment::<Sha2>()) {
        let id = AgreementId::of::<Sha2>(proposer, counterparty, &commitment);
        match contracts.agreement(at, id).await? {
            None if by == proposer => calls.push(contracts.propose(counterparty, commitment)),
            Some(agreement) if agreement.agreed || by == proposer => {}
            _ => calls.push(contracts.agree(id, commitment)),
        }
    }
    Ok(calls)
}

impl Ticket {
    fn opening(&self, statement: &Path) -> Result<Opening> {
        Ok(Opening { statement: files::read(statement, MAX_STATEMENT_BYTES)?, blinding: self.blinding })
    }

    async fn standing(&self, contracts: &Contracts, opening: &Opening) -> Result<Standing> {
        let (proposer, counterparty) = (self.proposer, self.counterparty);
        let id = opening.agreement_id::<Sha2>(proposer, counterparty);
        let found = contracts.agreement(&contracts.chain().head().await?, id).await?;
        let agreed = found.as_ref().is_some_and(|agreement| agreement.is_opened_by::<Sha2>(opening));
        Ok(Standing { id, proposer, counterparty, proposed: found.is_some(), agreed })
    }

    async fn commit(&self, contracts: &Contracts, signer: &Signer, opening: &Opening) -> Result<Standing> {
        let (head, pair) = (contracts.chain().head().await?, (self.proposer, self.counterparty));
        contracts
            .send(signer, &missing_calls(contracts, &head, signer.account(), pair, &[opening]).await?, None)
            .await?;
        self.standing(contracts, opening).await
    }
}

/// Commits to the statement in a file, after writing its ticket to the new file `ticket`.
pub async fn propose(
    contracts: &Contracts,
    signer: &Signer,
    to: AccountId,
    statement: &Path,
    ticket: &Path,
) -> Result<Standing> {
    let made = Ticket { proposer: signer.account(), counterparty: to, blinding: random() };
    let opening = made.opening(statement)?;
    made.create(ticket)?;
    made.commit(contracts, signer, &opening).await
}

/// Agrees, for good, to a statement that was proposed to this account.
pub async fn agree(
    contracts: &Contracts,
    signer: &Signer,
    statement: &Path,
    ticket: &Path,
) -> Result<Standing> {
    let ticket = Ticket::read(ticket)?;
    let opening = ticket.opening(statement)?;
    if ticket.counterparty != signer.account() {
        return Err(Error::Invalid(format!(
            "this was proposed to {}; choose its key with --key",
            ticket.counterparty
        )));
    }
    if !ticket.standing(contracts, &opening).await?.proposed {
        return Err(Error::Invalid(format!(
            "{} has not committed to this statement, byte for byte",
            ticket.proposer
        )));
    }
    ticket.commit(contracts, signer, &opening).await
}

/// Checks a statement against the chain, locally.
pub async fn verify(contracts: &Contracts, statement: &Path, ticket: &Path) -> Result<Standing> {
    let ticket = Ticket::read(ticket)?;
    ticket.standing(contracts, &ticket.opening(statement)?).await
}
