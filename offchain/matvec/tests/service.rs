//! Answers, checks, proofs and openings, through the public interface.

use num_bigint::BigInt;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_matvec::*;
use sha2::{Digest, Sha256};

const SEED: [u8; 32] = [7; 32];
const DEAL: [u8; 32] = [1; 32];

fn small() -> Matrix {
    Matrix::new(2, 3, vec![1, -2, 3, 4, 5, -6]).unwrap()
}

fn integers(rng: &mut ChaCha8Rng, count: usize) -> Vec<i64> {
    let edges = [i64::MIN, i64::MIN + 1, -1, 0, 1, i64::MAX];
    (0..count).map(|_| edges.get(rng.gen_range(0..12)).copied().unwrap_or_else(|| rng.gen())).collect()
}

fn assert_exact_and_accepted(entries: Vec<i64>, x: &[i64]) {
    let expected: Vec<BigInt> = entries
        .chunks(x.len())
        .map(|row| row.iter().zip(x).map(|(&a, &b)| BigInt::from(a) * b).sum())
        .collect();
    let matrix = Matrix::new(expected.len(), x.len(), entries).unwrap();
    let answer = matrix.answer(x).unwrap();
    let y = decode_answer(&answer, matrix.rows()).unwrap();
    assert_eq!(y.len(), expected.len());
    for (entry, expected) in y.into_iter().zip(expected) {
        assert_eq!(BigInt::from_signed_bytes_le(&entry.to_le_bytes()), expected);
        assert_eq!(entry.to_string(), expected.to_string());
        assert_eq!(entry.to_i128(), expected.to_string().parse().ok());
    }
    let (key, metadata) = setup(&matrix, &SEED, &DEAL);
    assert!(key.check(x, &answer));
    assert!(Metadata::from_bytes(&metadata.to_bytes()).unwrap().verify(&matrix, &DEAL));
}

/// Each copy of `bytes` with one bit flipped.
fn bit_flips(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> + '_ {
    (0..8 * bytes.len()).map(|bit| {
        let mut flipped = bytes.to_vec();
        flipped[bit / 8] ^= 1 << (bit % 8);
        flipped
    })
}

#[test]
fn honest_answers_equal_the_big_integer_product_and_pass() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..40 {
        let (rows, columns) = (rng.gen_range(1..10), rng.gen_range(1..10));
        assert_exact_and_accepted(integers(&mut rng, rows * columns), &integers(&mut rng, columns));
    }
    assert_exact_and_accepted(vec![0; 4], &[0; 2]);
}

#[test]
fn the_widest_and_tallest_matrices_of_extremes_are_exact() {
    let widest = [[i64::MIN; MAX_COLUMNS], [i64::MAX; MAX_COLUMNS]].concat();
    assert_exact_and_accepted(widest, &[i64::MIN; MAX_COLUMNS]);
    assert_exact_and_accepted(vec![i64::MIN; MAX_ROWS], &[i64::MAX]);
}

#[test]
fn integers_travel_as_little_endian_twos_complement() {
    assert_eq!(encode_query(&[258, -2]), [2, 1, 0, 0, 0, 0, 0, 0, 254, 255, 255, 255, 255, 255, 255, 255]);
    let matrix = Matrix::new(2, 1, vec![258, -2]).unwrap();
    assert_eq!(matrix.to_bytes(), encode_query(&[258, -2]));
    assert_eq!(matrix.answer(&[1]).unwrap(), [&[2, 1][..], &[0; 18], &[254], &[255; 19]].concat());
}

#[test]
fn any_wrong_bit_of_an_answer_or_its_padding_is_caught() {
    let (key, _) = setup(&small(), &SEED, &DEAL);
    let x = [i64::MAX, -5, 0];
    let padded = [small().answer(&x).unwrap(), vec![0; 27]].concat();
    assert!(key.check(&x, &padded));
    assert!(bit_flips(&padded).all(|wrong| !key.check(&x, &wrong)));
}

#[test]
fn an_answer_that_is_cut_reordered_or_for_another_query_is_caught() {
    let (key, _) = setup(&small(), &SEED, &DEAL);
    let answer = small().answer(&[1, 2, 0]).unwrap();
    assert!(!key.check(&[1, 2, 0], &answer[..39]));
    assert!(!key.check(&[1, 2, 0], &[&answer[20..], &answer[..20]].concat()));
    for other in [&[1, 2, 1][..], &[1, 2], &[1, 2, 0, 0]] {
        assert!(!key.check(other, &answer));
    }
}

#[test]
fn padding_must_be_zeros_after_all_the_entries() {
    let mut padded = [encode_query(&[5, -5]), vec![0; 5]].concat();
    assert_eq!(decode_query(&padded, 2), Some(vec![5, -5]));
    assert_eq!(decode_answer(&padded, 1).map(|y| y.len()), Some(1));
    assert_eq!((decode_query(&padded, 1), decode_query(&padded, 3)), (None, None));
    assert_eq!((decode_query(&padded, usize::MAX), decode_answer(&padded, usize::MAX)), (None, None));
    padded[20] = 1;
    assert_eq!((decode_query(&padded, 2), decode_answer(&padded, 1)), (None, None));
}

