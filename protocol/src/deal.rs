//! A deal's record, as the contract keeps it.

use crate::{
    AccountId, AgreementId, Balance, Course, Cycle, Digest, Faults, FileStatement, Party, Payouts, PerParty,
    Rates, Refusal, Schedule, Terms, Timestamp, Window,
};
use alloc::vec::Vec;

/// The most promises that one party may register in a deal.
pub const MAX_PROMISES: usize = 8;

wire! {
    /// How far a deal has got.
    #[derive(Copy, Debug)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
    pub enum Status {
        /// The client has deposited.
        Open,
        /// The server has accepted and deposited.
        Active,
        /// The server declined, and the client was refunded.
        Declined,
        /// The server had not accepted when its time ran out or notice called the deal off. The client was refunded.
        Lapsed,
        /// Paid out by the formulas.
        Settled,
        /// Paid out as both parties approved; or called off by notice after acceptance, with both deposits returned.
        Closed,
    }

    /// The client's note to itself: the rates, sealed, so that its receipt alone can settle any renewal.
    #[derive(Debug)]
    pub struct Memo(pub [u8; 80]);

    /// The demands made before the contract.
    #[derive(Copy, Debug, Default)]
    #[cfg_attr(feature = "std", derive(serde::Serialize))]
    pub struct Demands {
        /// All of them.
        pub made: u32,
        /// Those with no outcome yet.
        pub open: u32,
        /// Those answered in full.
        pub cleared: u32,
    }

    /// One party's approval of a close by consent.
    #[derive(Copy, Debug, Default)]
    pub struct Approval {
        /// The cycle in which it was given, and with which it lapses. 0 if there is none.
        pub cycle: u32,
        /// The client's share of the two deposits.
        pub to_client: Balance,
    }

    /// A payout that could not be transferred, and waits to be withdrawn.
    #[cfg_attr(feature = "std", derive(Debug))]
    pub struct Credit {
        /// Whose it is.
        pub account: AccountId,
        /// How much.
        pub amount: Balance,
    }

    /// A secret amount that a party owes a third party out of its share.
    #[cfg_attr(feature = "std", derive(Debug))]
    pub struct Promise {
        /// The agreement on the amount.
        pub agreement: AgreementId,
        /// Who is paid.
        pub receiver: AccountId,
        /// Whether the amount has been shown.
        pub opened: bool,
        /// Zero until it is opened; after settlement, what was paid.
        pub amount: Balance,
    }

    /// Everything that the contract keeps about a deal, but for its pages and promises.
    ///
    /// The client pays this item's storage deposit. Apart from credits it has one size throughout, with zeros
    /// for what is not yet known, so that nobody else pays into it.
    #[cfg_attr(feature = "std", derive(Debug))]
    pub struct Deal {
        /// The public terms.
        pub terms: Terms,
        /// The agreement on the price statement.
        pub price_agreement: AgreementId,
        /// The hash of the go-ahead.
        pub go_ahead_hash: Digest,
        /// Opaque to all but the client.
        pub memo: Memo,
        /// How far the deal has got.
        pub status: Status,
        /// When the client opened it.
        pub opened_at: Timestamp,
        /// When its first cycle begins: at the server's acceptance, unless it has a later start.
        pub started_at: Timestamp,
        /// The audit statement, once a dispute before the contract has opened it.
        pub file: FileStatement,
        /// The faults found so far.
        pub faults: Faults,
        /// Whether the arbiter has reported.
        pub reported: bool,
        /// The demands made before the contract.
        pub demands: Demands,
        /// Each party's approval of a close by consent.
        pub approvals: PerParty<Approval>,
        /// The number of each party's newest page, or 0 if it has none.
        pub last_page: PerParty<u32>,
        /// Whether each party has promises in storage.
        pub has_promises: PerParty<bool>,
        /// The price statement, once the deal is settled.
        pub rates: Rates,
        /// The shares, once the deal has ended.
        pub payouts: Payouts,
        /// Payouts that are still owed.
        pub credits: Vec<Credit>,
    }
}

