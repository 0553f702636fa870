//! The protocol's rules, against values that are written out from its description.

mod course;
mod decoding;
mod merkle;
mod payouts;
mod pieces;
mod registry;
mod schedule;
mod statements;
mod terms;
mod text;
mod vectors;
mod verdicts;
mod watch;

use proptest::{
    prelude::*,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};
use rcsp_protocol::{
    AccountId, AgreementId, Deal, Delivery, Judge, Memo, Rates, Shape, Status, Terms, Windows,
};

const ARBITER: Judge = Judge::Arbiter(AccountId([3; 32]));

fn terms() -> Terms {
    Terms {
        client: AccountId([1; 32]),
        server: AccountId([2; 32]),
        judge: Judge::Contract,
        delivery: Delivery::Direct,
        cycles: 4,
        windows: Windows { accept: 500, query: 10, proof: 20, quiet: 5, complaint: 40, answer: 7, report: 9 },
        maxima: Rates { price: 100, penalty: 50, ..Rates::default() },
        demand_fee: 3,
        shape: Shape::for_file(460),
    }
}

fn opened(terms: Terms) -> Deal {
    Deal::new(terms, AgreementId([0; 32]), [0; 32], Memo([0; 80]), 900)
}

/// Opened at 900 and accepted at 1,000.
fn running(terms: Terms) -> Deal {
    Deal { status: Status::Active, started_at: 1000, ..opened(terms) }
}

/// Checks `property` on the same 2,000 values in every run.
fn for_all<S: Strategy>(values: S, property: impl Fn(S::Value)) {
    let config = Config { cases: 2000, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&values, |value| {
        property(value);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
