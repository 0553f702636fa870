//! Which briefs a watcher takes.

use crate::{
    lab::*,
    watcher_office::{opened, refusal, Office, FEE},
};
use rcsp_agent::{internals::send_brief, reconcile::Agent, watcher::Practice, Address, Error, Watcher};
use rcsp_chain::{runtime::EXISTENTIAL_DEPOSIT, Deployment};
use rcsp_protocol::{AuditStatement, DealId, FileStatement, Memo, Party, Provisions, Sha2, Statement};

fn conflict(words: &str) -> (u16, String) {
    (409, words.into())
}

/// A deal of two cycles in which the watcher is appointed at its fee, and not briefed.
async fn appointed(lab: &Lab, office: &Office) -> DealId {
    let id = lab.plain(2).await;
    office.appoint(lab, id, 1, FEE, 0).await;
    id
}

#[tokio::test(start_paused = true)]
async fn a_watcher_needs_version_2() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let mut env = office.env.clone();
    env.contracts = lab.contracts.beside(&Deployment::new(signer("Eve").account(), Vec::new()));
    let refused = Watcher::open(env.clone(), office.practice.clone());
    assert!(matches!(refused, Err(Error::Chain(rcsp_chain::Error::NeedsVersion2(_)))), "{refused:?}");
    Watcher::open(env.also_serving([lab.contracts.deployment().clone()]), office.practice.clone()).unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_brief_is_too_early_until_the_chain_shows_the_appointment() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = opened(&lab, &lab.source, 2).await;
    let unknown = office.send(&lab, DealId([7; 32]), &office.true_brief(&lab, id)).await;
    assert_eq!(refusal(unknown), (425, "it sees no such deal on chain".into()));
    let too_early = (425, "it sees no appointment of its own on chain".into());
    assert_eq!(refusal(office.brief(&lab, id).await), too_early);
    Office::named(&lab, "Ferdie").appoint(&lab, id, 1, FEE, 0).await;
    assert_eq!(refusal(office.brief(&lab, id).await), too_early);
    assert!(office.deals().is_empty());

    office.hire(&lab, id, 1, 0).await;
    assert_eq!(office.watcher.live_deals().unwrap(), [id]);
}