/// What may happen in a deal at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The server may accept or decline.
    Accepting,
    /// The accept window has passed: the client can have its refund.
    Refundable,
    /// The client may post this cycle's query.
    Query(Cycle),
    /// The server may post this cycle's root.
    Proof(Cycle),
    /// No cycle runs, and all is still secret: the cycles are over, or a renewal waits for its later start.
    Quiet,
    /// The parties may complain.
    Complaint,
    /// An answer or the arbiter's report is awaited.
    Resolution,
    /// Anyone who has the price statement may settle.
    Settleable,
    /// The money is paid out.
    Ended,
}

impl Status {
    /// Whether the money is paid out.
    pub fn has_ended(self) -> bool {
        !matches!(self, Status::Open | Status::Active)
    }
}

impl Deal {
    /// A deal that the client has just opened.
    #[doc(hidden)]
    pub fn new(
        terms: Terms,
        price_agreement: AgreementId,
        go_ahead_hash: Digest,
        memo: Memo,
        now: Timestamp,
    ) -> Self {
        Deal {
            terms,
            price_agreement,
            go_ahead_hash,
            memo,
            status: Status::Open,
            opened_at: now,
            started_at: 0,
            file: FileStatement::default(),
            faults: Faults::NONE,
            reported: false,
            demands: Demands::default(),
            approvals: PerParty::default(),
            last_page: PerParty::default(),
            has_promises: PerParty::default(),
            rates: Rates::default(),
            payouts: Payouts::default(),
            credits: Vec::new(),
        }
    }

    /// When the server may accept.
    pub fn accept_window(&self) -> Window {
        Window::lasting(self.opened_at, self.terms.windows.accept)
    }

    /// The windows after acceptance, if there is no notice. [`Course::schedule`] allows for that.
    pub fn schedule(&self) -> Schedule<'_> {
        Course::new(self, None).schedule()
    }

    /// The first time at which the deal can be settled, if there is no notice. [`Course::settles_at`] allows for that.
    pub fn settles_at(&self) -> Timestamp {
        Course::new(self, None).settles_at()
    }

    /// The phase at `now`, and when time alone ends it, if the deal has no annex. [`Course::phase`] allows for one.
    pub fn phase(&self, now: Timestamp) -> (Phase, Option<Timestamp>) {
        Course::new(self, None).phase_and_end(now)
    }

    /// The faults to settle on: a demand that is still open counts against the server.
    pub fn final_faults(&self) -> Faults {
        Faults { server: self.faults.server.saturating_add(self.demands.open), ..self.faults }
    }

    /// The demand fees that go to `party`: the server's where it cleared itself, otherwise the client's.
    pub fn demand_fees(&self, party: Party) -> Result<Balance, Refusal> {
        let count = match party {
            Party::Client => self.demands.made.saturating_sub(self.demands.cleared),
            Party::Server => self.demands.cleared,
        };
        self.terms.demand_fee.checked_mul(count.into()).ok_or(Refusal::Overflow)
    }

    /// The split that `party` approves at `now`, if there is no notice. [`Course::approved_split`] allows for that.
    pub fn approved_split(&self, party: Party, now: Timestamp) -> Option<Balance> {
        Course::new(self, None).approved_split(party, now)
    }

    /// Whether `party` has pages or promises in storage.
    fn has_items(&self, party: Party) -> bool {
        self.last_page[party] != 0 || self.has_promises[party]
    }

    /// Whether a `clear` by `party` would remove anything, if there is no annex. [`Course::can_clear`] allows for one.
    pub fn can_clear(&self, party: Party) -> bool {
        self.status.has_ended() && (self.has_items(party) || party == Party::Client && self.is_removable())
    }

    /// What the deal still owes `account`.
    pub fn credit(&self, account: AccountId) -> Balance {
        let owed = self.credits.iter().filter(|credit| credit.account == account);
        owed.fold(0, |sum, credit| sum.saturating_add(credit.amount))
    }

    /// Whether nothing but the record is left, and nothing is owed.
    #[doc(hidden)]
    pub fn is_removable(&self) -> bool {
        self.status.has_ended()
            && self.credits.is_empty()
            && !Party::BOTH.iter().any(|&party| self.has_items(party))
    }
}
