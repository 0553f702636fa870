//! What the client keeps about one deal.

use super::{
    renewal::{self, Renewal},
    watching::Watching,
    StartFailure,
};
use crate::{
    deal::{side::Tracked, track::Track},
    local::{
        db::{self, Role},
        secret::DealSecrets,
        Placement, Receipt,
    },
    net::peer::Access,
    service::{sealed::Sealed, Services},
    Result,
};
use rcsp_chain::Deployment;
use rcsp_protocol::{
    Balance, Cycle, DealId, Digest, FileStatement, Judge, Millis, Opening, Party, PieceIndex, Statement,
    Timestamp,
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

/// An unbroken run of rounds in which pieces were asked for in vain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FetchFailures {
    pub first: Timestamp,
    pub last: Timestamp,
    pub count: u32,
    /// The newest cycle that was asked for.
    pub newest_cycle: Cycle,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    pub track: Track,
    pub receipt: Receipt,
    /// 0 for the first deal of a receipt, then one more for each attempt to renew.
    pub generation: u32,
    /// A hash of the source's path, by which a deal is found to resume. A renewal or an imported deal has none.
    pub source: Option<String>,
    pub renews: Option<DealId>,
    /// Whether it counts against the limit on automatic renewals.
    pub automatic: bool,
    pub handover: Handover,
    /// Why it will never start, once that is known.
    pub start_failure: Option<StartFailure>,
    pub audits: BTreeMap<Cycle, Audit>,
    pub fetch_failures: Option<FetchFailures>,
    /// The cycles that have been complained about or demanded.
    pub disputed: BTreeSet<Cycle>,
    pub collected_relayed: bool,
    #[serde(flatten, with = "renewal::stored")]
    pub renewal: Renewal,
    /// The automatic renewals of this deal that were begun and never started.
    #[serde(default)]
    pub failed_renewals: u32,
    /// Those of them that the server declined because too many of its deals would end together.
    #[serde(default)]
    pub crowded_renewals: u32,
    /// The renewal of which the owner was told that the server leaves it waiting.
    pub told_of_waiting: Option<DealId>,
    /// Whether its owner waited for the server's decision, and so has heard it.
    #[serde(default)]
    pub was_awaited: bool,
    pub attended_at: Option<Timestamp>,
    /// When the owner was told that the server no longer keeps the file.
    pub gone_at: Option<Timestamp>,
    /// The size among whose tiers the deal hides, if its owner chose one.
    #[serde(default)]
    pub ceiling: Option<u64>,
    /// How long ahead its server renews, as last heard.
    #[serde(default)]
    pub server_renews_ahead: Option<Millis>,
    /// The watcher that its owner wants.
    #[serde(default)]
    pub watching: Option<Watching>,
    /// The audited cycles whose query was a watcher's.
    #[serde(default)]
    pub asked_by_watcher: BTreeSet<Cycle>,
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

    fn deployment(&self) -> Option<&Deployment> {
        self.receipt.deployment()
    }

    fn ensure_chain(&self, genesis: Digest) -> Result<()> {
        self.receipt.placement()?.ensure_on(genesis)
    }

    fn dispute_fees(&self, now: Timestamp) -> Balance {
        let terms = &self.track.terms;
        if terms.judge != Judge::Contract || now >= self.track.schedule(now).complaint().end {
            return 0;
        }
        terms.demand_fee.saturating_mul(self.open_cycles_over_at(now).count() as Balance)
    }
}

