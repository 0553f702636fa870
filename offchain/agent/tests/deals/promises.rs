//! Paying third parties out of a share.

use crate::lab::*;
use rcsp_agent::{
    deal::{
        promise::{Appraisal, Collection, Note},
        sap::Ticket,
    },
    error::DealError,
    reconcile::Agent,
    Error,
};
use rcsp_chain::{
    runtime::{ENDOWMENT, EXISTENTIAL_DEPOSIT},
    Signer,
};
use rcsp_protocol::{Balance, DealId, Faults, Party};

async fn promise(lab: &Lab, id: DealId, by: Party, to: &Signer, amount: Balance) -> Note {
    let path = lab.folder().join(to.account().to_string());
    match by {
        Party::Client => lab.client.promise(id, to.account(), amount, &path).await.unwrap(),
        Party::Server => lab.server.promise(id, to.account(), amount, &path).await.unwrap(),
    };
    Note::load(&path).unwrap()
}

async fn appraise(lab: &Lab, note: &Note) -> Appraisal {
    let env = &lab.environments[2];
    note.appraise(&env.contracts, &env.network, &env.services).await.unwrap()
}

fn cents(worth: &Appraisal) -> [Balance; 6] {
    [worth.amount, worth.share, worth.worst_share, worth.earlier, worth.expected, worth.worst_case]
        .map(|sum| sum / CENT)
}

