//! Random numbers in bulk, four at a time.
//!
//! Only exactly rounded arithmetic is used, so every platform gets the same numbers.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use fearless_simd::{Simd, f64x4, prelude::*, u64x4};
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::Generator;

const LANES: usize = 4;
/// Pairs that are drawn at once, and hexamers that go through each loop together.
pub const BATCH: usize = 32;
pub const ROWS: usize = BATCH / LANES;
/// Adding this to a small number rounds it to a whole one, which then stands in the low bits.
pub const TWO_52: f64 = (1u64 << 52) as f64;

/// xoshiro256+ generators side by side: each of the four state words for all of them. It is the
/// variant that its authors advise for floating point, which drops its weak lowest bits.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[repr(align(32))]
pub struct Lanes([[u64; LANES]; 4]);

impl Lanes {
    pub fn new(generator: &mut Generator) -> Lanes {
        // An unrelated scrambler keeps the lanes from sharing the parent's linear structure.
        let mut word = || rand_xoshiro::SplitMix64::seed_from_u64(generator.next_u64()).next_u64();
        Lanes(std::array::from_fn(|_| std::array::from_fn(|_| word())))
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S) -> [u64x4<S>; 4] {
        self.0.map(|word| u64x4::load_array(simd, word))
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, state: [u64x4<S>; 4]) {
        self.0 = state.map(|word| word.to_array());
    }
}

/// Uniform numbers on an even grid of 2^52 points strictly between 0 and 1.
#[inline(always)]
fn uniform<S: Simd>([a, b, c, d]: &mut [u64x4<S>; 4]) -> f64x4<S> {
    let (bits, shifted) = (*a + *d, *b << 17);
    *c ^= *a;
    *d ^= *b;
    *b ^= *c;
    *a ^= *d;
    *c ^= shifted;
    *d = (*d << 45) | (*d >> 19);
    ((bits >> 12) | 1f64.to_bits()).bitcast::<f64x4<S>>() - (1.0 - f64::EPSILON / 2.0)
}

/// Pairs of a uniform number and an exponential one of mean one, which is never zero.
#[derive(Debug, Clone, Default, PartialEq, bytemuck::Zeroable, Serialize, Deserialize)]
#[repr(align(64))]
pub struct Draws {
    uniform: [[f64; LANES]; ROWS],
    exponential: [[f64; LANES]; ROWS],
    ratios: [[f64; LANES]; ROWS],
}

impl Draws {
    /// Draw the first `rows` of four pairs anew.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, lanes: &mut Lanes, rows: usize) {
        let mut state = lanes.load(simd);
        for row in 0..rows {
            self.uniform[row] = uniform(&mut state).to_array();
            let (whole, ratio) = split(uniform(&mut state));
            (self.exponential[row], self.ratios[row]) = (whole.to_array(), ratio.to_array());
        }
        lanes.store(state);
        // Two short loops overlap in the processor where one long one would not.
        for (whole, &ratio) in self.exponential[..rows].iter_mut().zip(&self.ratios) {
            *whole = (f64x4::load_array(simd, *whole) - logarithm(f64x4::load_array(simd, ratio)))
                .to_array();
        }
    }

    #[inline(always)]
    pub fn four<S: Simd>(&self, simd: S, row: usize) -> (f64x4<S>, f64x4<S>) {
        (f64x4::load_array(simd, self.uniform[row]), f64x4::load_array(simd, self.exponential[row]))
    }
}

