//! The weights that version 2 adds to the snapshot of costs, beside those of its scenes.

use super::{annexed::*, registry::*, watchers_fees::longest_watch};
use rcsp_protocol::{
    registry::{Role, MAX_HOST_BYTES, MAX_ITEM_BYTES},
    Shape,
};

pub fn own_weights() -> Vec<(&'static str, u64)> {
    let weights = of_a_watched_deal().into_iter().chain(of_a_renewal()).chain(of_the_registry());
    weights.map(|(name, receipt)| (name, receipt.weight)).collect()
}

fn of_a_watched_deal() -> [(&'static str, Receipt); 5] {
    let deal = Offer::annexed().with(|terms| terms.shape = Shape::for_file(460));
    let mut world = World::watched(&deal);
    let (mut longest, long_deal) = longest_watch();
    [
        ("query by a watcher", world.at(watcher_time(1)).send(WATCHER, &deal.watchers_query(1))),
        ("respond, with a watcher", world.at(proof_time(1)).send(SERVER, &deal.respond(1, Damaged))),
        ("complain with a piece, by a watcher", world.at(COMPLAINTS).send(WATCHER, &deal.convict(1))),
        ("settle, with a watcher", world.at(MUCH_LATER).send(CLIENT, &deal.settle())),
        ("settle, 4096 cycles and 8 watchers", longest.at(MUCH_LATER).send(CLIENT, &long_deal.settle())),
    ]
}

fn of_a_renewal() -> [(&'static str, Receipt); 2] {
    let (mut world, deal) = (World::new(), Offer::annexed());
    let renewal = deal.renewal(1, CYCLES_END);
    let open = world.start(&deal).propose_both(&renewal).at(STARTED).send(CLIENT, &renewal.open());
    world.agree_both(&renewal).send(SERVER, &renewal.accept());
    [("open_annexed, a renewal", open), ("give_notice, with a renewal", world.send(CLIENT, &deal.notice()))]
}

fn of_the_registry() -> [(&'static str, Receipt); 4] {
    let mut world = World::with_registry();
    let announced = world.send(SERVER, &announce(Role::Server, "a.example:7000"));
    world.announce_many(48, MAX_HOST_BYTES);
    [
        ("announce", announced),
        ("retire", world.send(SERVER, &retire(Role::Server))),
        ("announcements, the longest page", world.dry_run(CLIENT, &page(Role::Server, 0)).unwrap()),
        ("write_map, the largest item", world.send(CLIENT, &write_map(0, 1, &[(0, &[7; MAX_ITEM_BYTES])]))),
    ]
}
