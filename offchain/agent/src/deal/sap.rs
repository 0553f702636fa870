//! The Statement Agreement Protocol by itself, for any statement. No opening ever goes to a node.

use crate::{
    error::DealError,
    local::{document::Document, files, secret::random},
    Error, Result,
};
use rcsp_chain::{Call, Contracts, Head, Signer};
use rcsp_protocol::{text, AccountId, AgreementId, Opening, Sha2};
use serde::{Deserialize, Serialize};
use std::{
    io::{Read, Write},
    path::Path,
};

/// The largest statement that is read from a file.
const MAX_STATEMENT_BYTES: u64 = 128 << 20;

/// What opens an agreement, together with the statement. The proposer sends both to the counterparty.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ticket {
    proposer: AccountId,
    counterparty: AccountId,
    #[serde(with = "text::bytes")]
    blinding: [u8; 32],
}

debug_without_fields!(Ticket);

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

/// Whether both accounts have committed to an agreement.
pub(crate) async fn is_agreed(contracts: &Contracts, at: &Head, id: AgreementId) -> Result<bool> {
    Ok(contracts.agreement(at, id).await?.is_some_and(|agreement| agreement.agreed))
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
    /// A ticket for one statement. Keep it before you propose: nothing else opens the commitment.
    pub fn new(proposer: AccountId, counterparty: AccountId) -> Ticket {
        Ticket { proposer, counterparty, blinding: random() }
    }

    /// Reads what [`to_writer`](Self::to_writer) wrote.
    pub fn from_reader(reader: impl Read) -> Result<Ticket> {
        Ticket::parse(&files::read_text_from(reader, "the ticket")?, "the ticket")
    }

    /// Writes the ticket as a document for the counterparty. Whoever has it can test guesses at the statement.
    pub fn to_writer(&self, mut writer: impl Write) -> Result<()> {
        writer.write_all(self.to_json()?.as_bytes()).map_err(Error::io(Path::new("the ticket")))
    }

    /// Commits to `statement`, as the proposer. Repeating it sends nothing.
    pub async fn propose(
        &self,
        contracts: &Contracts,
        signer: &Signer,
        statement: &[u8],
    ) -> Result<Standing> {
        DealError::ensure_account(self.proposer, signer.account())?;
        self.commit(contracts, signer, &self.opening(statement)).await
    }

    /// Agrees to `statement` for good, as the counterparty.
    pub async fn agree(&self, contracts: &Contracts, signer: &Signer, statement: &[u8]) -> Result<Standing> {
        DealError::ensure_account(self.counterparty, signer.account())?;
        let opening = self.opening(statement);
        if !self.standing(contracts, &opening).await?.proposed {
            return Err(DealError::NotProposed(self.proposer).into());
        }
        self.commit(contracts, signer, &opening).await
    }

    /// Checks `statement` against the chain, locally.
    pub async fn verify(&self, contracts: &Contracts, statement: &[u8]) -> Result<Standing> {
        self.standing(contracts, &self.opening(statement)).await
    }

    fn opening(&self, statement: &[u8]) -> Opening {
        Opening { statement: statement.to_vec(), blinding: self.blinding }
    }

    async fn standing(&self, contracts: &Contracts, opening: &Opening) -> Result<Standing> {
        let Ticket { proposer, counterparty, .. } = *self;
        let id = opening.agreement_id::<Sha2>(proposer, counterparty);
        let found = contracts.agreement(&contracts.chain().head().await?, id).await?;
        let agreed = found.as_ref().is_some_and(|agreement| agreement.is_opened_by::<Sha2>(opening));
        Ok(Standing { id, proposer, counterparty, proposed: found.is_some(), agreed })
    }

    async fn commit(&self, contracts: &Contracts, signer: &Signer, opening: &Opening) -> Result<Standing> {
        let head = contracts.chain().head().await?;
        let pair = (self.proposer, self.counterparty);
        let calls = missing_calls(contracts, &head, signer.account(), pair, &[opening]).await?;
        contracts.send(signer, &calls, None).await?;
        self.standing(contracts, opening).await
    }
}

/// [`Ticket::propose`] for the statement in a file, after writing a new ticket to the new file `ticket`.
pub async fn propose(
    contracts: &Contracts,
    signer: &Signer,
    to: AccountId,
    statement: &Path,
    ticket: &Path,
) -> Result<Standing> {
    let statement = files::read(statement, MAX_STATEMENT_BYTES)?;
    let made = Ticket::new(signer.account(), to);
    made.create(ticket)?;
    made.propose(contracts, signer, &statement).await
}

/// [`Ticket::agree`] for a statement and a ticket in files.
pub async fn agree(
    contracts: &Contracts,
    signer: &Signer,
    statement: &Path,
    ticket: &Path,
) -> Result<Standing> {
    let ticket = Ticket::read(ticket)?;
    ticket.agree(contracts, signer, &files::read(statement, MAX_STATEMENT_BYTES)?).await
}

/// [`Ticket::verify`] for a statement and a ticket in files.
pub async fn verify(contracts: &Contracts, statement: &Path, ticket: &Path) -> Result<Standing> {
    let ticket = Ticket::read(ticket)?;
    ticket.verify(contracts, &files::read(statement, MAX_STATEMENT_BYTES)?).await
}
