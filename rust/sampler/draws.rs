//! Random numbers in bulk, written so that the compiler turns each loop into vector instructions.
//!
//! Only exactly rounded arithmetic is used, so every platform gets the same numbers.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
use std::ops::{Deref, DerefMut};

use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::Generator;
use crate::sampler::instructions::Instructions;

pub const LANES: usize = 32;
/// Numbers are drawn this many at a time.
pub const BLOCK: usize = 128;
/// Adding this to a small number rounds it to a whole one, which then stands in the low bits.
pub const TWO_52: f64 = (1u64 << 52) as f64;

/// A block of numbers, aligned for vector loads.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[repr(align(64))]
pub struct Block<T>([[T; LANES]; BLOCK / LANES]);

impl<T> Deref for Block<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        self.0.as_flattened()
    }
}

impl<T> DerefMut for Block<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        self.0.as_flattened_mut()
    }
}

/// Many xoshiro256++ generators side by side: each of the four state words for all of them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[repr(align(64))]
pub struct Lanes([[u64; LANES]; 4]);

impl Lanes {
    pub fn new(generator: &mut Generator) -> Lanes {
        // An unrelated scrambler keeps the lanes from sharing the parent's linear structure.
        let mut word = || rand_xoshiro::SplitMix64::seed_from_u64(generator.next_u64()).next_u64();
        Lanes(std::array::from_fn(|_| std::array::from_fn(|_| word())))
    }

    /// Uniform numbers on an even grid of 2^52 points strictly between 0 and 1.
    #[inline(always)]
    pub fn fill_uniform(&mut self, numbers: &mut Block<f64>) {
        let [a, b, c, d] = &mut self.0;
        for chunk in &mut numbers.0 {
            for i in 0..LANES {
                let bits = a[i].wrapping_add(d[i]).rotate_left(23).wrapping_add(a[i]);
                let shifted = b[i] << 17;
                c[i] ^= a[i];
                d[i] ^= b[i];
                b[i] ^= c[i];
                a[i] ^= d[i];
                c[i] ^= shifted;
                d[i] = d[i].rotate_left(45);
                chunk[i] = f64::from_bits(1f64.to_bits() | bits >> 12) - (1.0 - f64::EPSILON / 2.0);
            }
        }
    }

    /// Exponential numbers of mean one, never zero.
    #[inline(always)]
    pub fn fill_exponential(&mut self, numbers: &mut Block<f64>) {
        self.fill_uniform(numbers);
        negative_logarithms(numbers);
    }
}

/// Replace positive normal numbers by minus their logarithms, right to the last few bits.
/// Two short loops overlap in the processor where one long one would not.
#[inline(always)]
pub fn negative_logarithms(numbers: &mut Block<f64>) {
    let mut ratios = Block::<f64>::default();
    for (number, ratio) in numbers.iter_mut().zip(ratios.iter_mut()) {
        // number = 2^exponent × mantissa, with the mantissa between √½ and √2.
        let shifted = number.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        let mantissa = f64::from_bits(shifted % (1 << 52) + FRAC_1_SQRT_2.to_bits());
        let exponent = f64::from_bits(TWO_52.to_bits() | shifted >> 52) - (TWO_52 + 1023.0);
        (*number, *ratio) = (exponent * -LN_2, (mantissa - 1.0) / (mantissa + 1.0));
    }
    for (number, s) in numbers.iter_mut().zip(ratios.iter()) {
        // ln(mantissa) = 2 (s + s³/3 + s⁵/5 + …), and s² < 0.03, so ten terms reach 2^-55.
        let s2 = s * s;
        let s4 = s2 * s2;
        let s8 = s4 * s4;
        let pair = |n: f64| 2.0 / n + 2.0 / (n + 2.0) * s2;
        let tail = (pair(9.0) + pair(13.0) * s4) + pair(17.0) * s8;
        *number -= s * ((pair(1.0) + pair(5.0) * s4) + tail * s8);
    }
}

/// Pairs of a uniform and an exponential number, drawn in bulk and handed out a few at a time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stock {
    lanes: Lanes,
    uniform: Block<f64>,
    exponential: Block<f64>,
    used: usize,
}

impl Stock {
    pub fn new(generator: &mut Generator) -> Stock {
        let (uniform, exponential) = Default::default();
        Stock { lanes: Lanes::new(generator), uniform, exponential, used: BLOCK }
    }

    /// At least one pair, and at most `most`.
    #[inline(always)]
    pub fn pairs(&mut self, cpu: impl Instructions, most: usize) -> (&[f64], &[f64]) {
        if self.used >= BLOCK {
            self.refill(cpu);
        }
        let first = self.used % BLOCK;
        self.used = BLOCK.min(first + most);
        (&self.uniform[first..self.used], &self.exponential[first..self.used])
    }

    #[inline(always)]
    pub fn pair(&mut self, cpu: impl Instructions) -> (f64, f64) {
        let (uniform, exponential) = self.pairs(cpu, 1);
        (uniform[0], exponential[0])
    }

    #[inline(never)]
    fn refill(&mut self, cpu: impl Instructions) {
        cpu.run(
            #[inline(always)]
            || {
                self.lanes.fill_uniform(&mut self.uniform);
                self.lanes.fill_exponential(&mut self.exponential);
            },
        );
        self.used = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_is_xoshiro256_plus_plus() {
        let mut lanes = Lanes::new(&mut Generator::seed_from_u64(1));
        let mut singles: [Generator; LANES] = std::array::from_fn(|lane| {
            let words = lanes.0.map(|word| word[lane].to_le_bytes());
            Generator::from_seed(words.as_flattened().try_into().unwrap())
        });
        let mut numbers = Block::default();
        lanes.fill_uniform(&mut numbers);
        for (nth, number) in numbers.iter().enumerate() {
            assert_eq!(*number, ((singles[nth % LANES].next_u64() >> 12) as f64 + 0.5) / TWO_52);
        }
    }

    #[test]
    fn logarithms_are_right_to_the_last_bits() {
        let mut lanes = Lanes::new(&mut Generator::seed_from_u64(2));
        let mut numbers = Block::default();
        for _ in 0..5000 {
            lanes.fill_uniform(&mut numbers);
            let extremes = [f64::EPSILON / 2.0, 1.0 - f64::EPSILON / 2.0, FRAC_1_SQRT_2, 0.5];
            numbers[..4].copy_from_slice(&extremes);
            let mut results = numbers.clone();
            negative_logarithms(&mut results);
            for (number, result) in numbers.iter().zip(results.iter()) {
                assert!((result / -libm::log(*number) - 1.0).abs() <= 4.0 * f64::EPSILON);
            }
        }
    }
}
