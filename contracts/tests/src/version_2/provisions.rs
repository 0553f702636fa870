//! Opening and accepting a deal with an annex.

use super::annexed::*;
use rcsp_chain::runtime::START_TIME;
use rcsp_protocol::{Annex, PerParty, Provisions, Refusal, Watch};

#[test]
fn an_annex_changes_neither_the_record_nor_the_money() {
    let [plain, annexed] = [Offer::new(), Offer::annexed()].map(|deal| {
        let mut world = World::after(&deal, &[Honest, BadQuery, Damaged, Silent]);
        assert_eq!(world.gains([CLIENT, SERVER]), units([-60, -20]));
        world.send(SERVER, &deal.complain(2, None));
        world.send(CLIENT, &deal.convict(3));
        world.send(CLIENT, &deal.demand(1));
        assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-2 * 7 + 3, 2 * 7 - 3]));
        world.record(&deal).unwrap()
    });
    assert_eq!((annexed.started_at, &annexed), (START_TIME + STARTED, &plain));
}

#[test]
fn the_annex_is_there_from_opening_until_the_client_clears() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    assert_eq!(world.annex(&deal), None);
    let annex = Annex {
        provisions: PROVISIONS,
        renewal: None,
        has_notice: false,
        cycles: 4,
        returned: PerParty::default(),
        watch: Watch::default(),
    };
    assert_eq!(world.open(&deal).annex(&deal), Some(annex));
    world.send(SERVER, &deal.call("decline", ()));
    world.send(CLIENT, &deal.call("clear", ()));
    assert_eq!(world.annex(&deal), None);
}

#[test]
fn a_notice_period_has_1_to_4096_cycles() {
    let mut world = World::new();
    world.propose_both(&Offer::new());
    let opened = [0, 1, 4096, 4097, u32::MAX].map(|notice| {
        world.probe(CLIENT, &Offer::new().providing(Provisions { notice, follows: None }).open())
    });
    assert_eq!(opened, [Err(BadNotice), Ok(()), Ok(()), Err(BadNotice), Err(BadNotice)]);
}

#[test]
fn a_server_accepts_only_the_provisions_that_it_names() {
    let later = |starts_at| Offer::annexed().renewal(1, starts_at);
    let kinds = [
        Offer::numbered(1),
        Offer::numbered(1).providing(PROVISIONS),
        Offer::numbered(1).providing(Provisions { notice: 2, follows: None }),
        later(CYCLES_END),
        later(CYCLES_END - 1),
    ];
    for opened in &kinds {
        let mut world = World::new();
        world.start(&Offer::annexed()).open_at(STARTED, opened).agree_both(opened);
        for named in &kinds {
            let expected = if named.provisions == opened.provisions { Ok(()) } else { Err(OtherProvisions) };
            assert_eq!(world.probe(SERVER, &named.accept()), expected, "{:?}", named.provisions);
        }
    }
}

#[test]
fn a_deal_without_an_annex_has_no_notice_watcher_or_renewal_behind_it() {
    let (mut world, deal) = (World::new(), Offer::new());
    let renewal = deal.renewal(1, CYCLES_END);
    world.start(&deal).propose_both(&renewal).at(STARTED);
    assert_eq!(world.annex(&deal), None);
    for call in [deal.notice(), deal.appoint(WATCHER, 1, UNIT, 0), deal.dismiss(), renewal.open()] {
        assert_eq!(world.refusal(CLIENT, &call), NoAnnex, "{call:?}");
    }
    assert_eq!(world.at(COMPLAINTS_END).refusal(CLIENT, &deal.call("pay_watchers", ())), NoWatcher);
}

#[test]
fn an_id_that_is_opened_again_keeps_nothing_of_its_old_annex() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.open(&deal).send(CLIENT, &deal.appoint(WATCHER, 1, UNIT, UNIT));
    world.send(SERVER, &deal.call("decline", ()));
    world.send(CLIENT, &deal.call("clear", ()));
    world.send(CLIENT, &Offer::new().open());
    assert_eq!((world.annex(&deal), world.escrowed()), (None, 60 * UNIT));
    assert_eq!(world.agree_both(&deal).probe::<Refusal>(SERVER, &deal.accept()), Err(OtherProvisions));
}
