//! The SHA extensions, with the rounds of several messages interleaved to hide their latency.

use super::{each_chunk, Chunk, Message, INITIAL, K};
use rcsp_protocol::Digest;
use std::arch::x86_64::*;
use std::mem::transmute;

pub(super) const LANES: usize = 4;

/// The working variables as the instructions want them: `[a, b, e, f]` and `[c, d, g, h]`, highest first.
type State = [__m128i; 2];

#[target_feature(enable = "sha,sse4.1")]
pub(super) fn hash(messages: &[Message; LANES]) -> [Digest; LANES] {
    let [a, b, c, d, e, f, g, h] = INITIAL;
    let mut states = [[vector([f, e, b, a]), vector([h, g, d, c])]; LANES];
    each_chunk(messages, |chunks| compress(&mut states, chunks));
    let mut digests = [Digest::default(); LANES];
    for (digest, [abef, cdgh]) in digests.iter_mut().zip(states) {
        let reverse = _mm_set_epi64x(0x0001_0203_0405_0607, 0x0809_0a0b_0c0d_0e0f);
        let (abcd, efgh) = (_mm_unpackhi_epi64(cdgh, abef), _mm_unpacklo_epi64(cdgh, abef));
        let halves = [_mm_shuffle_epi8(abcd, reverse), _mm_shuffle_epi8(efgh, reverse)];
        // SAFETY: both are 32 plain bytes.
        *digest = unsafe { transmute::<[__m128i; 2], Digest>(halves) };
    }
    digests
}

#[inline(never)]
#[target_feature(enable = "sha,sse4.1")]
fn compress(states: &mut [State; LANES], chunks: &[&Chunk; LANES]) {
    let (mut working, mut words) = (*states, [[_mm_setzero_si128(); 4]; LANES]);
    for lane in 0..LANES {
        words[lane] = load(chunks[lane]);
    }
    unroll!(step in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
        let constants = vector(K.as_chunks().0[step]);
        for lane in 0..LANES {
            if step >= 4 {
                words[lane][step % 4] = schedule(&words[lane], step);
            }
            working[lane] = four_rounds(working[lane], _mm_add_epi32(words[lane][step % 4], constants));
        }
    });
    for (state, working) in states.iter_mut().zip(working) {
        *state = [_mm_add_epi32(state[0], working[0]), _mm_add_epi32(state[1], working[1])];
    }
}

#[inline]
fn vector(words: [u32; 4]) -> __m128i {
    // SAFETY: both are 16 plain bytes.
    unsafe { transmute(words) }
}

#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn load(chunk: &Chunk) -> [__m128i; 4] {
    let big_endian = _mm_set_epi64x(0x0c0d_0e0f_0809_0a0b, 0x0405_0607_0001_0203);
    // SAFETY: both are 64 plain bytes.
    let mut words = unsafe { transmute::<Chunk, [__m128i; 4]>(*chunk) };
    for four in &mut words {
        *four = _mm_shuffle_epi8(*four, big_endian);
    }
    words
}

/// The next four words of the schedule, from the last sixteen.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn schedule(words: &[__m128i; 4], step: usize) -> __m128i {
    let partial = _mm_sha256msg1_epu32(words[step % 4], words[(step + 1) % 4]);
    let newest = words[(step + 3) % 4];
    _mm_sha256msg2_epu32(_mm_add_epi32(partial, _mm_alignr_epi8::<4>(newest, words[(step + 2) % 4])), newest)
}

#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn four_rounds([abef, cdgh]: State, inputs: __m128i) -> State {
    let halfway = _mm_sha256rnds2_epu32(cdgh, abef, inputs);
    [_mm_sha256rnds2_epu32(abef, halfway, _mm_shuffle_epi32::<0x0e>(inputs)), halfway]
}