#[test]
fn a_proof_for_another_matrix_or_deal_is_refused() {
    let (_, metadata) = setup(&small(), &SEED, &DEAL);
    assert!(metadata.verify(&small(), &DEAL));
    assert!(!metadata.verify(&small(), &[2; 32]));
    assert!(!metadata.verify(&Matrix::new(2, 3, vec![1, -2, 3, 4, 5, -7]).unwrap(), &DEAL));

    let reshaped = Matrix::from_bytes(3, 2, &small().to_bytes()).unwrap();
    assert!(!metadata.verify(&reshaped, &DEAL));
    let mut relabelled = metadata.to_bytes();
    relabelled.swap(1, 3);
    assert!(!Metadata::from_bytes(&relabelled).unwrap().verify(&reshaped, &DEAL));
}

#[test]
fn metadata_with_any_bit_changed_are_refused() {
    let bytes = setup(&small(), &SEED, &DEAL).1.to_bytes();
    assert_eq!((&bytes[..5], bytes.len()), (&[1, 2, 0, 3, 0][..], 5 + 32 * (2 + 3) + 64));
    for changed in bit_flips(&bytes) {
        assert!(!Metadata::from_bytes(&changed).is_some_and(|metadata| metadata.verify(&small(), &DEAL)));
    }
}

#[test]
fn only_the_committed_key_opens_the_metadata() {
    let (key, metadata) = setup(&small(), &SEED, &DEAL);
    let opening = Key::from_bytes(&key.to_bytes()).unwrap();
    assert!(metadata.is_opened_by(&opening));
    assert!(opening.check(&[1, 2, 3], &small().answer(&[1, 2, 3]).unwrap()));

    assert!(!metadata.is_opened_by(&setup(&small(), &[8; 32], &DEAL).0));
    for changed in bit_flips(&key.to_bytes()) {
        assert!(!Key::from_bytes(&changed).is_some_and(|key| metadata.is_opened_by(&key)));
    }
}

#[test]
fn setup_repeats_itself_but_shares_nothing_between_deals() {
    let bytes = |deal| {
        let (key, metadata) = setup(&small(), &SEED, deal);
        [&key.to_bytes()[5..], &metadata.to_bytes()[5..]].concat()
    };
    let (first, second) = (bytes(&DEAL), bytes(&[2; 32]));
    assert_eq!(first, bytes(&DEAL));
    assert!(first.chunks(32).all(|word| word != SEED && second.chunks(32).all(|other| other != word)));
}

/// A running deal holds these bytes. If a label or a derivation changed, an arbiter would find that an honest
/// client's key does not open its metadata.
#[test]
fn keys_and_metadata_are_those_of_the_first_release() {
    let (key, metadata) = setup(&small(), &SEED, &DEAL);
    assert_eq!(
        [key.to_bytes(), metadata.to_bytes()].map(|bytes| format!("{:x}", Sha256::digest(bytes))),
        [
            "28d09c3cd3f856308e994c957946f7487cec48236a81e4227a745101bbe68946",
            "c99b9aaf0227a0adc42515494aaf8e834b1d63a432b77d48ad9027a70b0bb651"
        ]
    );
}

#[test]
fn debug_shows_no_secret() {
    let (key, metadata) = setup(&small(), &SEED, &DEAL);
    assert_eq!(format!("{key:?} {metadata:?} {:?}", small()), "Key { .. } Metadata { .. } Matrix { .. }");
}

#[test]
fn sizes_that_do_not_fit_are_errors() {
    for (rows, columns) in [(0, 1), (1, 0), (16_385, 1), (1, 1921), (usize::MAX, usize::MAX)] {
        assert_eq!(Matrix::new(rows, columns, vec![]), Err(Error::Shape { rows, columns }));
        assert_eq!(Matrix::from_bytes(rows, columns, &[]), Err(Error::Shape { rows, columns }));
    }
    assert_eq!(Matrix::new(2, 2, vec![1]), Err(Error::EntryCount { expected: 4, found: 1 }));
    assert_eq!(Matrix::from_bytes(1, 1, &[0; 9]), Err(Error::ByteCount { expected: 8, found: 9 }));
    assert_eq!(small().answer(&[1]), Err(Error::QueryLength { columns: 3, found: 1 }));
}

#[test]
fn whatever_decodes_from_damaged_bytes_encodes_back_to_them() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let (key, metadata) = setup(&small(), &SEED, &DEAL);
    for round in 0..10_000 {
        let mut bytes = match round % 4 {
            0 => key.to_bytes(),
            1 => metadata.to_bytes(),
            2 => small().to_bytes(),
            _ => (0..rng.gen_range(1..300)).map(|_| rng.gen()).collect(),
        };
        let at = rng.gen_range(0..bytes.len());
        match rng.gen_range(0..3) {
            0 => bytes[at] = rng.gen(),
            1 => bytes.truncate(at),
            _ => bytes.resize(bytes.len() + at, 0),
        }
        assert!(Key::from_bytes(&bytes).is_none_or(|key| key.to_bytes() == bytes));
        assert!(Metadata::from_bytes(&bytes).is_none_or(|metadata| metadata.to_bytes() == bytes));
        assert!(Matrix::from_bytes(2, 3, &bytes).ok().is_none_or(|matrix| matrix.to_bytes() == bytes));
        assert!(decode_query(&bytes, at / 8).is_none_or(|x| bytes.starts_with(&encode_query(&x))));
        assert!(decode_answer(&bytes, at / 20).is_none_or(|y| y.len() == at / 20));
        assert!(!key.check(&[1, 2, 3], &bytes));
    }
}
