//! For each message that changes a deal: a world in which it goes through, and what must be true of it.

use super::{
    offer::{Turn::*, *},
    own_scenes,
    world::*,
};
use rcsp_chain::{runtime::UNIT, Call};
use rcsp_protocol::{AccountId, Balance, Delivery, Faults, Party, Payouts, Refusal, Refusal::*, Status};
use scale::Encode;
use std::ops::Range;

/// A window with no start, or with no end.
pub const EVER: Range<u64> = 0..u64::MAX;
const PARTIES: &[AccountId] = &[CLIENT, SERVER];

pub struct Scene {
    pub world: World,
    pub deal: Offer,
    pub call: Call,
    /// Who may make the call. The first one does.
    pub callers: &'static [AccountId],
    pub window: Range<u64>,
    pub event: Event,
    /// What the same call gets a second time.
    pub again: Result<(), Refusal>,
}

/// A deal on its way to a scene.
pub struct Stage(World, Offer);

impl Stage {
    pub fn new(deal: Offer, prepare: impl FnOnce(&mut World, &Offer)) -> Stage {
        let mut world = World::new();
        prepare(&mut world, &deal);
        Stage(world, deal)
    }

    fn opened() -> Stage {
        Stage::new(Offer::new(), |world, deal| _ = world.open(deal).agree_both(deal))
    }

    pub fn after(deal: Offer, turns: &[Turn]) -> Stage {
        Stage::new(deal, |world, deal| _ = world.start(deal).play(deal, turns))
    }

    pub fn and(mut self, time: u64, from: AccountId, call: &Call) -> Stage {
        self.0.at(time).send(from, call);
        self
    }

