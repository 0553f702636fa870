//! The public part of a deal, and the limits that keep its sums and times from overflowing.

use crate::{piece, AccountId, Balance, Cycle, Millis, Party, Refusal, TAG_LEN};

/// The most cycles in a deal: over eleven years of daily audits.
pub const MAX_CYCLES: u32 = 4096;
/// The most pieces in a response.
pub const MAX_PIECES: u32 = 4096;
/// The longest response.
pub const MAX_RESPONSE_BYTES: u64 = 16 << 20;
/// The most bytes of queries or pieces in one call. A contract's input, event and stored value each pass
/// through a buffer of 16 KiB, with their other fields.
pub const MAX_PAYLOAD: u32 = 15_600;
/// The longest window: ten years. With [`MAX_CYCLES`] it keeps a schedule below 2⁵² milliseconds.
pub const MAX_WINDOW: Millis = 3653 * 24 * 3_600_000;

wire! {
    /// Who resolves disputes.
    #[derive(Copy)]
    #[cfg_attr(feature = "std", derive(Debug, serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
    pub enum Judge {
        /// The contract itself.
        Contract,
        /// A third party that both trust.
        Arbiter(AccountId),
    }

    /// How responses reach the client.
    #[derive(Copy, Debug, Default)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
    pub enum Delivery {
        /// The client fetches them from the server.
        #[default]
        Direct,
        /// The server also publishes them as contract events.
        Chain,
    }

    /// The lengths of a deal's windows.
    #[derive(Copy, Debug)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct Windows {
        /// From opening, for the upload and the server's acceptance.
        pub accept: Millis,
        /// In each cycle, for the query.
        pub query: Millis,
        /// In each cycle, for the response root.
        pub proof: Millis,
        /// After the last cycle, before the bubble ends. May be zero.
        pub quiet: Millis,
        /// For complaints and demands, and for opening promises.
        pub complaint: Millis,
        /// For answering one demand.
        pub answer: Millis,
        /// For the arbiter's report. May be zero when the contract judges.
        pub report: Millis,
    }

    /// Amounts for one cycle: the secret price statement, or the public maxima that mask it.
    #[derive(Copy, Debug, Default)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct Rates {
        /// The server's pay for a cycle in which it has no fault.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub price: Balance,
        /// The fine for a fault.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub penalty: Balance,
        /// With an arbiter: what a server at fault pays towards the client's transaction costs.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub client_refund: Balance,
        /// With an arbiter: what a client at fault pays towards the server's transaction costs.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub server_refund: Balance,
    }

    /// The sizes to which every query and response is padded, seals included.
    #[derive(Copy, Debug)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct Shape {
        /// The bytes of a sealed query.
        pub query_len: u32,
        /// The pieces in a response.
        pub pieces: u32,
        /// The bytes of a sealed piece.
        pub piece_len: u32,
    }

    /// Everything about a deal that is public from its start.
    #[cfg_attr(feature = "std", derive(Debug, serde::Serialize, serde::Deserialize))]
    pub struct Terms {
        /// Who pays.
        pub client: AccountId,
        /// Who serves.
        pub server: AccountId,
        /// Who resolves disputes.
        pub judge: Judge,
        /// How responses travel.
        pub delivery: Delivery,
        /// The number of billing cycles.
        pub cycles: u32,
        /// The schedule.
        pub windows: Windows,
        /// The highest rates of the server's whole price list. They set the deposits.
        pub maxima: Rates,
        /// What a demand before the contract costs the side that turns out to be wrong.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub demand_fee: Balance,
        /// The sizes of queries and responses.
        pub shape: Shape,
    }
}

impl Windows {
    /// The length of a billing cycle.
    pub fn cycle(&self) -> Millis {
        self.query.saturating_add(self.proof)
    }
}

impl Rates {
    /// These rates as the contract counts them: none above its public maximum.
    pub fn capped_at(self, maxima: Rates) -> Rates {
        self.zip_with(maxima, Balance::min)
    }

    /// Each amount combined with its counterpart in `other`.
    #[doc(hidden)]
    pub fn zip_with(self, other: Rates, combine: fn(Balance, Balance) -> Balance) -> Rates {
        Rates {
            price: combine(self.price, other.price),
            penalty: combine(self.penalty, other.penalty),
            client_refund: combine(self.client_refund, other.client_refund),
            server_refund: combine(self.server_refund, other.server_refund),
        }
    }
}

