//! Whole deals between real agents, with crashes, a faulty chain, faulty links and an opponent, all from one seed.
//!
//! `RCSP_SIM_RUNS` sets the number of runs and `RCSP_SIM_FROM` the first seed. `RCSP_SIM_SEED` replays one run and
//! prints its story. With `RCSP_SIM_VERSION=2`, no run is on version 1 of the contracts.

mod actors;
mod faulty;
mod gains;
mod history;
mod invariants;
mod opponent;
mod owner;
mod process;
mod renewals;
mod rogue;
mod script;
mod stage;
mod tenure;
mod terms;
mod verdicts;

use rcsp_chain::Version;
use script::Script;
use stage::{Stage, Theatre};
use std::{
    collections::BTreeMap,
    panic::{catch_unwind, AssertUnwindSafe},
    sync::Arc,
    thread,
};

const DEFAULT_RUNS: u64 = 200;
/// Runs share a chain, since deploying costs more than a deal. No run depends on those before it.
const RUNS_ON_ONE_CHAIN: usize = 50;

const ON_VERSION_1: &str = "settled on version 1";
/// What the default number of runs must have met with, lest the invariants hold only because nothing happened.
const EXPECTED: &[&str] = &[
    "crash between steps",
    "crash in a step",
    "transaction lost",
    "transaction late",
    "transaction doubled",
    "transaction unconfirmed",
    "stale read",
    "link cut",
    "link stalled",
    "opponent's call landed",
    "opponent's call refused",
    "deal declined",
    "deal lapsed",
    "settled by the contract",
    "settled on a report",
    "settled with no report",
    "settled with delivery on chain",
    "server fault",
    "client fault",
    "frivolous complaint",
    "demand cleared",
    "demand unanswered",
    "refund of costs",
    "promise paid",
    "promise never opened",
    "cost booked late",
    "books exact",
    "books in doubt",
    ON_VERSION_1,
    "settled on version 2",
    "watcher appointed",
    "watcher replaced",
    "watcher dismissed",
    "honest watcher's query",
    "honest watcher's complaint",
    "honest watcher's demand",
    "watcher convicted for a client that was away",
    "watcher covered its costs",
    "watcher covered a hostile client's costs",
    "watcher unpaid for a cycle with no query",
    "watchers paid ahead of the settlement",
    "watcher's pages cleared",
    "client's query replaced a watcher's",
    "rogue watched alone",
    "rogue watched in league with the server",
    "rogue's query was noise",
    "rogue's query was sealed as the client's",
    "rogue's query was chosen with the server",
    "rogue's query was valid",
    "rogue's invalid query was a waiver",
    "rogue's complaint",
    "rogue's demand",
    "server blamed the client for a rogue's invalid query",
    "conviction kept against a rogue",
    "honest client cancelled",
    "notice cut a deal short",
    "notice too late to save a cycle",
    "notice on a waiting renewal",
    "notice reached a waiting renewal",
    "honest server paid after notice",
    "honest client renewed early",
    "hostile client renewed early",
    "renewal called off before acceptance",
    "renewal called off after acceptance",
    "renewal forged too far ahead",
    "renewal forged after a gap",
    "renewal forged behind another deal",
    "renewal forged with short notice",
    "forged renewal declined",
];

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

fn has_only_version_2() -> bool {
    setting("RCSP_SIM_VERSION").inspect(|&version| assert_eq!(version, 2, "RCSP_SIM_VERSION")).is_some()
}

fn version_of(seed: u64) -> Version {
    if seed % 4 == 3 && !has_only_version_2() {
        Version::V1
    } else {
        Version::V2
    }
}

/// Tells the story of a run that fails, however it fails.
struct Witness {
    stage: Arc<Stage>,
    is_replay: bool,
}

