//! Whole deals between real agents, with crashes, a faulty chain, faulty links and an opponent, all from one seed.
//!
//! `RCSP_SIM_RUNS` sets the number of runs and `RCSP_SIM_FROM` the first seed. `RCSP_SIM_SEED` replays one run and
//! prints its story.

mod actors;
mod faulty;
mod invariants;
mod opponent;
mod script;
mod stage;
mod terms;

use script::Script;
use stage::{Stage, Theatre};
use std::{collections::BTreeMap, sync::Arc};

const DEFAULT_RUNS: u64 = 200;
/// Runs share a chain, since deploying costs more than a deal. No run depends on those before it.
const RUNS_ON_ONE_CHAIN: usize = 50;

/// What the default number of runs must have met with, lest the invariants hold only because nothing happened.
const EXPECTED: [&str; 28] = [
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
];

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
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

#[tokio::test(start_paused = true)]
async fn an_honest_party_loses_nothing_whatever_happens() {
    let replay = setting("RCSP_SIM_SEED");
    let from = setting("RCSP_SIM_FROM").unwrap_or(0);
    let seeds: Vec<u64> = match replay {
        Some(seed) => vec![seed],
        None => (from..).take(setting("RCSP_SIM_RUNS").unwrap_or(DEFAULT_RUNS) as usize).collect(),
    };
    let mut counts = BTreeMap::<&str, u64>::new();
    for seeds in seeds.chunks(RUNS_ON_ONE_CHAIN) {
        let theatre = Theatre::new().await;
        for &seed in seeds {
            let stage = Stage::new(&theatre, Script::new(seed)).await;
            let _witness = Witness { stage: stage.clone(), is_replay: replay.is_some() };
            let before = invariants::Balances::read(&stage).await;
            actors::play(&stage).await;
            invariants::check(&stage, before).await;
            stage.state().counts.iter().for_each(|(what, count)| *counts.entry(what).or_default() += count);
        }
    }
    println!("{} runs from seed {}", seeds.len(), seeds.first().unwrap_or(&from));
    counts.iter().for_each(|(what, count)| println!("{count:>8} {what}"));
    if seeds.len() as u64 >= DEFAULT_RUNS {
        EXPECTED.iter().for_each(|what| assert!(counts.contains_key(what), "no run met with: {what}"));
    }
}
