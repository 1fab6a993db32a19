//! Counting what is in a tube.

use std::sync::LazyLock;

use crate::model::reaction::Reaction;
use crate::model::state::{Class, Hexamer};
use crate::sampler::tables::Tables;

/// The counts that every reaction moves by a fixed amount, so that none needs a pass over the tube.
pub const TALLY_NAMES: [&str; 8] =
    ["T", "D", "S", "ci_atp", "cii_atp", "active", "kaia_ci", "kaia_cii"];
pub type Tally = [i32; 8];

pub fn tally(hexamer: Hexamer) -> Tally {
    let [u_atp, _, t_atp, t_adp, d_atp, d_adp, s_atp, s_adp, ci_adp, active, kaia_cii, _, kaia_ci] =
        hexamer.row().map(i32::from);
    let cii_atp = u_atp + t_atp + d_atp + s_atp;
    [t_atp + t_adp, d_atp + d_adp, s_atp + s_adp, 6 - ci_adp, cii_atp, active, kaia_ci, kaia_cii]
}

/// By reaction number: what firing it once adds to the tally.
static EFFECTS: LazyLock<[Tally; Reaction::NUMBERS]> = LazyLock::new(|| {
    let mut effects = [[0; 8]; Reaction::NUMBERS];
    for reaction in Reaction::all() {
        // Any hexamer that can undergo the reaction will do.
        let mut row = [0, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 3, 3];
        row[reaction.in_monomer().map_or(0, |(class, _)| Class::index(class))] = 6;
        row[9] = u8::from(reaction == Reaction::INACTIVATE);
        row[10] = u8::from(reaction == Reaction::KAIA_CII_OFF);
        let before = Hexamer::from_row(&row).expect("the counts are in range");
        let after = reaction.applied_to(before).expect("the class is present");
        effects[reaction.number()] = std::array::from_fn(|i| tally(after)[i] - tally(before)[i]);
    }
    effects
});

/// `start`, moved by the reactions fired. Wrapping is exact, because the result fits.
#[inline(always)]
pub fn tally_after(mut start: Tally, fired: &[u64]) -> Tally {
    for (effect, &count) in EFFECTS.iter().zip(fired) {
        for (sum, each) in start.iter_mut().zip(effect) {
            *sum = sum.wrapping_add(each.wrapping_mul(count as i32));
        }
    }
    start
}

pub const CENSUS_NAMES: [&str; 12] = [
    "T",
    "D",
    "S",
    "ci_atp",
    "cii_atp",
    "hexamers",
    "with_kaia_ci",
    "with_kaia_cii",
    "with_empty_ring",
    "flip_rate",
    "kaia_cii_on_rate",
    "ci_release_rate",
];

/// The sums of [`CENSUS_NAMES`] over the active hexamers, and over the inactive ones.
pub fn census(tables: &Tables, hexamers: impl Iterator<Item = Hexamer>) -> [[f64; 12]; 2] {
    let mut sums = [[0.0; 12]; 2];
    let model = tables.model();
    for hexamer in hexamers {
        let [t, d, s, ci_atp, cii_atp, _, kaia_ci, kaia_cii] = tally(hexamer).map(f64::from);
        let terms = [
            t,
            d,
            s,
            ci_atp,
            cii_atp,
            1.0,
            kaia_ci.min(1.0),
            kaia_cii,
            f64::from(model.has_ring(hexamer) && kaia_ci == 0.0),
            tables.flip_rate(hexamer),
            model.parameters.kaia_cii_on / model.kaia_repulsion(hexamer),
            tables.release_rate(hexamer),
        ];
        for (sum, term) in sums[usize::from(hexamer.inactive())].iter_mut().zip(terms) {
            *sum += term;
        }
    }
    sums
}
