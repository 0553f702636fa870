//! What version 2 of the escrow keeps beside a deal's record: a later start, notice, and watchers.

use crate::{Balance, Course, Deal, DealId, PerParty, Refusal, Status, Terms, Timestamp, Watch, MAX_CYCLES};

wire! {
    /// A renewal's place after the deal that it renews.
    #[derive(Copy)]
    #[cfg_attr(feature = "std", derive(Debug, serde::Serialize, serde::Deserialize))]
    pub struct Succession {
        /// The deal that it renews.
        pub deal: DealId,
        /// When its first cycle begins, unless it is accepted later.
        pub starts_at: Timestamp,
    }

    /// What the parties agree on beside the [`Terms`]. It is public too.
    #[derive(Copy)]
    #[cfg_attr(feature = "std", derive(Debug, serde::Serialize, serde::Deserialize))]
    pub struct Provisions {
        /// The cycles that still run after the one in which the client gives notice.
        pub notice: u32,
        /// Set if the deal is a renewal with a later start.
        pub follows: Option<Succession>,
    }

    /// The record beside a [`Deal`]. A deal without one runs just as in version 1.
    ///
    /// The client pays this item's storage deposit, and only its calls change the size.
    #[cfg_attr(feature = "std", derive(Debug))]
    pub struct Annex {
        /// What the parties agreed on.
        pub provisions: Provisions,
        /// The newest deal that was opened to follow this one.
        pub renewal: Option<DealId>,
        /// Whether notice is given.
        pub has_notice: bool,
        /// The cycles that run: those of the terms, fewer after notice, and none if it is called off.
        pub cycles: u32,
        /// What each party has had back, ahead of the settlement, for the cycles that notice took away.
        pub returned: PerParty<Balance>,
        /// The watchers, and the money for them.
        pub watch: Watch,
    }
}

impl Provisions {
    /// When the first cycle begins if the server accepts at `accepted_at`.
    pub fn start(&self, accepted_at: Timestamp) -> Timestamp {
        self.follows.map_or(accepted_at, |follows| follows.starts_at.max(accepted_at))
    }
}

impl Succession {
    /// Refuses unless a deal on these terms may follow `predecessor` in this way.
    ///
    /// The predecessor must have begun. So at most one renewal waits behind a deal, and one notice reaches both.
    #[doc(hidden)]
    pub fn ensure_possible(
        &self,
        terms: &Terms,
        predecessor: Course<'_>,
        now: Timestamp,
    ) -> Result<(), Refusal> {
        let before = &predecessor.deal.terms;
        let has_same_parties = before.client == terms.client && before.server == terms.server;
        Refusal::BadPredecessor.unless(has_same_parties && predecessor.is_under_way(now))?;
        Refusal::LeavesAGap.unless(self.starts_at <= predecessor.schedule().end_of_cycles())
    }
}

impl Annex {
    /// The annex of a deal that the client has just opened.
    #[doc(hidden)]
    pub fn new(terms: &Terms, provisions: Provisions) -> Result<Annex, Refusal> {
        Refusal::BadNotice.unless((1..=MAX_CYCLES).contains(&provisions.notice))?;
        Ok(Annex {
            provisions,
            renewal: None,
            has_notice: false,
            cycles: terms.cycles,
            returned: PerParty::default(),
            watch: Watch::default(),
        })
    }

    /// Whether the deal is a renewal that notice has ended before it began.
    pub fn is_called_off(&self) -> bool {
        self.cycles == 0
    }

    /// The cycles that run in all if the client gives notice at `now`. None, if that calls the deal off.
    pub fn cycles_after_notice(&self, deal: &Deal, now: Timestamp) -> Result<u32, Refusal> {
        let course = Course::new(deal, Some(self));
        if course.awaited_predecessor(now).is_some() {
            return Ok(0);
        }
        Refusal::WrongStatus.unless(deal.status == Status::Active)?;
        Refusal::AlreadyGivenNotice.unless(!self.has_notice)?;
        Refusal::TooLate.unless(now < course.schedule().end_of_cycles())?;
        // The receiver counts on the complaint window that was announced.
        Refusal::ClientHasPromised.unless(!deal.has_promises.client)?;
        Ok(course.cycles_begun(now).saturating_add(self.provisions.notice).min(self.cycles))
    }
}