impl Drop for Witness {
    fn drop(&mut self) {
        if self.is_replay || std::thread::panicking() {
            let Stage { script, .. } = &*self.stage;
            eprintln!(
                "{}\n{script:?}\nreplay with RCSP_SIM_SEED={}",
                self.stage.state().log.join("\n"),
                script.seed
            );
        }
    }
}

type Counts = BTreeMap<&'static str, u64>;

/// A seed, and the version of the contracts that it is played on.
type Run = (u64, Version);

/// What a run met with, or its seed if it failed.
type Outcome = Result<Counts, u64>;

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn run_on_one_chain(runs: &[Run], is_replay: bool, outcomes: &mut Vec<Outcome>) {
    let theatre = Theatre::new().await;
    for &(seed, version) in runs {
        let stage = Stage::new(&theatre, Script::new(seed, version)).await;
        let _witness = Witness { stage: stage.clone(), is_replay };
        let before = invariants::Balances::read(&stage).await;
        actors::play(&stage).await;
        invariants::check(&stage, before).await;
        outcomes.push(Ok(stage.state().counts.clone()));
    }
}

/// A run that fails may leave its chain in any state, so the seeds after it get a new one.
fn run_in_turn(runs: &[Run], is_replay: bool) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    while let left @ [_, ..] = &runs[outcomes.len()..] {
        if catch_unwind(AssertUnwindSafe(|| run_on_one_chain(left, is_replay, &mut outcomes))).is_err() {
            outcomes.push(Err(runs[outcomes.len()].0));
        }
    }
    outcomes
}

/// Gives each chain a thread, with a clock of its own.
fn run_side_by_side(seeds: &[u64], is_replay: bool) -> Vec<Outcome> {
    let runs: Vec<Run> = seeds.iter().map(|&seed| (seed, version_of(seed))).collect();
    thread::scope(|scope| {
        let chains = runs.chunks(RUNS_ON_ONE_CHAIN);
        let threads: Vec<_> = chains.map(|runs| scope.spawn(move || run_in_turn(runs, is_replay))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn an_honest_party_loses_nothing_whatever_happens() {
    let replay = setting("RCSP_SIM_SEED");
    let from = setting("RCSP_SIM_FROM").unwrap_or(0);
    let seeds: Vec<u64> = match replay {
        Some(seed) => vec![seed],
        None => (from..).take(setting("RCSP_SIM_RUNS").unwrap_or(DEFAULT_RUNS) as usize).collect(),
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let runs =
        seeds.chunks(cores * RUNS_ON_ONE_CHAIN).flat_map(|seeds| run_side_by_side(seeds, replay.is_some()));
    let mut counts = Counts::new();
    let mut failed = Vec::new();
    for outcome in runs {
        match outcome {
            Ok(met) => met.into_iter().for_each(|(what, count)| *counts.entry(what).or_default() += count),
            Err(seed) => failed.push(seed),
        }
    }
    println!("{} runs from seed {}", seeds.len(), seeds.first().unwrap_or(&from));
    counts.iter().for_each(|(what, count)| println!("{count:>8} {what}"));
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
    if seeds.len() as u64 >= DEFAULT_RUNS {
        let is_possible = |what: &&&str| **what != ON_VERSION_1 || !has_only_version_2();
        let missing: Vec<_> =
            EXPECTED.iter().filter(is_possible).filter(|&what| !counts.contains_key(what)).collect();
        assert!(missing.is_empty(), "no run met with: {missing:?}");
    }
}

#[test]
fn a_renewal_that_is_cancelled_before_its_opening_is_forgotten_in_the_end() {
    for outcome in run_in_turn(&[(1957, Version::V2), (7677, Version::V2)], false) {
        assert!(outcome.unwrap().contains_key(actors::GIVEN_UP_UNOPENED));
    }
}

#[test]
fn a_server_keeps_the_data_while_its_link_to_the_arbiter_stalls_again_and_again() {
    for outcome in run_in_turn(&[(19415, Version::V2)], false) {
        assert!(outcome.unwrap()["link stalled"] >= 3);
    }
}
