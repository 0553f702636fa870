//! What one seed decides before the run starts.

use rand::{seq::SliceRandom, Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_agent::{PriceList, Tier};
use rcsp_chain::{runtime::UNIT, Version};
use rcsp_protocol::{Balance, Cycle, Delivery, Millis, Party, Rates, Shape, Windows};
use std::ops::Range;

/// The length of every window: the shortest that a client takes on a real chain.
pub const WINDOW: Millis = 120_000;
/// Things go wrong only this far into each window, so an honest party is up long enough to act in it.
pub const STORM: Millis = WINDOW * 2 / 5;
/// A watcher acts in the second half of a window, so its storm reaches into that.
pub const WATCHERS_STORM: Millis = WINDOW * 13 / 20;
/// A client that is late comes this far into each query window, after its watcher.
pub const LATENESS: Millis = WINDOW * 7 / 10;
pub const CYCLE: Millis = 2 * WINDOW;
pub const DEMAND_FEE: Balance = UNIT / 4;
/// The highest tier, in hundredths of a UNIT: price, penalty and the two refunds.
pub const MAXIMA: [Balance; 4] = [200, 400, 30, 50];
/// The deal's tier.
pub const RATES: [Balance; 4] = [53, 101, 7, 11];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Client,
    Server,
    Arbiter,
    Receiver,
    Stranger,
    /// An honest watcher.
    Watcher,
    /// A dishonest one. It is in league with a server that is hostile too.
    Rogue,
}

pub const ROLES: usize = 7;

