//! A deal with an annex, and the steps that tests take with it. Its notice period is one cycle.

pub use super::common::{
    offer::{Turn::*, *},
    world::*,
};
pub use rcsp_chain::runtime::UNIT;
pub use rcsp_protocol::Refusal::*;

use rcsp_chain::{runtime::START_TIME, Call};
use rcsp_protocol::{
    piece::Seed, AccountId, Annex, Balance, Cycle, Faults, Payouts, Provisions, Purpose, Status, Succession,
};

pub const WATCHER: AccountId = WATCHERS[0];
pub const SUCCESSOR: AccountId = WATCHERS[1];
pub const PROVISIONS: Provisions = Provisions { notice: 1, follows: None };
pub const CYCLES_END: u64 = 2200;

/// When the second half of a cycle's query window begins.
pub fn watcher_time(cycle: u32) -> u64 {
    query_time(cycle) + 50
}

/// When the complaint window of a deal that runs for this many cycles begins.
pub fn complaints_after(cycles: u32) -> u64 {
    query_time(cycles + 1) + 50
}

impl Offer {
    pub fn annexed() -> Offer {
        Offer::new().providing(PROVISIONS)
    }

    pub fn providing(self, provisions: Provisions) -> Offer {
        Offer { provisions: Some(provisions), ..self }
    }

    /// The deal with this `number`, which follows this one from `starts_at` on.
    pub fn renewal(&self, number: u8, starts_at: u64) -> Offer {
        let follows = Some(Succession { deal: self.id(), starts_at: START_TIME + starts_at });
        Offer::numbered(number).providing(Provisions { follows, ..PROVISIONS })
    }

    pub fn notice(&self) -> Call {
        self.call("give_notice", ())
    }

    /// An appointment with the deposit that it takes before any notice.
    pub fn appoint(&self, watcher: AccountId, first_cycle: u32, fee: Balance, allowance: Balance) -> Call {
        let cycles = (self.terms.cycles + 1).saturating_sub(first_cycle);
        self.call("appoint", (watcher, first_cycle, fee, allowance))
            .paying(Balance::from(cycles) * fee + allowance)
    }

    pub fn dismiss(&self) -> Call {
        self.call("dismiss", ())
    }

    pub fn sealed_by_watcher(&self, cycle: u32, seed: Seed) -> Vec<u8> {
        self.key.seal(Purpose::WatcherQuery(Cycle(cycle)), &seed, 48).unwrap()
    }

    /// It has the client's seed, so that [`Offer::response`] answers it too.
    pub fn watchers_query(&self, cycle: u32) -> Call {
        self.call("query", (cycle, self.sealed_by_watcher(cycle, Offer::seed(cycle))))
    }

    /// A query that unseals under no nonce.
    pub fn bad_query(&self, cycle: u32) -> Call {
        self.call("query", (cycle, vec![0xa5u8; 48]))
    }

    pub fn respond(&self, cycle: u32, turn: Turn) -> Call {
        self.call("respond", (cycle, self.response(cycle, turn).tree.root()))
    }

    pub fn watchers_demand(&self, cycle: u32) -> Call {
        self.demand(cycle).paying(0)
    }

    pub fn clear_pages(&self, numbers: impl IntoIterator<Item = u32>) -> Call {
        self.call("clear_watcher_pages", Vec::from_iter(numbers))
    }

    /// The event of an end with no fault and these shares, in UNIT.
    pub fn ended(&self, status: Status, client: Balance, server: Balance) -> Event {
        let payouts = Payouts { client: client * UNIT, server: server * UNIT, arbiter: 0 };
        event("Ended", (self.id(), status, Faults::NONE, payouts))
    }
}

impl World {
    /// A world whose one deal has just started, with [`WATCHER`] at 1 UNIT a cycle and an allowance of 3: one demand.
    pub fn watched(deal: &Offer) -> World {
        let mut world = World::new();
        world.start(deal).send(CLIENT, &deal.appoint(WATCHER, 1, UNIT, 3 * UNIT));
        world
    }

    /// Plays one cycle, with `watcher` in the client's place.
    pub fn watch(&mut self, deal: &Offer, watcher: AccountId, cycle: u32, turn: Turn) -> &mut World {
        let query = if turn == BadQuery { deal.bad_query(cycle) } else { deal.watchers_query(cycle) };
        self.at(watcher_time(cycle) + deal.delay()).send(watcher, &query);
        if turn != Silent {
            self.at(proof_time(cycle) + deal.delay()).send(SERVER, &deal.respond(cycle, turn));
        }
        self
    }

    pub fn open_at(&mut self, time: u64, deal: &Offer) -> &mut World {
        self.propose_both(deal).at(time).send(CLIENT, &deal.open());
        self
    }

    /// Opens a deal and accepts it, both at `time`.
    pub fn accept_at(&mut self, time: u64, deal: &Offer) -> &mut World {
        self.open_at(time, deal).agree_both(deal).send(SERVER, &deal.accept());
        self
    }

    /// Closes a deal by consent, and returns the receipt of the second approval.
    pub fn close(&mut self, deal: &Offer, cycle: u32, to_client: Balance) -> Receipt {
        self.send(CLIENT, &deal.approve(cycle, to_client));
        self.send(SERVER, &deal.approve(cycle, to_client))
    }

    pub fn annex(&mut self, deal: &Offer) -> Option<Annex> {
        self.read(&deal.call("annex", ()))
    }

    pub fn status(&mut self, deal: &Offer) -> Status {
        self.record(deal).unwrap().status
    }
}
