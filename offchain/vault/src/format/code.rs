//! The Reed-Solomon code over GF(2⁸) that makes `n` shares of `k`.
//!
//! Each byte of a share is a weighted sum of the same byte of any `k` shares. The library gives the weights and does
//! the sums. So one share, or a few bytes of it, can be made without the others.

use crate::{Error, Result};
use reed_solomon_erasure::{galois_8, Field, ReedSolomon};

/// The most shares of a volume.
pub const MOST_SHARES: u8 = 64;

/// The library's field without its vector code, which a processor may lack.
struct Portable;

impl Field for Portable {
    const ORDER: usize = 256;
    type Elem = u8;

    fn add(a: u8, b: u8) -> u8 {
        galois_8::add(a, b)
    }

    fn mul(a: u8, b: u8) -> u8 {
        galois_8::mul(a, b)
    }

    fn div(a: u8, b: u8) -> u8 {
        galois_8::div(a, b)
    }

    fn exp(a: u8, n: usize) -> u8 {
        galois_8::exp(a, n)
    }

    fn zero() -> u8 {
        0
    }

    fn one() -> u8 {
        1
    }

    fn nth_internal(n: usize) -> u8 {
        n as u8
    }
}

/// For each of the `shares`, the weights of the `sources` that it is the sum of. There must be `k` different sources.
pub fn weights(sources: &[u8], shares: u8) -> Result<Vec<Vec<u8>>> {
    let need = sources.len();
    let unit = |place: usize| (0..need).map(|other| u8::from(other == place)).collect::<Vec<u8>>();
    let mut rows: Vec<Option<Vec<u8>>> =
        (0..shares).map(|share| sources.iter().position(|&source| source == share).map(unit)).collect();
    if rows.contains(&None) {
        let code = ReedSolomon::<Portable>::new(need, usize::from(shares).saturating_sub(need));
        code.and_then(|code| code.reconstruct(&mut rows)).map_err(Error::internal)?;
    }
    Ok(rows.into_iter().flatten().collect())
}

/// Adds `weight` times `source` to `sum`, which is as long.
pub fn add(sum: &mut [u8], weight: u8, source: &[u8]) {
    match weight {
        0 => {}
        _ if has_vector_code() => galois_8::mul_slice_xor(weight, source, sum),
        _ => Portable::mul_slice_add(weight, source, sum),
    }
}

/// The library's vector code is built for AVX2 and BMI2, and does not ask the processor.
fn has_vector_code() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2");
    #[cfg(not(target_arch = "x86_64"))]
    true
}

/// The share with these `weights`, from the same bytes of the sources.
pub fn combine(weights: &[u8], sources: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut sum = vec![0; sources.first().map_or(0, |source| source.as_ref().len())];
    for (&weight, source) in weights.iter().zip(sources) {
        add(&mut sum, weight, source.as_ref());
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{seq::SliceRandom, Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    #[test]
    fn the_weights_of_3_of_6_never_change() {
        let parity = [[1, 1, 1], [15, 8, 6], [14, 9, 6]];
        assert_eq!(weights(&[0, 1, 2], 6).unwrap()[3..], parity);
    }

    #[test]
    fn any_k_shares_give_all_others() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for (need, shares) in
            [(1, 1), (1, 5), (2, 3), (3, 6), (5, 5), (10, 16), (1, 64), (32, 64), (63, 64), (64, 64)]
        {
            let data: Vec<Vec<u8>> = (0..need).map(|_| (0..77).map(|_| random.gen()).collect()).collect();
            let firsts: Vec<u8> = (0..need).collect();
            let all: Vec<_> =
                weights(&firsts, shares).unwrap().iter().map(|row| combine(row, &data)).collect();
            assert_eq!(all[..need.into()], data);
            for _ in 0..8 {
                let mut chosen: Vec<u8> = (0..shares).collect();
                chosen.shuffle(&mut random);
                chosen.truncate(need.into());
                let sources: Vec<_> = chosen.iter().map(|&share| &all[usize::from(share)]).collect();
                let rebuilt: Vec<_> =
                    weights(&chosen, shares).unwrap().iter().map(|row| combine(row, &sources)).collect();
                assert_eq!(rebuilt, all, "{need} of {shares} from {chosen:?}");
            }
        }
    }

    #[test]
    fn the_vector_code_and_the_portable_agree() {
        let source: Vec<u8> = (0..=u8::MAX).chain(0..45).collect();
        for weight in 0..=u8::MAX {
            let (mut fast, mut portable) = (vec![7; source.len()], vec![7; source.len()]);
            add(&mut fast, weight, &source);
            Portable::mul_slice_add(weight, &source, &mut portable);
            assert_eq!(fast, portable);
        }
    }
}