impl Placement {
    /// Refuses another chain.
    pub(super) fn ensure_on(&self, genesis: Digest) -> Result<()> {
        if self.genesis != genesis {
            return Err(rcsp_chain::Error::WrongChain { expected: self.genesis, found: genesis }.into());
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
            start_failure: None,
            audits: BTreeMap::new(),
            fetch_failures: None,
            disputed: BTreeSet::new(),
            collected_relayed: false,
            renewal: Renewal::Unasked,
            failed_renewals: 0,
            crowded_renewals: 0,
            told_of_waiting: None,
            was_awaited: false,
            attended_at: None,
            gone_at: None,
            ceiling: None,
            server_renews_ahead: None,
            watching: None,
            asked_by_watcher: BTreeSet::new(),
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
        self.renews.is_some() && self.handover == Handover::Pending && self.is_starting(now)
    }

    /// When a deal that never showed on chain no longer can.
    pub fn forgotten_at(&self) -> Timestamp {
        self.start_by().saturating_add(LATE_OPEN)
    }

    /// Whether it will never start. The record must have been brought up to date no earlier than `now`.
    pub fn has_failed_to_start(&self, now: Timestamp) -> bool {
        let is_given_up = self.start_failure.is_some() || self.handover == Handover::Abandoned;
        let is_too_late = !self.track.is_running() || now >= self.start_by();
        self.track.started_at.is_none() && (is_given_up || is_too_late)
    }

    /// Whether it has not started, and still may.
    pub fn is_starting(&self, now: Timestamp) -> bool {
        self.track.started_at.is_none() && !self.has_failed_to_start(now)
    }

    /// Whether it has started and has not ended.
    pub fn is_active(&self) -> bool {
        self.track.started_at.is_some() && self.track.is_running()
    }

    /// Whether it holds its data, or is about to.
    pub fn stands(&self, now: Timestamp) -> bool {
        self.is_active() || self.is_starting(now)
    }

    /// Whether its owner has said, here or by notice from anywhere, that the file is to go when the deal ends.
    pub fn is_cancelled(&self) -> bool {
        let is_under_notice = self.track.cycles_after_notice.is_some();
        self.renewal == Renewal::Cancelled || (is_under_notice && self.renewal.begun().is_none())
    }

    /// Whether a renewal is wanted, and none is under way or has been paid for in vain.
    pub fn awaits_renewal(&self) -> bool {
        self.renewal.is_awaited() && self.track.is_running() && !self.is_cancelled()
    }

    pub fn is_storage(&self) -> bool {
        self.receipt.service == FileStatement::SERVICE
    }

    /// Whether it stores a file that lives and dies with its deals. A part has a keeper, who renews or replaces it.
    pub fn is_whole_file(&self) -> bool {
        self.is_storage() && !self.receipt.is_of_a_part()
    }

    /// The earliest settlement of a deal that has started, after which the server may delete the data.
    pub fn kept_until(&self) -> Timestamp {
        self.track.schedule(self.track.opened_at).complaint().end
    }

    /// When an agent of this home last had done all that was due.
    pub fn last_attended(&self) -> Timestamp {
        self.attended_at.unwrap_or(self.track.opened_at)
    }

    /// The cycles with neither a result nor a dispute.
    pub fn open_cycles(&self) -> impl Iterator<Item = Cycle> + '_ {
        let is_open = |cycle: &Cycle| !self.audits.contains_key(cycle) && !self.disputed.contains(cycle);
        self.track.all_cycles().filter(is_open)
    }

    /// Those of them that are over at `now`.
    pub fn open_cycles_over_at(&self, now: Timestamp) -> impl Iterator<Item = Cycle> + '_ {
        let running = self.track.schedule(now).cycle_at(now);
        self.open_cycles().take_while(move |&cycle| cycle < running)
    }

    /// The cycles whose pieces have been demanded, and not been had.
    pub fn demanded_cycles(&self) -> impl Iterator<Item = Cycle> + '_ {
        self.disputed.iter().copied().filter(|cycle| !self.audits.contains_key(cycle))
    }

    /// Notes how a rehearsal or a try went, unless another process has begun a renewal, or cancelled, meanwhile.
    pub fn note_renewal(&mut self, renewal: Renewal) {
        if self.renewal.begun().is_none() && !self.is_cancelled() {
            self.renewal = renewal;
        }
    }
}
