use crate::{for_all, terms, ARBITER};
use proptest::{collection::vec, sample::select};
use rcsp_protocol::{
    verdict::{tally, Ruling, Ruling::*, Standing},
    Faults,
    Party::{Client, Server},
    Payouts, PerParty, Rates, Refusal, Terms,
};

fn cycle(client: impl Into<Option<Ruling>>, server: impl Into<Option<Ruling>>) -> PerParty<Option<Ruling>> {
    PerParty { client: client.into(), server: server.into() }
}

#[test]
fn each_standing_gets_its_row_of_the_table() {
    let (good, noise, root) = (Some(&b"good"[..]), Some(&b"noise"[..]), Some([7; 32]));
    let weighed = Err(Refusal::PieceIsValid);
    let rows = [
        (None, root, Err(Refusal::NoQuery), Err(Refusal::NoQuery)),
        (noise, None, Ok(Client), Ok(Client)),
        (noise, root, Ok(Client), Ok(Client)),
        (good, None, Ok(Server), Err(Refusal::QueryIsValid)),
        (good, root, weighed, Err(Refusal::QueryIsValid)),
    ];
    for (query, root, by_client, by_server) in rows {
        let standing = Standing::of(query, root, |query| (query == b"good").then_some(()));
        assert_eq!(standing.verdict(Client, |_, _| weighed), by_client, "{standing:?}");
        assert_eq!(standing.verdict(Server, |_, _| weighed), by_server, "{standing:?}");
    }
}

#[test]
fn each_ruling_goes_to_its_counter() {
    let rows = [
        (cycle(None, None), [0, 0, 0, 0]),
        (cycle(Fault(Client), Fault(Client)), [1, 0, 0, 0]),
        (cycle(Frivolous, Fault(Client)), [1, 0, 0, 0]),
        (cycle(Fault(Server), Frivolous), [0, 1, 0, 0]),
        (cycle(Demanded, Frivolous), [0, 1, 0, 0]),
        (cycle(Relayed, None), [0, 0, 0, 0]),
        (cycle(Relayed, Frivolous), [0, 0, 0, 1]),
        (cycle(Frivolous, None), [0, 0, 1, 0]),
        (cycle(Frivolous, Frivolous), [0, 0, 1, 1]),
    ];
    for (rulings, [client, server, client_frivolous, server_frivolous]) in rows {
        assert_eq!(
            tally([rulings]),
            Faults { client, server, client_frivolous, server_frivolous },
            "{rulings:?}"
        );
    }
}

#[test]
fn the_contract_accepts_every_tally() {
    let rulings = [Fault(Client), Fault(Server), Frivolous, Demanded, Relayed].map(Some);
    let ruling = || select([&rulings[..], &[None]].concat());
    for_all(vec((ruling(), ruling()), 1..12), |cycles| {
        let faults = tally(cycles.iter().map(|&(client, server)| cycle(client, server)));
        assert_eq!(faults.ensure_possible(cycles.len() as u32), Ok(()));
    });
}

/// The paper hears the server first, and a cycle that it has complained about is closed to the client.
fn papers_tally(cycles: &[PerParty<Option<Ruling>>]) -> Faults {
    let mut faults = Faults::NONE;
    for rulings in cycles {
        match (rulings.server, rulings.client) {
            (Some(Frivolous), _) => faults.server_frivolous += 1,
            (_, Some(Fault(Server))) => faults.server += 1,
            _ => {}
        }
    }
    faults
}

#[test]
fn a_server_that_lost_the_file_gains_nothing_by_complaining_about_every_cycle() {
    let (price, penalty, deposit) = (70, 30, 4 * 50);
    let server_gets = |faults| {
        let rates = Rates { price, penalty, ..Rates::default() };
        Payouts::at_settlement(&Terms { judge: ARBITER, ..terms() }, rates, faults).unwrap().server
    };
    let lost_after_cycle_1 = |complaint| {
        let damaged = cycle(Fault(Server), complaint);
        [cycle(None, None), damaged, damaged, damaged]
    };
    let (quiet, shielded) = (lost_after_cycle_1(None), lost_after_cycle_1(Some(Frivolous)));

    assert_eq!(server_gets(papers_tally(&quiet)), deposit + price - 3 * penalty);
    assert_eq!(server_gets(papers_tally(&shielded)), deposit + 4 * price - 3 * penalty);

    assert_eq!(tally(shielded), Faults { server: 3, ..Faults::NONE });
    assert_eq!(server_gets(tally(quiet)), deposit + price - 3 * penalty);
    assert_eq!(server_gets(tally(shielded)), deposit + price - 3 * penalty);
}
