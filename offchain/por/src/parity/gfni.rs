//! The library's transforms of 128 rows, with GFNI and AVX-512.
//!
//! A product with a constant is linear over the bits, and GFNI multiplies 64 bytes by a matrix of bits at once. The
//! seven layers of butterflies take two sweeps over memory: three layers among neighbouring rows, and four among rows
//! that lie eight apart.
#![allow(unsafe_code)]

use super::GROUPS;
use crate::layout::{PARITY_ROWS, PLAIN_LEN, ROWS};
use reed_solomon_simd::engine::{tables, GfElement, GF_MODULUS};
use std::arch::x86_64::{__m512i as Vector, *};
use std::{array, mem::transmute, sync::LazyLock};

/// The low bytes of 32 elements, and then their high bytes.
type Chunk = [u8; 64];

const NEAR: usize = 8;
const FAR: usize = PARITY_ROWS / NEAR;

/// By the row at which the second half of a butterfly's span begins.
static FACTORS: LazyLock<Vec<Factor>> = LazyLock::new(|| {
    let logarithms = [GF_MODULUS].into_iter().chain(tables::get_skew()[..ROWS - 1].iter().copied());
    logarithms.map(Factor::from_logarithm).collect()
});

/// A constant of the field, as the matrices for a chunk and for the same with its halves swapped.
#[derive(Clone, Copy)]
struct Factor {
    straight: Vector,
    crossed: Vector,
}

impl Factor {
    /// The library has [`GF_MODULUS`] stand for the logarithm of zero.
    fn from_logarithm(logarithm: GfElement) -> Factor {
        let tables::ExpLog { exp, log } = tables::get_exp_log();
        let products: [GfElement; 16] = array::from_fn(|bit| match logarithm {
            GF_MODULUS => 0,
            _ => tables::mul(1 << bit, logarithm, exp, log),
        });
        let matrix = |from: usize, to: usize| {
            let entry = |row: usize, column: usize| (products[8 * from + column] >> (8 * to + row) & 1) as u8;
            let row = |row| (0..8).fold(0, |bits, column| bits | entry(row, column) << column);
            array::from_fn::<u8, 8, _>(|place| row(7 - place))
        };
        let halves = |low: [u8; 8], high: [u8; 8]| {
            load(&array::from_fn(|place| if place < 32 { low[place % 8] } else { high[place % 8] }))
        };
        Factor { straight: halves(matrix(0, 0), matrix(1, 1)), crossed: halves(matrix(1, 0), matrix(0, 1)) }
    }

    /// `sum` plus this times `value`.
    #[inline]
    #[target_feature(enable = "avx512f,gfni")]
    fn multiply_add(self, value: Vector, sum: Vector) -> Vector {
        let swapped = _mm512_shuffle_i64x2::<0x4e>(value, value);
        let straight = _mm512_gf2p8affine_epi64_epi8::<0>(value, self.straight);
        let crossed = _mm512_gf2p8affine_epi64_epi8::<0>(swapped, self.crossed);
        _mm512_ternarylogic_epi64::<0x96>(sum, straight, crossed)
    }
}

#[inline(always)]
fn load(chunk: &Chunk) -> Vector {
    // SAFETY: both are 64 plain bytes.
    unsafe { transmute::<Chunk, Vector>(*chunk) }
}

#[inline(always)]
fn store(chunk: &mut Chunk, vector: Vector) {
    // SAFETY: both are 64 plain bytes.
    *chunk = unsafe { transmute::<Vector, Chunk>(vector) };
}

/// Shows that this CPU has the instructions: only [`Gfni::available`] makes one.
#[derive(Clone, Copy)]
pub(super) struct Gfni(());

impl Gfni {
    pub fn available() -> Option<Gfni> {
        (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("gfni")).then_some(Gfni(()))
    }

    /// As [`super::add_group`].
    pub fn add_group<'a>(
        self,
        group: usize,
        block: impl Fn(usize, usize) -> &'a [u8],
        sum: &mut [u8],
        work: &mut [u8],
    ) {
        // SAFETY: `available` found the instructions that it is compiled for.
        unsafe { add_group(group, block, sum.as_chunks_mut().0, work.as_chunks_mut().0) }
    }
}

