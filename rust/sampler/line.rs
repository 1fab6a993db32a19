//! Choosing one hexamer's reaction, without a branch.
//!
//! Its reactions lie end to end on a line, in thirteen stretches: the six monomers, KaiA binding or
//! leaving CII, ADP release, the four of [`CiRow::ends`], and the flip. That comes last, because it
//! can be large enough to swallow whatever follows it.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Simd, f64x4, prelude::*};

use super::rows::{CiRow, CiiRow, KindRows};
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::{Hexamer, MONOMERS};

/// The rows of the tables that give a hexamer's stretches their lengths.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Line {
    pub ci: CiRow,
    pub cii: CiiRow,
    /// For each two monomers: the first one's total rate, and that of both.
    pub pairs: [[f64; 2]; MONOMERS / 2],
    /// The factor of the CII nucleotides on the flip.
    pub cii_flip: f64,
    /// Room for a batch to keep the exponent of the hexamer's bound on KaiA binding.
    pub kaia_level: u64,
}

/// How many of `ends` are at most `point`.
#[inline(always)]
fn passed<S: Simd>(ends: f64x4<S>, point: f64) -> usize {
    ends.simd_le(point).to_bitmask().count_ones() as usize
}

impl Line {
    /// Become the line of this hexamer, whose kind has these rows.
    #[inline(always)]
    pub fn lay_out(&mut self, rows: &KindRows, hexamer: Hexamer) {
        let (context, cii, ci) = rows.rows(hexamer);
        self.ci = *ci;
        self.cii = *cii;
        self.cii_flip = context.flip[hexamer.cii_adp()];
        for pair in 0..MONOMERS / 2 {
            self.pairs[pair] = context.pairs[hexamer.pair_index(pair)];
        }
    }

    /// Where each of the first nine stretches starts.
    #[inline(always)]
    fn starts(&self) -> [f64; 9] {
        let [[a, ab], [c, cd], [e, ef]] = self.pairs;
        let monomers = ab + cd + ef;
        let cii = monomers + self.cii.kaia;
        [
            0.0,
            a,
            ab,
            ab + c,
            ab + cd,
            ab + cd + e,
            monomers,
            cii,
            cii + self.ci.release * self.bare_release(),
        ]
    }

    /// The rate at which one CI ADP would be released, but for the effect of KaiB.
    #[inline(always)]
    pub fn bare_release(&self) -> f64 {
        select_unpredictable(self.ci.is_closed(), self.cii.release[1], self.cii.release[0])
    }

    /// The rate of leaving the present conformation.
    #[inline(always)]
    pub fn flip(&self) -> f64 {
        self.ci.flip * self.cii_flip
    }

    /// The sum of all rates.
    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.starts()[8] + self.ci.ends[3] + self.flip()
    }

    /// The rate of KaiA binding, per free dimer.
    #[inline(always)]
    pub fn kaia_on(&self) -> f64 {
        self.cii.kaia_on + self.ci.kaia_on
    }

    /// The reaction at `point`, which lies below the total rate.
    #[inline(always)]
    pub fn react(&self, simd: impl Simd, rows: &KindRows, hexamer: Hexamer, point: f64) -> Outcome {
        let starts = self.starts();
        let stretch = passed(f64x4::from_slice(simd, &starts[1..5]), point)
            + passed(f64x4::from_slice(simd, &starts[5..9]), point)
            + passed(f64x4::load_array(simd, self.ci.ends) + starts[8], point);
        // Both answers are worked out, since a branch between them could not be foreseen.
        let of_monomer = in_monomer(
            simd,
            rows,
            hexamer,
            hexamer.class_index(stretch % 8),
            starts[stretch % 8],
            point,
        );
        let other = Reaction((self.ci.reactions >> (stretch % 8 * 8)) as u8);
        Outcome::of(hexamer, select_unpredictable(stretch < MONOMERS, of_monomer, other), stretch)
    }
}

/// The reaction at `point` of a monomer of this class, whose stretch begins at `start`.
#[inline(always)]
pub fn in_monomer(
    simd: impl Simd,
    rows: &KindRows,
    hexamer: Hexamer,
    class: usize,
    start: f64,
    point: f64,
) -> Reaction {
    let ends = f64x4::load_array(simd, *rows.monomer_ends(hexamer, class)) + start;
    Reaction::of_monomer(class, passed(ends, point))
}