async fn collect(lab: &Lab, note: &Note, receiver: &Signer) -> Collection {
    loop {
        match note.collect(&lab.contracts, receiver).await.unwrap() {
            Collection::Advanced => {}
            reached => return reached,
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_later_promise_gets_what_an_earlier_one_leaves_as_its_appraisal_said() {
    let lab = Lab::new().await;
    let dave = signer("Dave");
    let ferdie = signer("Ferdie");
    let start = lab.now().await;
    let id = lab.plain(3).await;
    lab.run_all(2).await;
    let first = promise(&lab, id, Party::Server, &dave, 800 * CENT).await;
    let second = promise(&lab, id, Party::Server, &ferdie, 700 * CENT).await;

    let share = 1200 + 3 * 50;
    let worst_share = 1200 - 3 * 100;
    assert_eq!(cents(&appraise(&lab, &first).await), [800, share, worst_share, 0, 800, 800]);
    let worth = appraise(&lab, &second).await;
    assert_eq!(cents(&worth), [700, share, worst_share, 800, 550, 100]);
    assert_eq!((worth.agreed, worth.faults, worth.unverified_cycles), (false, Faults::NONE, 0));
    assert_eq!((worth.open_from, worth.open_until), (start + 6 * WINDOW, start + 7 * WINDOW));

    for (note, receiver) in [(&first, &dave), (&second, &ferdie)] {
        assert_eq!(
            collect(&lab, note, receiver).await,
            Collection::Agreed(worth.open_from, worth.open_until)
        );
    }
    assert!(appraise(&lab, &second).await.agreed);
    // Neither receiver comes back: the promiser's agent opens both.
    lab.finish().await;
    assert_eq!(lab.balance(dave.account()).await, ENDOWMENT + 800 * CENT);
    assert_eq!(lab.balance(ferdie.account()).await, ENDOWMENT + 550 * CENT);
    assert_eq!(lab.payouts(id), [1800 - 150, 1350, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_receiver_sees_the_faults_so_far_and_collects_with_both_parties_gone() {
    let lab = Lab::new().await;
    let dave = signer("Dave");
    let id = lab.plain(2).await;
    lab.rot(id, 100, 0).unwrap();
    lab.run_all(2).await;
    let note = promise(&lab, id, Party::Client, &dave, 1200 * CENT).await;
    let worth = appraise(&lab, &note).await;
    assert_eq!(worth.faults, Faults { server: 1, ..Faults::NONE });
    // At worst the client never complains, and spoils its second query.
    assert_eq!(cents(&worth), [1200, 1200 - 50 + 100, 1200 - 100 - 100, 0, 1200, 1000]);

    lab.run(&[], 2).await;
    assert!(matches!(collect(&lab, &note, &dave).await, Collection::Opened(_)));
    lab.run(&[], 1).await;
    assert_eq!(collect(&lab, &note, &dave).await, Collection::Ended(Some(1100 * CENT)));
    assert_eq!(lab.balance(dave.account()).await, ENDOWMENT + 1100 * CENT);
}

#[tokio::test(start_paused = true)]
async fn a_promise_never_opened_counts_as_zero() {
    let lab = Lab::new().await;
    let dave = signer("Dave");
    let id = lab.plain(1).await;
    let note = promise(&lab, id, Party::Client, &dave, 100 * CENT).await;
    lab.run_all(3).await;
    let late = note.collect(&lab.contracts, &dave).await.unwrap_err();
    assert!(late.to_string().contains("counts as zero"), "{late}");
    let before = lab.balance(lab.account(Party::Client)).await;
    lab.client.step(id).await.unwrap();
    assert_eq!(lab.balance(lab.account(Party::Client)).await, before + 550 * CENT);
    assert_eq!(lab.balance(dave.account()).await, ENDOWMENT);
    lab.finish().await;
}

#[tokio::test(start_paused = true)]
async fn a_receiver_that_cannot_take_the_transfer_blocks_no_payout_and_withdraws_later() {
    let lab = Lab::new().await;
    let newcomer = signer("Newcomer");
    let id = lab.plain(1).await;
    let note = promise(&lab, id, Party::Server, &newcomer, 5).await;
    lab.chain.fund(newcomer.account(), CENT).unwrap();
    collect(&lab, &note, &newcomer).await;
    lab.chain.set_free_balance(newcomer.account(), 0).unwrap();
    lab.run_all(4).await;
    let deal = lab.deal(id).await.deal;
    assert_eq!((deal.credits.len(), deal.credit(newcomer.account())), (1, 5));
    assert_eq!(lab.payouts(id), [550, 450, 0]);

    lab.chain.fund(newcomer.account(), 100 * CENT + EXISTENTIAL_DEPOSIT).unwrap();
    let before = lab.balance(newcomer.account()).await;
    collect(&lab, &note, &newcomer).await;
    assert!(lab.balance(newcomer.account()).await >= before + 5);
    lab.finish().await;
}

#[tokio::test(start_paused = true)]
async fn a_promise_that_was_cut_short_is_finished_by_the_same_command_and_never_doubled() {
    let lab = Lab::new().await;
    let dave = signer("Dave");
    let id = lab.plain(1).await;
    let path = lab.folder().join("note");
    lab.lossy.losses.lock().unwrap().insert("promise", Err(rcsp_chain::Error::Unconfirmed("lost".into())));
    let make = |amount| lab.client.promise(id, dave.account(), amount, &path);
    make(CENT).await.unwrap_err();
    assert_eq!(make(CENT).await.unwrap(), make(CENT).await.unwrap());
    assert!(make(2 * CENT).await.unwrap_err().to_string().contains("exists and is left as it is"));
    assert_eq!(lab.sent("promise"), 1);
}

#[tokio::test(start_paused = true)]
async fn a_program_promises_and_collects_with_no_file() {
    let lab = Lab::new().await;
    let dave = signer("Dave");
    let id = lab.plain(1).await;
    let draft = async || {
        let mut text = Vec::new();
        lab.client.draft_promise(id, dave.account(), CENT).await.unwrap().to_writer(&mut text).unwrap();
        text
    };
    let text = draft().await;
    assert_eq!(draft().await, text, "until it is made, a draft stays the same promise");
    let note = Note::from_reader(&text[..]).unwrap();
    let foreign = lab.server.make_promise(&note).await.unwrap_err();
    assert!(matches!(foreign, Error::Deal(DealError::ForeignNote)), "{foreign}");
    assert_eq!(lab.client.make_promise(&note).await.unwrap(), lab.client.make_promise(&note).await.unwrap());
    assert_eq!(lab.sent("promise"), 1);

    let stranger = note.collect_now(&lab.contracts, &signer("Eve")).await.unwrap_err();
    assert!(matches!(stranger, Error::Deal(DealError::WrongAccount { .. })), "{stranger}");
    lab.lossy.losses.lock().unwrap().insert("agree", Err(rcsp_chain::Error::Unconfirmed("lost".into())));
    assert_eq!(note.collect_to_the_end(&lab.contracts, &dave).await.unwrap(), Collection::Ended(Some(CENT)));
}

#[tokio::test(start_paused = true)]
async fn a_program_agrees_on_a_statement_with_no_file() {
    let lab = Lab::new().await;
    let dave = signer("Dave");
    let ferdie = signer("Ferdie");
    let ticket = Ticket::new(dave.account(), ferdie.account());
    ticket.propose(&lab.contracts, &dave, b"a statement").await.unwrap();
    let mut text = Vec::new();
    ticket.to_writer(&mut text).unwrap();

    let ticket = Ticket::from_reader(&text[..]).unwrap();
    let other = ticket.agree(&lab.contracts, &ferdie, b"another").await.unwrap_err();
    assert!(matches!(other, Error::Deal(DealError::NotProposed(_))), "{other}");
    assert!(!ticket.verify(&lab.contracts, b"a statement").await.unwrap().agreed);
    assert!(ticket.agree(&lab.contracts, &ferdie, b"a statement").await.unwrap().agreed);
}
