//! What one seed decides before the run starts.

use rand::{seq::SliceRandom, Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_agent::{PriceList, Tier};
use rcsp_chain::runtime::UNIT;
use rcsp_protocol::{Balance, Cycle, Delivery, Millis, Party, Rates, Shape, Windows};
use std::ops::Range;

/// The length of every window: the shortest that a client takes on a real chain.
pub const WINDOW: Millis = 120_000;
/// Things go wrong only this far into each window, so an honest party is up long enough to act in it.
pub const STORM: Millis = WINDOW * 2 / 5;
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
}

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

#[derive(Debug)]
pub struct Script {
    pub seed: u64,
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
    /// The windows, counted from acceptance, that the client sleeps through. They end with the cycles.
    pub client_sleeps: Range<u64>,
    pub promise: Option<Promise>,
    pub opponent: Option<Role>,
    /// The rest is what a hostile server does beside sending calls.
    pub server_sleeps: Range<u64>,
    pub withheld: Vec<Cycle>,
    pub rots_in: Option<u64>,
}

impl Script {
    pub fn new(seed: u64) -> Script {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let cycles = rng.gen_range(1..=3);
        let arbiter = rng.gen();
        let bubble = 2 * u64::from(cycles);
        let opponents = [None, Some(Role::Stranger), Some(Role::Client), Some(Role::Server)];
        let opponent = opponents[*[0, 0, 1, 2, 2, 2, 3, 3, 3].choose(rng).unwrap()];
        let hostile = opponent == Some(Role::Server);
        let mut nap = |chance| {
            let first = rng.gen_range(0..bubble);
            first..if rng.gen_bool(chance) { rng.gen_range(first..bubble) + 1 } else { first }
        };
        let client_sleeps = nap(0.15);
        let server_naps = nap(if hostile { 0.3 } else { 0.0 });
        let all_disputes = bubble..bubble + 2 + u64::from(cycles);
        Script {
            seed,
            cycles,
            pieces: if rng.gen_bool(0.1) { 8 } else { 2 },
            arbiter,
            arbiter_is_silent: arbiter && rng.gen_bool(0.12),
            delivery: if rng.gen_bool(0.3) { Delivery::Chain } else { Delivery::Direct },
            refunds: rng.gen(),
            weather: *[0.0, 0.15, 0.3, 0.5].choose(rng).unwrap(),
            gives_up: rng.gen_bool(0.04),
            client_sleeps,
            promise: rng.gen_bool(0.25).then(|| Promise {
                by: *Party::BOTH.choose(rng).unwrap(),
                amount: *[UNIT, 3 * UNIT, 1000 * UNIT].choose(rng).unwrap(),
                receiver: *[Receiver::Collects, Receiver::OnlyAgrees, Receiver::Absent].choose(rng).unwrap(),
            }),
            opponent,
            server_sleeps: if hostile && rng.gen_bool(0.35) { all_disputes } else { server_naps },
            withheld: (1..=cycles).filter(|_| hostile && rng.gen_bool(0.5)).map(Cycle).collect(),
            rots_in: (hostile && rng.gen_bool(0.35)).then(|| rng.gen_range(0..bubble)),
        }
    }

    /// Randomness of its own for each use, so that one actor's draws never shift another's.
    pub fn rng(&self, stream: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream(stream + 1);
        rng
    }

    /// The complaint window's number, counted from acceptance.
    pub fn complaint_window(&self) -> u64 {
        2 * u64::from(self.cycles)
    }

    pub fn is_honest(&self, party: Party) -> bool {
        self.opponent != Some(party.into())
    }

    pub fn server_ignores_disputes(&self) -> bool {
        self.server_sleeps.contains(&self.complaint_window())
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
        list
    }
}
