//! Plain SHA-256 on vectors, one message in each 32-bit lane: 16 with AVX-512, 8 with AVX2.

/// Defines `hash` from the vector operations in scope.
macro_rules! sha256 {
    ($features:literal) => {
        #[target_feature(enable = $features)]
        pub(in super::super) fn hash(messages: &[Message; LANES]) -> [Digest; LANES] {
            let mut state = [splat(0); 8];
            for (vector, word) in state.iter_mut().zip(INITIAL) {
                *vector = splat(word);
            }
            each_chunk(messages, |chunks| compress(&mut state, chunks));
            // SAFETY: both are plain words, equally many.
            let state = unsafe { transmute::<[Vector; 8], [[u32; LANES]; 8]>(state) };
            let mut digests = [Digest::default(); LANES];
            for (lane, digest) in digests.iter_mut().enumerate() {
                unroll!(word in [0 1 2 3 4 5 6 7] {
                    digest.as_chunks_mut().0[word] = state[word][lane].to_be_bytes();
                });
            }
            digests
        }

        #[inline(never)]
        #[target_feature(enable = $features)]
        fn compress(state: &mut [Vector; 8], chunks: &[&Chunk; LANES]) {
            let (mut working, mut w) = (*state, load(chunks));
            unroll!(t in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                working = round(working, add(w[t], splat(K[t])));
            });
            // Hidden from the optimiser, which would unroll this loop and then run out of registers.
            for constants in std::hint::black_box(K[16..].as_chunks::<16>().0) {
                unroll!(t in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                    w[t] = schedule(w[t], w[(t + 1) % 16], w[(t + 9) % 16], w[(t + 14) % 16]);
                    working = round(working, add(w[t], splat(constants[t])));
                });
            }
            unroll!(word in [0 1 2 3 4 5 6 7] { state[word] = add(state[word], working[word]); });
        }

        #[inline]
        #[target_feature(enable = $features)]
        fn round([a, b, c, d, e, f, g, h]: [Vector; 8], input: Vector) -> [Vector; 8] {
            let sum1 = xor3(rotate!(e, 6), rotate!(e, 11), rotate!(e, 25));
            let sum0 = xor3(rotate!(a, 2), rotate!(a, 13), rotate!(a, 22));
            let t1 = add(add(add(h, input), choose(e, f, g)), sum1);
            [add(t1, add(sum0, majority(a, b, c))), a, b, c, add(d, t1), e, f, g]
        }

        /// The next word, from those 16, 15, 7 and 2 places back.
        #[inline]
        #[target_feature(enable = $features)]
        fn schedule(w16: Vector, w15: Vector, w7: Vector, w2: Vector) -> Vector {
            let sigma0 = xor3(rotate!(w15, 7), rotate!(w15, 18), shift::<3>(w15));
            let sigma1 = xor3(rotate!(w2, 17), rotate!(w2, 19), shift::<10>(w2));
            add(add(w16, sigma0), add(w7, sigma1))
        }
    };
}

pub(super) mod avx512 {
    use super::super::{each_chunk, Chunk, Message, INITIAL, K};
    use rcsp_protocol::Digest;
    use std::arch::x86_64::{__m512i as Vector, _mm512_add_epi32 as add, _mm512_srli_epi32 as shift, *};
    use std::mem::transmute;

    pub const LANES: usize = 16;

    macro_rules! rotate {
        ($x:expr, $bits:literal) => {
            _mm512_ror_epi32::<$bits>($x)
        };
    }

