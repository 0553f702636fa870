//! The watcher's half of a window, its nonce, and the count of its cycles.

use crate::{for_all, terms, vectors::Example};
use proptest::collection::btree_set;
use rcsp_protocol::{
    board::{count_queries, Asker, Dispute, Page, Place, QuerySlot},
    piece::unseal_query_of,
    verdict::Standing,
    AccountId, Cycle, Party, Schedule, Shape, Terms, Window, Windows,
};
use std::collections::BTreeMap;

const WATCHER: Asker = Asker::Watcher(AccountId([6; 32]));

#[test]
fn the_watchers_half_of_a_window_is_the_longer_one_and_never_empty() {
    let half = |query| {
        let terms = Terms { windows: Windows { query, ..terms().windows }, ..terms() };
        Schedule::new(&terms, 1000).watcher_query(Cycle(1))
    };
    assert_eq!(
        [10, 11, 1].map(half),
        [(1005, 5), (1005, 6), (1000, 1)].map(|(at, len)| Window::lasting(at, len))
    );
}

#[test]
fn a_query_unseals_only_as_that_of_the_side_that_sealed_it() {
    let Example { file, cycle, seed, .. } = Example::new();
    for sealer in [Asker::Client, WATCHER] {
        let sealed = file.key.seal(sealer.purpose(cycle), &seed, 48).unwrap();
        for asker in [Asker::Client, WATCHER] {
            assert_eq!(unseal_query_of(asker, &file, cycle, &sealed), (asker == sealer).then_some(seed));
        }
    }
}

#[test]
fn only_a_watchers_invalid_query_becomes_a_waiver() {
    use Standing::*;
    let standings = [NoQuery, BadQuery, NoRoot, Responded((), [1; 32])];
    assert_eq!(standings.map(|it| it.asked_by(Asker::Client)), standings);
    assert_eq!(standings.map(|it| it.asked_by(WATCHER)), [NoQuery, NoQuery, NoRoot, Responded((), [1; 32])]);
}

#[test]
fn counting_queries_by_pages_gives_what_counting_them_one_by_one_does() {
    let query_lens = proptest::sample::select(vec![48u32, 100, 3000]);
    for_all(
        (btree_set(1..=200u32, 0..150), 1..=200u32, 0..200u32, query_lens),
        |(queried, first, more, query_len)| {
            let (shape, last) = (Shape { query_len, ..terms().shape }, first + more);
            let mut pages = BTreeMap::<u32, Page>::new();
            for &cycle in &queried {
                let place = Place::of(&shape, Party::Client, Cycle(cycle));
                pages
                    .entry(place.page)
                    .or_default()
                    .set(place, &QuerySlot { dispute: Dispute::None, query: vec![] });
            }
            let written = |number| pages.get(&number).map_or(0, Page::written);
            let counted = count_queries(&shape, Cycle(first), Cycle(last), written);
            assert_eq!(counted as usize, queried.range(first..=last).count());
        },
    );
}
