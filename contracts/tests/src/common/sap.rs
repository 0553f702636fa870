//! The SAP contract by itself.

use super::world::*;
use rcsp_protocol::{Agreement, AgreementId, Opening, SapError::*, Sha2};

fn opening() -> Opening {
    Opening { statement: b"any statement at all".to_vec(), blinding: [7; 32] }
}

#[test]
fn a_statement_verifies_once_both_have_committed_to_it() {
    let (mut world, commitment) = (World::new(), opening().commitment::<Sha2>());
    let id = opening().agreement_id::<Sha2>(CLIENT, SERVER);
    let state = |world: &mut World| -> (Option<Agreement>, bool) {
        (world.read(&sap("agreement", id)), world.read(&sap("verify", (id, opening()))))
    };
    let agreement = |agreed| Some(Agreement { proposer: CLIENT, counterparty: SERVER, commitment, agreed });
    assert_eq!(state(&mut world), (None, false));

    let proposed = world.send(CLIENT, &sap("propose", (SERVER, commitment)));
    assert_eq!(proposed.returned::<Result<AgreementId, ()>>(), Ok(id));
    assert_eq!(
        (proposed.events, proposed.topics),
        (vec![event("Proposed", (id, CLIENT, SERVER))], vec![id.0, SERVER.0])
    );
    assert_eq!(state(&mut world), (agreement(false), false));

    let agreed = world.agree(SERVER, id, &opening());
    assert_eq!((agreed.events, agreed.deposit), (vec![event("Agreed", id)], 0));
    assert_eq!(state(&mut world), (agreement(true), true));
}

#[test]
fn no_other_opening_verifies() {
    let mut world = World::new();
    let id = world.propose(CLIENT, SERVER, &opening());
    world.agree(SERVER, id, &opening());
    for other in [Opening { blinding: [8; 32], ..opening() }, Opening { statement: vec![], ..opening() }] {
        assert!(!world.read::<bool>(&sap("verify", (id, other))));
    }
}

#[test]
fn a_proposal_names_another_account_and_makes_no_twin() {
    let (mut world, propose) = (World::new(), sap("propose", (SERVER, opening().commitment::<Sha2>())));
    assert_eq!(world.probe(SERVER, &propose), Err(SameParty));
    let id = world.propose(CLIENT, SERVER, &opening());
    assert_eq!(world.probe(CLIENT, &propose), Err(AlreadyProposed));
    world.agree(SERVER, id, &opening());
    assert_eq!(world.probe(CLIENT, &propose), Err(AlreadyProposed));
}

#[test]
fn copying_a_commitment_takes_nothing_from_its_proposer() {
    let mut world = World::new();
    let copy = world.propose(STRANGER, SERVER, &opening());
    assert_ne!(world.propose(CLIENT, SERVER, &opening()), copy);
}

#[test]
fn only_the_counterparty_agrees_to_the_same_commitment_and_once() {
    let (mut world, commitment) = (World::new(), opening().commitment::<Sha2>());
    let id = world.propose(CLIENT, SERVER, &opening());
    let agree = sap("agree", (id, commitment));
    assert_eq!([CLIENT, STRANGER].map(|caller| world.probe(caller, &agree)), [Err(NotCounterparty); 2]);
    assert_eq!(world.probe(SERVER, &sap("agree", (id, [0u8; 32]))), Err(WrongCommitment));
    assert_eq!(world.probe(SERVER, &sap("agree", ([0u8; 32], commitment))), Err(UnknownAgreement));
    world.send(SERVER, &agree);
    assert_eq!(world.probe(SERVER, &agree), Err(AlreadyAgreed));
}

#[test]
fn it_takes_no_money() {
    let trap = World::new().dry_run(CLIENT, &sap("propose", (SERVER, [0u8; 32])).paying(1)).unwrap_err();
    assert_eq!(<&str>::from(trap), "ContractTrapped");
}