    sha256!("avx512f,avx512bw");

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn splat(word: u32) -> Vector {
        _mm512_set1_epi32(word as i32)
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn xor3(a: Vector, b: Vector, c: Vector) -> Vector {
        _mm512_ternarylogic_epi32::<0x96>(a, b, c)
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn choose(e: Vector, f: Vector, g: Vector) -> Vector {
        _mm512_ternarylogic_epi32::<0xca>(e, f, g)
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn majority(a: Vector, b: Vector, c: Vector) -> Vector {
        _mm512_ternarylogic_epi32::<0xe8>(a, b, c)
    }

    /// Transposes one chunk of each message, so that vector `t` holds every message's word `t`.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw")]
    fn load(chunks: &[&Chunk; LANES]) -> [Vector; 16] {
        let big_endian = _mm512_set4_epi32(0x0c0d_0e0f, 0x0809_0a0b, 0x0405_0607, 0x0001_0203);
        let (mut x, mut y) = ([splat(0); 16], [splat(0); 16]);
        unroll!(lane in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
            // SAFETY: both are 64 plain bytes.
            let chunk = unsafe { transmute::<Chunk, Vector>(*chunks[lane]) };
            x[lane] = _mm512_shuffle_epi8(chunk, big_endian);
        });
        // Within each 128-bit quarter, four messages at a time.
        unroll!(i in [0 4 8 12] {
            let (low01, high01) = (_mm512_unpacklo_epi32(x[i], x[i + 1]), _mm512_unpackhi_epi32(x[i], x[i + 1]));
            let (low23, high23) = (_mm512_unpacklo_epi32(x[i + 2], x[i + 3]), _mm512_unpackhi_epi32(x[i + 2], x[i + 3]));
            (y[i], y[i + 1]) = (_mm512_unpacklo_epi64(low01, low23), _mm512_unpackhi_epi64(low01, low23));
            (y[i + 2], y[i + 3]) = (_mm512_unpacklo_epi64(high01, high23), _mm512_unpackhi_epi64(high01, high23));
        });
        // Then the quarters themselves.
        unroll!(i in [0 1 2 3] {
            let (even, odd) = (_mm512_shuffle_i32x4::<0x88>, _mm512_shuffle_i32x4::<0xdd>);
            let (even01, odd01) = (even(y[i], y[i + 4]), odd(y[i], y[i + 4]));
            let (even23, odd23) = (even(y[i + 8], y[i + 12]), odd(y[i + 8], y[i + 12]));
            (x[i], x[i + 8]) = (even(even01, even23), odd(even01, even23));
            (x[i + 4], x[i + 12]) = (even(odd01, odd23), odd(odd01, odd23));
        });
        x
    }
}

pub(super) mod avx2 {
    use super::super::{each_chunk, Chunk, Message, INITIAL, K};
    use rcsp_protocol::Digest;
    use std::arch::x86_64::{__m256i as Vector, _mm256_add_epi32 as add, _mm256_srli_epi32 as shift, *};
    use std::arch::x86_64::{_mm256_and_si256 as and, _mm256_xor_si256 as xor};
    use std::mem::transmute;

    pub const LANES: usize = 8;

    macro_rules! rotate {
        ($x:expr, $bits:literal) => {
            _mm256_or_si256(shift::<$bits>($x), _mm256_slli_epi32::<{ 32 - $bits }>($x))
        };
    }

    sha256!("avx2");

    #[inline]
    #[target_feature(enable = "avx2")]
    fn splat(word: u32) -> Vector {
        _mm256_set1_epi32(word as i32)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn xor3(a: Vector, b: Vector, c: Vector) -> Vector {
        xor(xor(a, b), c)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn choose(e: Vector, f: Vector, g: Vector) -> Vector {
        xor(and(e, xor(f, g)), g)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn majority(a: Vector, b: Vector, c: Vector) -> Vector {
        xor(and(xor(a, b), xor(b, c)), b)
    }

    /// Transposes one chunk of each message, so that vector `t` holds every message's word `t`.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(chunks: &[&Chunk; LANES]) -> [Vector; 16] {
        let big_endian =
            _mm256_broadcastsi128_si256(_mm_set_epi32(0x0c0d_0e0f, 0x0809_0a0b, 0x0405_0607, 0x0001_0203));
        let (mut x, mut y) = ([splat(0); 16], [splat(0); 16]);
        unroll!(lane in [0 1 2 3 4 5 6 7] {
            // SAFETY: both are 64 plain bytes.
            let [front, back] = unsafe { transmute::<Chunk, [Vector; 2]>(*chunks[lane]) };
            (x[lane], x[lane + 8]) = (_mm256_shuffle_epi8(front, big_endian), _mm256_shuffle_epi8(back, big_endian));
        });
        // Within each 128-bit half, four messages at a time.
        unroll!(i in [0 4 8 12] {
            let (low01, high01) = (_mm256_unpacklo_epi32(x[i], x[i + 1]), _mm256_unpackhi_epi32(x[i], x[i + 1]));
            let (low23, high23) = (_mm256_unpacklo_epi32(x[i + 2], x[i + 3]), _mm256_unpackhi_epi32(x[i + 2], x[i + 3]));
            (y[i], y[i + 1]) = (_mm256_unpacklo_epi64(low01, low23), _mm256_unpackhi_epi64(low01, low23));
            (y[i + 2], y[i + 3]) = (_mm256_unpacklo_epi64(high01, high23), _mm256_unpackhi_epi64(high01, high23));
        });
        // Then the halves themselves.
        unroll!(i in [0 1 2 3 8 9 10 11] {
            x[i] = _mm256_permute2x128_si256::<0x20>(y[i], y[i + 4]);
            x[i + 4] = _mm256_permute2x128_si256::<0x31>(y[i], y[i + 4]);
        });
        x
    }
}