impl Shape {
    /// The shape of a file's audit with this many challenges.
    pub const fn for_file(challenges: u32) -> Shape {
        Shape { query_len: piece::QUERY_LEN, pieces: challenges, piece_len: piece::PIECE_LEN }
    }

    /// The bytes of a whole sealed response.
    pub fn response_len(&self) -> u64 {
        u64::from(self.pieces).saturating_mul(self.piece_len.into())
    }

    fn is_valid(&self) -> bool {
        let fits = |len: u32| len as usize > TAG_LEN && len <= MAX_PAYLOAD;
        fits(self.query_len)
            && fits(self.piece_len)
            && (1..=MAX_PIECES).contains(&self.pieces)
            && self.response_len() <= MAX_RESPONSE_BYTES
    }
}

impl Terms {
    /// Refuses terms that no deal can run on. Every other rule relies on this one having passed.
    pub fn validate(&self) -> Result<(), Refusal> {
        let (w, by_contract) = (&self.windows, self.judge == Judge::Contract);
        let judges_itself = matches!(self.judge, Judge::Arbiter(arbiter) if self.party(arbiter).is_some());
        Refusal::SameParty.unless(self.client != self.server && !judges_itself)?;
        Refusal::BadCycleCount.unless((1..=MAX_CYCLES).contains(&self.cycles))?;
        Refusal::BadWindow.unless(
            [w.accept, w.query, w.proof, w.complaint, w.answer]
                .iter()
                .all(|len| (1..=MAX_WINDOW).contains(len))
                && w.quiet <= MAX_WINDOW
                && (u64::from(!by_contract)..=MAX_WINDOW).contains(&w.report),
        )?;
        Refusal::BadShape.unless(self.shape.is_valid())?;
        let no_refunds = self.maxima.client_refund == 0 && self.maxima.server_refund == 0;
        Refusal::NeedsArbiter
            .unless(!by_contract || no_refunds && self.shape == Shape::for_file(self.shape.pieces))?;
        let fees = self.demand_fee.checked_mul(self.cycles.into());
        self.pot()?.checked_add(fees.ok_or(Refusal::Overflow)?).map(drop).ok_or(Refusal::Overflow)
    }

    /// What `party` locks: the most that it could owe at the public maxima.
    pub fn deposit(&self, party: Party) -> Result<Balance, Refusal> {
        self.deposit_for(party, self.cycles)
    }

    /// The part of that deposit which is for this many cycles.
    pub(crate) fn deposit_for(&self, party: Party, cycles: u32) -> Result<Balance, Refusal> {
        let max = &self.maxima;
        let beside_penalty = match party {
            Party::Client => max.price.checked_add(max.server_refund),
            Party::Server => Some(max.client_refund),
        };
        beside_penalty
            .and_then(|amount| amount.checked_add(max.penalty)?.checked_mul(cycles.into()))
            .ok_or(Refusal::Overflow)
    }

    /// Both deposits together.
    pub fn pot(&self) -> Result<Balance, Refusal> {
        self.deposit(Party::Client)?.checked_add(self.deposit(Party::Server)?).ok_or(Refusal::Overflow)
    }

    /// The account of `party`.
    pub fn account(&self, party: Party) -> AccountId {
        match party {
            Party::Client => self.client,
            Party::Server => self.server,
        }
    }

    /// The side that `account` is on, if any.
    pub fn party(&self, account: AccountId) -> Option<Party> {
        Party::BOTH.into_iter().find(|&party| self.account(party) == account)
    }

    /// Every cycle that was agreed on, in order. After notice, [fewer run](crate::Course::all_cycles).
    pub fn all_cycles(&self) -> impl DoubleEndedIterator<Item = Cycle> {
        (1..=self.cycles).map(Cycle)
    }

    /// Refuses a cycle that the deal does not have.
    pub fn ensure_cycle(&self, cycle: Cycle) -> Result<(), Refusal> {
        Refusal::UnknownCycle.unless((1..=self.cycles).contains(&cycle.0))
    }
}