#[tokio::test(start_paused = true)]
async fn a_brief_must_be_the_clients_and_true_of_the_deal() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = appointed(&lab, &office).await;
    let true_brief = office.true_brief(&lab, id);

    let by_the_server = send_brief(lab.environment(Party::Server), office.watcher.address(), id, &true_brief);
    assert_eq!(refusal(by_the_server.await), (403, "the brief is not signed by the deal's client".into()));

    let mut brief = true_brief.clone();
    brief.deployment = Deployment::new(office.account(), Vec::new());
    assert_eq!(
        refusal(office.send(&lab, id, &brief).await),
        conflict("it watches no deals in that deployment")
    );

    let mut brief = true_brief.clone();
    brief.audit.blinding[0] ^= 1;
    let words = "the opening is not of this deal's audit statement";
    assert_eq!(refusal(office.send(&lab, id, &brief).await), (403, words.into()));

    let mut brief = true_brief.clone();
    brief.server = lab.arbiter_address.clone();
    let words = "the address is not that of the deal's server";
    assert_eq!(refusal(office.send(&lab, id, &brief).await), conflict(words));

    let mut brief = true_brief.clone();
    brief.audit.statement = vec![0; 1 << 20];
    assert_eq!(refusal(office.send(&lab, id, &brief).await).0, 413);
    assert!(office.deals().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_deal_that_is_not_about_a_file_is_refused() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let model = lab.plain(2).await;
    // Another service, and a number of blocks that no encoded file has.
    for (service, blocks) in [("matvec", 1152), ("storage", 1)] {
        let mut brief = office.true_brief(&lab, model);
        let mut statement = AuditStatement::from_opening(&brief.audit).unwrap();
        statement.service = service.into();
        statement.metadata = FileStatement::metadata(&[0; 32], blocks);
        brief.audit = statement.to_opening([1; 32]);
        let price = statement.to_opening([2; 32]);
        let terms = lab.deal(model).await.deal.terms;
        for opening in [&brief.audit, &price] {
            lab.send(Party::Client, lab.contracts.propose(terms.server, opening.commitment::<Sha2>())).await;
        }
        let id = brief.audit.agreement_id::<Sha2>(terms.client, terms.server).into();
        let price = price.agreement_id::<Sha2>(terms.client, terms.server);
        let provisions = Provisions { notice: 1, follows: None };
        let open = lab.contracts.open_annexed(id, price, &terms, [0; 32], &Memo([0; 80]), provisions);
        lab.send(Party::Client, open.paying(terms.deposit(Party::Client).unwrap())).await;
        office.appoint(&lab, id, 1, FEE, 0).await;
        assert_eq!(
            refusal(office.send(&lab, id, &brief).await),
            conflict("it watches only deals about a file")
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_deal_must_fit_the_offer_the_room_and_the_account() {
    let lab = Lab::new().await;
    let mut office = Office::open(&lab);
    let id = appointed(&lab, &office).await;
    let usual = office.practice.clone();
    type Change = fn(&mut Practice);
    let changes: [(Change, &str); 4] = [
        (|it| it.offer.fee = 4 * CENT, "its fee is 0.04 UNIT a cycle, and the appointment gives 0.03 UNIT"),
        (|it| it.offer.min_window = WINDOW, "it needs query and complaint windows of at least 4m"),
        (|it| it.offer.max_challenges = 2, "it takes audits of up to 2 challenges"),
        (|it| it.max_deals = 0, "it is full"),
    ];
    for (change, words) in changes {
        office.restart(&lab, change);
        assert_eq!(refusal(office.brief(&lab, id).await), conflict(words));
        office.restart(&lab, |practice| *practice = usual.clone());
    }
    lab.chain.set_free_balance(office.account(), EXISTENTIAL_DEPOSIT).unwrap();
    assert_eq!(refusal(office.brief(&lab, id).await), conflict("its account cannot pay for the deal"));
    assert!(office.deals().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_deal_that_can_earn_nothing_is_refused() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = lab.plain(2).await;
    office.appoint(&lab, id, 3, FEE, 0).await;
    assert_eq!(
        refusal(office.brief(&lab, id).await),
        conflict("the appointment has no cycle, and so no fee")
    );
    office.appoint(&lab, id, 1, FEE, 0).await;
    lab.run(&[], 6).await;
    assert_eq!(refusal(office.brief(&lab, id).await), conflict("the deal is over"));
}

#[tokio::test(start_paused = true)]
async fn a_repeated_brief_is_taken_at_the_old_fee_and_may_move_the_server() {
    let lab = Lab::new().await;
    let mut office = Office::open(&lab);
    let id = appointed(&lab, &office).await;
    let mut brief = office.true_brief(&lab, id);
    brief.server = Address::new(lab.account(Party::Server), "old.invalid:1").unwrap();
    office.send(&lab, id, &brief).await.unwrap();
    lab.run(&[&lab.server, &office.watcher], 2).await;
    assert_eq!(office.status(id).undelivered.len(), 1);

    office.restart(&lab, |practice| {
        practice.offer.fee = 2 * FEE;
        practice.max_deals = 1;
    });
    office.brief(&lab, id).await.unwrap();
    lab.run(&[&lab.server, &office.watcher], 2).await;
    let status = office.status(id);
    assert_eq!((status.passed, status.books.earned), (2, 2 * FEE));
}

#[tokio::test(start_paused = true)]
async fn a_watcher_that_was_dismissed_before_it_began_can_be_hired_again() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = opened(&lab, &lab.source, 1).await;
    office.hire(&lab, id, 1, 0).await;
    lab.send(Party::Client, lab.contracts.dismiss(id)).await;
    rcsp_agent::reconcile::once(&office.watcher).await.unwrap();
    assert!(office.status(id).finished);

    office.hire(&lab, id, 1, 0).await;
    lab.run(&[&lab.server, &office.watcher], 2).await;
    assert_eq!(office.status(id).passed, 1);
}
