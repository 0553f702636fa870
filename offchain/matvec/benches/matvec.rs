//! Times each step at 1,024 × 1,024 on one thread, and prints one JSON line for each figure.

use std::hint::black_box;
use std::time::{Duration, Instant};

use curve25519_dalek::Scalar;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_matvec::{decode_answer, setup, Matrix};

const SIZE: usize = 1024;

/// The fastest run within about a second, in microseconds: other load can only slow a run down.
fn time<T>(mut work: impl FnMut() -> T) -> f64 {
    let begun = Instant::now();
    let (mut best, mut runs) = (Duration::MAX, 0);
    while runs < 5 || begun.elapsed() < Duration::from_secs(1) {
        let start = Instant::now();
        black_box(work());
        best = best.min(start.elapsed());
        runs += 1;
    }
    best.as_secs_f64() * 1e6
}

/// The ratio says how many times faster than the baseline the step is.
fn report(what: &str, value: f64, (baseline_name, baseline): (&str, f64)) {
    let ratio = baseline / value;
    println!(
        "{{\"what\": \"matvec {SIZE}x{SIZE}: {what}\", \"value\": {value:.1}, \"unit\": \"us\", \
         \"baseline_name\": \"{baseline_name}\", \"baseline\": {baseline:.1}, \"ratio\": {ratio:.2}}}"
    );
}

fn to_field(integers: &[i64]) -> Vec<Scalar> {
    let sign = |n: i64, size: Scalar| if n < 0 { -size } else { size };
    integers.iter().map(|&n| sign(n, n.unsigned_abs().into())).collect()
}

fn field_product(a: &[Scalar], x: &[Scalar]) -> Vec<Scalar> {
    a.chunks(SIZE).map(|row| row.iter().zip(x).map(|(a, x)| a * x).sum()).collect()
}

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let entries: Vec<i64> = (0..SIZE * SIZE).map(|_| rng.gen()).collect();
    let x: Vec<i64> = (0..SIZE).map(|_| rng.gen()).collect();
    let (field_a, field_x) = (to_field(&entries), to_field(&x));
    let matrix = Matrix::new(SIZE, SIZE, entries).expect("the shape is within the limits");
    let (seed, deal) = (rng.gen(), rng.gen());
    let (key, metadata) = setup(&matrix, &seed, &deal);
    let answer = matrix.answer(&x).expect("the query fits");

    let exact = decode_answer(&answer, SIZE).expect("the answer is whole");
    for (exact, scalar) in exact.iter().zip(field_product(&field_a, &field_x)) {
        let exact = num_bigint::BigInt::from_signed_bytes_le(&exact.to_le_bytes());
        let size = if exact.sign() == num_bigint::Sign::Minus { -scalar } else { scalar };
        assert_eq!(exact.magnitude(), &num_bigint::BigUint::from_bytes_le(size.as_bytes()));
    }

    let field = ("product over the scalar field", time(|| field_product(black_box(&field_a), &field_x)));
    let integer = ("plain integer product", time(|| matrix.answer(black_box(&x))));
    let check = time(|| assert!(key.check(black_box(&x), black_box(&answer))));
    report("client's check", check, field);
    report("client's check", check, integer);
    report("client's setup", time(|| setup(black_box(&matrix), &seed, &deal)), field);
    report(
        "server's check of the setup",
        time(|| assert!(metadata.verify(black_box(&matrix), &deal))),
        field,
    );
    report("arbiter's check of the opening", time(|| assert!(metadata.is_opened_by(black_box(&key)))), field);
}