impl From<Party> for Role {
    fn from(party: Party) -> Role {
        match party {
            Party::Client => Role::Client,
            Party::Server => Role::Server,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Receiver {
    Collects,
    OnlyAgrees,
    Absent,
}

#[derive(Clone, Copy, Debug)]
pub struct Promise {
    pub by: Party,
    pub amount: Balance,
    pub receiver: Receiver,
}

#[derive(Clone, Copy, Debug)]
pub struct ChangeOfWatcher {
    /// From acceptance.
    pub after: Millis,
    /// With none, the watcher is dismissed.
    pub to: Option<Role>,
}

/// How a renewal on chain differs from the one that the client's agent made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Forgery {
    TooFarAhead,
    AfterAGap,
    BehindAnotherDeal,
    ShortNotice,
}

impl Forgery {
    pub fn name(self) -> &'static str {
        match self {
            Forgery::TooFarAhead => "renewal forged too far ahead",
            Forgery::AfterAGap => "renewal forged after a gap",
            Forgery::BehindAnotherDeal => "renewal forged behind another deal",
            Forgery::ShortNotice => "renewal forged with short notice",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoticeOn {
    Predecessor,
    Renewal,
}

#[derive(Clone, Copy, Debug)]
pub struct HostileRenewal {
    pub forgery: Option<Forgery>,
    pub then_notice_on: Option<NoticeOn>,
}

impl HostileRenewal {
    fn new(rng: &mut impl Rng) -> HostileRenewal {
        use {Forgery::*, NoticeOn::*};
        let forgery = *[TooFarAhead, AfterAGap, BehindAnotherDeal, ShortNotice].choose(rng).unwrap();
        HostileRenewal {
            forgery: rng.gen_bool(0.5).then_some(forgery),
            then_notice_on: *[None, Some(Predecessor), Some(Predecessor), Some(Renewal)].choose(rng).unwrap(),
        }
    }
}

#[derive(Debug)]
pub struct Script {
    pub seed: u64,
    pub version: Version,
    pub cycles: u32,
    pub pieces: u32,
    pub arbiter: bool,
    pub arbiter_is_silent: bool,
    pub delivery: Delivery,
    pub refunds: bool,
    /// The chance of each fault, while a storm lasts.
    pub weather: f64,
    /// The upload never gets through, and the user does not run `store` again.
    pub gives_up: bool,
    /// The windows, counted from acceptance, that the client sleeps through.
    pub client_sleeps: Range<u64>,
    pub client_is_late: bool,
    /// The server's notice period, and how far ahead it renews, in cycles.
    pub notice: u32,
    pub ahead: u32,
    /// The watcher in the client's order.
    pub watcher: Option<Role>,
    pub change_of_watcher: Option<ChangeOfWatcher>,
    /// From acceptance.
    pub cancels_after: Option<Millis>,
    /// The client's daemon renews once, this many cycles ahead.
    pub renews_ahead: Option<u64>,
    pub hostile_renewal: Option<HostileRenewal>,
    pub promise: Option<Promise>,
    pub opponent: Option<Role>,
    /// The rest is what a hostile server does beside sending calls.
    pub server_sleeps: Range<u64>,
    pub withheld: Vec<Cycle>,
    pub rots_in: Option<u64>,
}

impl Script {
    pub fn new(seed: u64, version: Version) -> Script {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let is_annexed = version == Version::V2;
        let is_watched = is_annexed && rng.gen_bool(0.5);
        let opponents = [None, Some(Role::Stranger), Some(Role::Client), Some(Role::Server)];
        let odds = if is_watched { [0, 0, 2, 2, 3, 3, 3, 3, 3] } else { [0, 0, 1, 2, 2, 2, 3, 3, 3] };
        let opponent = opponents[*odds.choose(rng).unwrap()];
        let hostile = opponent == Some(Role::Server);
        let has_hostile_client = opponent == Some(Role::Client);
        let hostile_renewal =
            (is_annexed && has_hostile_client && rng.gen_bool(0.8)).then(|| HostileRenewal::new(rng));
        let forgery = hostile_renewal.and_then(|renewal| renewal.forgery);
        let cancels = is_annexed && hostile_renewal.is_none() && rng.gen_bool(0.25);
        let renews = is_annexed && !has_hostile_client && rng.gen_bool(if cancels { 0.4 } else { 0.1 });
        // Notice saves nothing in a shorter deal, and no start is too far ahead in one.
        let is_long = cancels || forgery == Some(Forgery::TooFarAhead);
        let cycles = if is_long { rng.gen_range(3..=4) } else { rng.gen_range(1..=3) };
        let arbiter = !is_watched && rng.gen_bool(0.65);
        let bubble = 2 * u64::from(cycles);
        let mut nap = |chance| {
            let first = rng.gen_range(0..bubble);
            first..if rng.gen_bool(chance) { rng.gen_range(first..bubble) + 1 } else { first }
        };
        let client_sleeps = nap(0.15);
        let server_naps = nap(if hostile { 0.3 } else { 0.0 });
        let all_disputes = bubble..bubble + 2 + u64::from(cycles);
        let cancels_within = *[2, 2, bubble + 1].choose(rng).unwrap();
        let mut script = Script {
            seed,
            version,
            cycles,
            pieces: if rng.gen_bool(0.1) { 8 } else { 2 },
            arbiter,
            arbiter_is_silent: arbiter && rng.gen_bool(0.12),
            delivery: if rng.gen_bool(0.3) { Delivery::Chain } else { Delivery::Direct },
            refunds: rng.gen(),
            weather: *[0.0, 0.15, 0.3, 0.5].choose(rng).unwrap(),
            gives_up: rng.gen_bool(0.04),
            client_sleeps,
            client_is_late: false,
            notice: if forgery == Some(Forgery::ShortNotice) || rng.gen_bool(0.2) { 2 } else { 1 },
            ahead: match forgery {
                Some(Forgery::TooFarAhead) => 1,
                None if rng.gen_bool(0.3) => 1,
                _ => PriceList::DEFAULT_AHEAD,
            },
            watcher: None,
            change_of_watcher: None,
            cancels_after: cancels.then(|| rng.gen_range(0..cancels_within * WINDOW)),
            renews_ahead: renews.then(|| rng.gen_range(1..=4)),
            hostile_renewal,
            promise: rng.gen_bool(0.25).then(|| Promise {
                by: *Party::BOTH.choose(rng).unwrap(),
                amount: *[UNIT, 3 * UNIT, 1000 * UNIT].choose(rng).unwrap(),
                receiver: *[Receiver::Collects, Receiver::OnlyAgrees, Receiver::Absent].choose(rng).unwrap(),
            }),
            opponent,
            server_sleeps: if hostile && rng.gen_bool(0.35) { all_disputes } else { server_naps },
            withheld: (1..=cycles).filter(|_| hostile && rng.gen_bool(0.5)).map(Cycle).collect(),
            rots_in: (hostile && rng.gen_bool(if is_watched { 0.7 } else { 0.35 }))
                .then(|| rng.gen_range(0..bubble)),
        };
        if is_watched {
            script.add_watchers(rng);
        }
        script
    }

    /// A watcher matters only to a client that is away or late, so most are.
    fn add_watchers(&mut self, rng: &mut impl Rng) {
        let bubble = 2 * u64::from(self.cycles);
        let mut watchers = [Role::Watcher, Role::Rogue];
        watchers.shuffle(rng);
        let [one, other] = watchers;
        let after = rng.gen_range(0..(bubble - 1) * WINDOW);
        let change = |to| Some(ChangeOfWatcher { after, to });
        (self.watcher, self.change_of_watcher) = match rng.gen_range(0..10) {
            0 => (None, change(Some(one))),
            1 => (Some(one), change(Some(other))),
            2 => (Some(one), change(None)),
            _ => (Some(one), None),
        };
        let leaves = rng.gen_range(0..bubble - 1) * rng.gen_range(0..2);
        let after_the_settlement = bubble + u64::from(self.cycles) + 2;
        self.client_sleeps = match rng.gen_range(0..10) {
            0..=3 => leaves..after_the_settlement,
            4..=6 => leaves..rng.gen_range(leaves..bubble) + 1,
            _ => 0..0,
        };
        self.client_is_late = rng.gen_bool(0.4);
    }

    /// Whether the client may ever appoint this watcher, so that it must be there.
    pub fn may_appoint(&self, watcher: Role) -> bool {
        let named = [self.watcher, self.change_of_watcher.and_then(|change| change.to)];
        let appoints_anybody = !self.is_honest(Party::Client) && named != [None, None];
        appoints_anybody || named.contains(&Some(watcher))
    }

    pub fn forges(&self) -> bool {
        self.hostile_renewal.is_some_and(|renewal| renewal.forgery.is_some())
    }

    /// Randomness of its own for each use, so that one actor's draws never shift another's.
    pub fn rng(&self, stream: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream(stream + 1);
        rng
    }

    pub fn is_honest(&self, party: Party) -> bool {
        self.opponent != Some(party.into())
    }

    pub fn price_list(&self) -> PriceList {
        let tier = |up_to, hundredths: [Balance; 4]| {
            let [price, penalty, client_refund, server_refund] = hundredths.map(|amount| amount * UNIT / 100);
            let rates = Rates { price, penalty, ..Rates::default() };
            Tier::new(
                up_to,
                if self.refunds { Rates { client_refund, server_refund, ..rates } } else { rates },
            )
        };
        let windows = Windows {
            accept: 3 * WINDOW,
            query: WINDOW,
            proof: WINDOW,
            quiet: 0,
            complaint: WINDOW,
            answer: WINDOW,
            report: WINDOW,
        };
        let tiers = vec![tier(16 << 20, RATES), tier(1 << 30, MAXIMA)];
        let mut list = PriceList::new("storage", Shape::for_file(self.pieces), windows, tiers);
        list.demand_fee = DEMAND_FEE;
        list.notice = self.notice;
        list.ahead = self.ahead;
        list
    }
}
