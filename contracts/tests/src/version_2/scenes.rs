//! A scene for each message that version 2 adds to the escrow.

use super::{
    annexed::*,
    common::scenes::{Scene, Stage, EVER},
};
use rcsp_protocol::{AccountId, Party};

/// Nobody is the wrong caller, but only the watcher has pages.
const WATCHER_AND_EVERYONE: &[AccountId] = &[WATCHER, CLIENT, SERVER, ARBITER, STRANGER, RECEIVER];

pub fn own_scenes() -> Vec<Scene> {
    let deal = Offer::annexed();
    opening_and_ending(&deal).into_iter().chain(watching(&deal)).collect()
}

fn opening_and_ending(deal: &Offer) -> [Scene; 5] {
    // With no penalty the server deposits nothing, so there is one event.
    let unfined = deal.clone().with(|terms| terms.maxima.penalty = 0);
    let shortened = Stage::after(unfined, &[]).and(1000, CLIENT, &deal.notice());
    let (return_unused, returned) =
        (deal.call("return_unused", ()), ("Returned", (Party::Client, 20 * UNIT)));
    let proposed = Stage::new(deal.clone(), |world, deal| _ = world.propose_both(deal));
    let opened = Stage::new(deal.clone(), |world, deal| _ = world.open(deal).agree_both(deal));
    let running = Stage::after(deal.clone(), &[]);
    let demanded = Stage::after(deal.clone(), &[Honest, Honest]).and(2250, CLIENT, &deal.demand(2));
    let (concede, convicted) = (deal.call("concede", 2u32), ("Convicted", (2u32, Party::Server)));
    [
        proposed.scene(deal.open(), &[CLIENT], EVER, ("Opened", (CLIENT, SERVER)), Err(DealExists)),
        opened.scene(deal.accept(), &[SERVER], 900..1900, ("Accepted", ()), Err(WrongStatus)),
        running.scene(deal.notice(), &[CLIENT], 0..2200, ("NoticeGiven", 2u32), Err(AlreadyGivenNotice)),
        demanded.scene(concede, &[SERVER], 2250..2720, convicted, Err(AlreadyJudged)),
        shortened.scene(return_unused, &EVERYONE, 2050..EVER.end, returned, Err(NothingToReturn)),
    ]
}

fn watching(deal: &Offer) -> [Scene; 4] {
    let running = || Stage::after(deal.clone(), &[]);
    let appoint = deal.appoint(WATCHER, 3, UNIT, 5 * UNIT);
    let appointed = ("Appointed", (WATCHER, 3u32, UNIT, 5 * UNIT));
    let watched = || running().and(1000, CLIENT, &appoint).and(1650, WATCHER, &deal.watchers_query(3));
    let pay = deal.call("pay_watchers", ());
    [
        running().scene(appoint.clone(), &[CLIENT], 0..1700, appointed, Err(AlreadyAppointed)),
        watched().scene(deal.dismiss(), &[CLIENT], 0..2250, ("Dismissed", WATCHER), Err(NoWatcher)),
        watched().scene(
            pay.clone(),
            &EVERYONE,
            2650..EVER.end,
            ("WatcherPaid", (WATCHER, UNIT)),
            Err(NoWatcher),
        ),
        watched().and(2650, STRANGER, &pay).scene(
            deal.clear_pages([1]),
            WATCHER_AND_EVERYONE,
            2650..EVER.end,
            ("WatcherCleared", (WATCHER, 1u32)),
            Err(NothingToClear),
        ),
    ]
}