/// Of positive normal numbers 2^exponent × mantissa, with the mantissa between √½ and √2: minus the
/// logarithm of the first factor, and the ratio (mantissa − 1) / (mantissa + 1).
#[inline(always)]
fn split<S: Simd>(number: f64x4<S>) -> (f64x4<S>, f64x4<S>) {
    let shifted = number.bitcast::<u64x4<S>>() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let mantissa: f64x4<S> = ((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()).bitcast();
    let exponent = ((shifted >> 52) | TWO_52.to_bits()).bitcast::<f64x4<S>>() - (TWO_52 + 1023.0);
    (exponent * -LN_2, (mantissa - 1.0) / (mantissa + 1.0))
}

/// Of the mantissa with this ratio `s`. The series is 2 (s + s³/3 + s⁵/5 + …); these coefficients
/// are the minimax ones of fdlibm, which reach 2^-58 in fewer terms.
#[inline(always)]
fn logarithm<S: Simd>(s: f64x4<S>) -> f64x4<S> {
    let s2 = s * s;
    let s4 = s2 * s2;
    let low = (s2 * 0.6666666666666735 + 2.0) + (s2 * 0.2857142874366239 + 0.3999999999940942) * s4;
    let high = (s2 * 0.1818357216161805 + 0.22222198432149784)
        + (s2 * 0.14798198605116586 + 0.15313837699209373) * s4;
    s * (low + high * (s4 * s4))
}

/// Random numbers that are drawn in bulk, and handed out one at a time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stock {
    lanes: Lanes,
    pairs: Draws,
    pairs_left: usize,
    uniform: [[f64; LANES]; ROWS],
    uniform_left: usize,
}

impl Stock {
    pub fn new(generator: &mut Generator) -> Stock {
        let (pairs, uniform) = Default::default();
        Stock { lanes: Lanes::new(generator), pairs, pairs_left: 0, uniform, uniform_left: 0 }
    }

    /// A uniform number and an exponential one.
    #[inline(always)]
    pub fn pair(&mut self, simd: impl Simd) -> (f64, f64) {
        if self.pairs_left == 0 {
            self.refill_pairs(simd);
        }
        self.pairs_left -= 1;
        let (Draws { uniform, exponential, .. }, nth) = (&self.pairs, self.pairs_left % BATCH);
        (uniform.as_flattened()[nth], exponential.as_flattened()[nth])
    }

    #[inline(always)]
    pub fn uniform(&mut self, simd: impl Simd) -> f64 {
        if self.uniform_left == 0 {
            self.refill_uniform(simd);
        }
        self.uniform_left -= 1;
        self.uniform.as_flattened()[self.uniform_left % BATCH]
    }

    #[inline(never)]
    fn refill_pairs(&mut self, simd: impl Simd) {
        simd.vectorize(
            #[inline(always)]
            || self.pairs.fill(simd, &mut self.lanes, ROWS),
        );
        self.pairs_left = BATCH;
    }

    #[inline(never)]
    fn refill_uniform(&mut self, simd: impl Simd) {
        simd.vectorize(
            #[inline(always)]
            || {
                let mut state = self.lanes.load(simd);
                for row in &mut self.uniform {
                    *row = uniform(&mut state).to_array();
                }
                self.lanes.store(state);
            },
        );
        self.uniform_left = BATCH;
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use rand_xoshiro::Xoshiro256Plus;

    use super::*;

    #[test]
    fn each_lane_is_xoshiro256_plus() {
        let lanes = Lanes::new(&mut Generator::seed_from_u64(1));
        let mut singles: [Xoshiro256Plus; LANES] = std::array::from_fn(|lane| {
            let words = lanes.0.map(|word| word[lane].to_le_bytes());
            Xoshiro256Plus::from_seed(words.as_flattened().try_into().unwrap())
        });
        dispatch!(Level::new(), simd => {
            let mut state = lanes.load(simd);
            for _ in 0..100 {
                let expected = singles.each_mut().map(|it| ((it.next_u64() >> 12) as f64 + 0.5) / TWO_52);
                assert_eq!(uniform(&mut state).to_array(), expected);
            }
        });
    }

    #[test]
    fn logarithms_are_right_to_the_last_bits() {
        let lanes = Lanes::new(&mut Generator::seed_from_u64(2));
        dispatch!(Level::new(), simd => {
            let mut state = lanes.load(simd);
            let extremes = [f64::EPSILON / 2.0, 1.0 - f64::EPSILON / 2.0, FRAC_1_SQRT_2, 0.5];
            let drawn = std::iter::repeat_with(|| uniform(&mut state)).take(160_000);
            for numbers in drawn.chain([f64x4::load_array(simd, extremes)]) {
                let (whole, ratio) = split(numbers);
                for (number, result) in numbers.iter().zip((whole - logarithm(ratio)).iter()) {
                    assert!((result / -libm::log(*number) - 1.0).abs() <= 4.0 * f64::EPSILON);
                }
            }
        });
    }
}