#[target_feature(enable = "avx512f,gfni")]
fn add_group<'a>(
    group: usize,
    block: impl Fn(usize, usize) -> &'a [u8],
    sum: &mut [Chunk],
    work: &mut [Chunk],
) {
    const BLOCK: usize = PLAIN_LEN / size_of::<Chunk>();
    let (width, top) = (sum.len() / PARITY_ROWS, (group + 1) * PARITY_ROWS);
    let by_row = |row: usize, column: usize| row * width + column;
    // Until the last sweep, the sum lies in the order in which it is added to.
    let by_sweep = |first: usize, place: usize, column: usize| (first * width + column) * FAR + place;
    for first in (0..PARITY_ROWS).step_by(NEAR) {
        for stripe in 0..width / BLOCK {
            let blocks: [&[Chunk]; NEAR] = array::from_fn(|place| block(stripe, first + place).as_chunks().0);
            sweep::<NEAR, true>(
                factors(top + first, 1),
                BLOCK,
                |place, column| load(&blocks[place][column]),
                |place, column, vector| {
                    store(&mut work[by_row(first + place, stripe * BLOCK + column)], vector)
                },
            );
        }
    }
    if group == 0 {
        sum.fill([0; size_of::<Chunk>()]);
    }
    for first in 0..NEAR {
        sweep::<FAR, true>(
            factors(top, NEAR),
            width,
            |place, column| load(&work[by_row(first + place * NEAR, column)]),
            |place, column, vector| {
                let chunk = &mut sum[by_sweep(first, place, column)];
                store(chunk, _mm512_xor_si512(load(chunk), vector))
            },
        );
    }
    if group < GROUPS - 1 {
        return;
    }
    for first in 0..NEAR {
        sweep::<FAR, false>(
            factors(0, NEAR),
            width,
            |place, column| load(&sum[by_sweep(first, place, column)]),
            |place, column, vector| store(&mut work[by_row(first + place * NEAR, column)], vector),
        );
    }
    for first in (0..PARITY_ROWS).step_by(NEAR) {
        sweep::<NEAR, false>(
            factors(first, 1),
            width,
            |place, column| load(&work[by_row(first + place, column)]),
            |place, column, vector| store(&mut sum[by_row(first + place, column)], vector),
        );
    }
}

fn factors<const N: usize>(first: usize, step: usize) -> [Factor; N] {
    array::from_fn(|place| FACTORS[first + place * step])
}

/// Does all butterflies among `N` rows, a column at a time. `get` and `put` are given a row's place and a column.
#[inline]
#[target_feature(enable = "avx512f,gfni")]
fn sweep<const N: usize, const IS_INVERSE: bool>(
    factors: [Factor; N],
    columns: usize,
    get: impl Fn(usize, usize) -> Vector,
    mut put: impl FnMut(usize, usize, Vector),
) {
    macro_rules! each_place {
        ($place:ident $body:block) => {
            unroll!($place in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] { if $place < N $body })
        };
    }
    for column in 0..columns {
        let mut vectors = [_mm512_setzero_si512(); N];
        each_place!(place { vectors[place] = get(place, column) });
        unroll!(layer in [0 1 2 3] {
            let distance = if IS_INVERSE { 1 << layer } else { N >> (layer + 1) };
            each_place!(upper {
                if upper & distance != 0 {
                    let (lower, factor) = (upper - distance, factors[upper / distance * distance]);
                    if IS_INVERSE {
                        vectors[upper] = _mm512_xor_si512(vectors[upper], vectors[lower]);
                    }
                    vectors[lower] = factor.multiply_add(vectors[upper], vectors[lower]);
                    if !IS_INVERSE {
                        vectors[upper] = _mm512_xor_si512(vectors[upper], vectors[lower]);
                    }
                }
            });
        });
        each_place!(place { put(place, column, vectors[place]) });
    }
}
