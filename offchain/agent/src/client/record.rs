//! What the client keeps about one deal.

use crate::{
    deal::{side::Tracked, track::Track},
    local::{
        db::{self, Role},
        secret::DealSecrets,
        Placement, Receipt,
    },
    net::{peer::Access, wire::Venue},
    service::{sealed::Sealed, Services},
    Error, Result,
};
use rcsp_protocol::{
    Balance, Cycle, DealId, Judge, Millis, Opening, Party, PieceIndex, Statement, Timestamp,
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// An `open` expires with its window, counted in blocks. This allows for a chain that makes them slowly.
const LATE_OPEN: Millis = 7 * 86_400_000;

/// What the client found in one cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "result", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Audit {
    /// The response verifies.
    Passed,
    /// The response does not verify.
    #[non_exhaustive]
    Failed {
        /// The first piece that fails by itself, where the service can tell.
        piece: Option<PieceIndex>,
        /// How many do.
        pieces: u32,
    },
    /// The server posted no root.
    NoRoot,
    /// The client posted no query, so the server is paid unaudited.
    Waived,
    /// What this account posted is not a valid query.
    BadQuery,
}

impl Audit {
    /// Whether the server is at fault.
    pub fn is_failure(self) -> bool {
        matches!(self, Audit::Failed { .. } | Audit::NoRoot)
    }
}

/// How far the client has got with giving the server what it needs to accept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Handover {
    Pending,
    /// The server has acknowledged everything, and may have the go-ahead: it can accept whatever it says.
    Uploaded,
    Complete,
    Abandoned,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    pub track: Track,
    pub receipt: Receipt,
    /// 0 for the first deal of a receipt, then one more for each attempt to renew.
    pub generation: u32,
    /// A hash of the source's path, by which `store` finds a deal to resume.
    pub source: Option<String>,
    pub renews: Option<DealId>,
    /// Whether it counts against the limit on renewals that `run` makes.
    pub automatic: bool,
    pub handover: Handover,
    pub audits: BTreeMap<Cycle, Audit>,
    /// When pieces were last asked for in vain.
    pub fetch_failed_at: Option<Timestamp>,
    /// The cycles that have been complained about or demanded.
    pub disputed: BTreeSet<Cycle>,
    pub collected_relayed: bool,
    pub renewed_by: Option<DealId>,
    /// When renewing last failed. Once a renewal has been turned down it is the end of time, so that `run` makes no
    /// more: each costs two agreements for good.
    pub renewal_failed_at: Option<Timestamp>,
}

impl db::Record for Record {
    const ROLE: Role = Role::Client;

    fn is_live(&self) -> bool {
        !self.track.finished
    }
}

impl Tracked for Record {
    const PARTY: Party = Party::Client;

    fn track(&self) -> &Track {
        &self.track
    }

    fn track_mut(&mut self) -> &mut Track {
        &mut self.track
    }

    fn disputed_mut(&mut self) -> &mut BTreeSet<Cycle> {
        &mut self.disputed
    }

    fn ensure_venue(&self, venue: Venue) -> Result<()> {
        self.receipt.placement()?.ensure_at(venue)
    }

    fn dispute_fees(&self, now: Timestamp) -> Balance {
        let terms = &self.track.terms;
        if terms.judge != Judge::Contract || now >= self.track.schedule(now).complaint().end {
            return 0;
        }
        let over = terms.all_cycles().take((terms.cycles - self.track.cycles_left(now)) as usize);
        let undelivered =
            over.filter(|cycle| !self.audits.contains_key(cycle) && !self.disputed.contains(cycle));
        terms.demand_fee.saturating_mul(undelivered.count() as Balance)
    }
}

impl Placement {
    /// Refuses another chain, or another deployment on the same one.
    pub(super) fn ensure_at(&self, venue: Venue) -> Result<()> {
        if self.genesis != venue.genesis {
            return Err(rcsp_chain::Error::WrongChain { expected: self.genesis, found: venue.genesis }.into());
        }
        if self.contract != venue.contract {
            return Err(Error::Invalid(format!("the receipt is of another deployment, {}", self.deployment)));
        }
        Ok(())
    }
}

impl Record {
    pub fn new(track: Track, receipt: Receipt, generation: u32) -> Record {
        Record {
            track,
            receipt,
            generation,
            source: None,
            renews: None,
            automatic: false,
            handover: Handover::Pending,
            audits: BTreeMap::new(),
            fetch_failed_at: None,
            disputed: BTreeSet::new(),
            collected_relayed: false,
            renewed_by: None,
            renewal_failed_at: None,
        }
    }

    pub fn secrets(&self) -> DealSecrets {
        self.receipt.secret.deal(self.generation)
    }

    pub fn audit_opening(&self) -> Opening {
        self.receipt.audit_opening(self.generation)
    }

    pub fn price_opening(&self) -> Opening {
        self.track.rates.to_opening(self.secrets().price_blinding())
    }

    pub fn access(&self, deal: DealId) -> Access {
        Access { deal, token: self.secrets().access_token() }
    }

    pub fn sealed(&self, services: &Services) -> Result<Sealed> {
        Sealed::new(services, &self.track.terms, &self.audit_opening())
    }

    /// The end of the accept window; until the deal is opened, the last time at which it still may be.
    pub fn start_by(&self) -> Timestamp {
        self.track.opened_at.saturating_add(self.track.terms.windows.accept)
    }

    /// A renewal needs no source file, so the daemon can take it from the start.
    pub fn opens_by_itself(&self, now: Timestamp) -> bool {
        self.renews.is_some() && self.handover == Handover::Pending && now < self.start_by()
    }

    /// When a deal that never showed on chain no longer can.
    pub fn forgotten_at(&self) -> Timestamp {
        self.start_by().saturating_add(LATE_OPEN)
    }
}