    pub fn scene(
        self,
        call: Call,
        callers: &'static [AccountId],
        window: Range<u64>,
        (name, fields): (&'static str, impl Encode),
        again: Result<(), Refusal>,
    ) -> Scene {
        let Stage(mut world, deal) = self;
        if window.start != EVER.start {
            world.at(window.start);
        }
        Scene { event: event(name, (deal.id(), fields)), world, deal, call, callers, window, again }
    }
}

fn ended(status: Status, client: Balance, server: Balance) -> (&'static str, impl Encode) {
    ("Ended", (status, Faults::NONE, Payouts { client: client * UNIT, server: server * UNIT, arbiter: 0 }))
}

pub fn all() -> impl Iterator<Item = Scene> {
    [opening, cycles, disputes, options, ending]
        .into_iter()
        .flat_map(|scenes: fn(Offer) -> Vec<Scene>| scenes(Offer::new()))
        .chain(own_scenes())
}

fn opening(deal: Offer) -> Vec<Scene> {
    let proposed = Stage::new(Offer::new(), |world, deal| _ = world.propose_both(deal));
    let (decline, refund) = (deal.call("decline", ()), deal.call("refund", ()));
    vec![
        proposed.scene(deal.open(), &[CLIENT], EVER, ("Opened", (CLIENT, SERVER)), Err(DealExists)),
        Stage::opened().scene(deal.accept(), &[SERVER], 900..1900, ("Accepted", ()), Err(WrongStatus)),
        Stage::opened().scene(decline, &[SERVER], EVER, ended(Status::Declined, 60, 0), Err(WrongStatus)),
        Stage::opened().scene(
            refund,
            &EVERYONE,
            1900..EVER.end,
            ended(Status::Lapsed, 60, 0),
            Err(WrongStatus),
        ),
    ]
}

fn cycles(deal: Offer) -> Vec<Scene> {
    let running = || Stage::after(Offer::new(), &[Honest]);
    let response = deal.response(2, Honest);
    let (respond, pieces) =
        (deal.call("respond", (2u32, response.tree.root())), response.pieces[..7].concat());
    let on_chain =
        Stage::after(Offer::new().with(|terms| terms.delivery = Delivery::Chain), &[Honest, Honest]);
    let publish = (2u32, 0u32, pieces);
    vec![
        running().scene(deal.query(2), &[CLIENT], 1300..1400, ("Queried", 2u32), Err(AlreadyPosted)),
        running().scene(respond, &[SERVER], 1400..1600, ("Responded", 2u32), Err(AlreadyPosted)),
        on_chain.scene(
            deal.call("publish", &publish),
            &[SERVER],
            1400..1600,
            ("Published", publish),
            Err(OutOfOrder),
        ),
    ]
}

fn disputes(deal: Offer) -> Vec<Scene> {
    let after = |turn| Stage::after(Offer::new(), &[Honest, turn]);
    let (demanded, faults) =
        (after(Honest).and(2250, CLIENT, &deal.demand(2)), Faults { server: 1, ..Faults::NONE });
    let (convicted, report) = (("Convicted", (2u32, Party::Client)), deal.call("report", faults));
    vec![
        after(BadQuery).scene(deal.complain(2, None), PARTIES, 2250..2650, convicted, Err(AlreadyJudged)),
        after(Honest).scene(deal.demand(2), &[CLIENT], 2250..2650, ("Demanded", 2u32), Err(AlreadyDemanded)),
        demanded.scene(
            deal.answer(2, 0..6),
            &[SERVER],
            2250..2720,
            ("Answered", (2u32, 6u32)),
            Err(OutOfOrder),
        ),
        Stage::after(Offer::arbitrated(), &[]).scene(
            report,
            &[ARBITER],
            2650..3020,
            ("Reported", faults),
            Err(AlreadyReported),
        ),
    ]
}

fn options(deal: Offer) -> Vec<Scene> {
    let (running, opening) = (|| Stage::after(Offer::new(), &[]), deal.promise_of(UNIT));
    let (mut proposed, mut promised) = (running(), running());
    let id = proposed.0.propose(SERVER, RECEIVER, &opening);
    let open = promised.0.promise(&deal, Party::Server, RECEIVER, &opening);
    let (approve, approval) =
        (deal.approve(2, UNIT), |split: Option<Balance>| ("ApprovalChanged", (Party::Client, split)));
    let (approved, withdraw) = (running().and(1300, CLIENT, &approve), deal.call("withdraw_approval", ()));
    vec![
        proposed.scene(
            deal.call("promise", id),
            &[SERVER, CLIENT],
            1000..2250,
            ("Promised", (Party::Server, id)),
            Err(AlreadyPromised),
        ),
        promised.scene(open, &EVERYONE, 2250..2650, ("PromiseOpened", (id, UNIT)), Err(AlreadyOpened)),
        running().scene(approve, PARTIES, 1300..1600, approval(Some(UNIT)), Ok(())),
        approved.scene(withdraw, PARTIES, EVER, approval(None), Err(NoApproval)),
    ]
}

fn ending(deal: Offer) -> Vec<Scene> {
    let (audited, dust) = (|| Stage::after(Offer::new(), &[Honest; 4]), 5 as Balance);
    let credited = Stage::new(Offer::new(), |world, deal| {
        let open = world.start(deal).promise(deal, Party::Server, RECEIVER, &deal.promise_of(dust));
        world.at(COMPLAINTS).send(RECEIVER, &open);
        world.set_balance(RECEIVER, 0);
        world.settle(deal).set_balance(RECEIVER, UNIT);
    });
    let (settled, cleared) =
        (audited().and(2650, CLIENT, &deal.settle()), ("Cleared", (Party::Client, false)));
    vec![
        audited().scene(
            deal.settle(),
            &EVERYONE,
            2650..EVER.end,
            ended(Status::Settled, 32, 48),
            Err(WrongStatus),
        ),
        credited.scene(
            deal.call("withdraw", RECEIVER),
            &EVERYONE,
            EVER,
            ("Withdrawn", (RECEIVER, dust)),
            Err(NoCredit),
        ),
        settled.scene(deal.call("clear", ()), PARTIES, EVER, cleared, Err(NothingToClear)),
    ]
}
