//! Counting what is in a tube.

use std::sync::LazyLock;

use crate::model::parameters::Model;
use crate::model::rates::Rates;
use crate::model::reaction::{Change, Outcome, Reaction};
use crate::model::state::{Class, Form, Hexamer};
use crate::sampler::tables::Tables;

/// The counts that every reaction moves by a fixed amount, so that none needs a pass over the tube.
/// In a [`Tally`], the first [`OF_MONOMERS`] of them come again, for mutant monomers alone.
pub const TALLY_NAMES: [&str; 13] = [
    "monomers",
    "T",
    "D",
    "S",
    "cii_atp",
    "cii_hydrolysed",
    "ci_atp",
    "ci_hydrolysed",
    "active",
    "kaia_ci",
    "kaia_cii",
    "kaib_bound",
    "kaib_ring",
];
pub const OF_MONOMERS: usize = 6;
pub type Tally = [i64; TALLY_NAMES.len() + OF_MONOMERS];

const CII_HYDROLYSED: usize = 5;
const CI_HYDROLYSED: usize = 7;
const MUTANTS: usize = TALLY_NAMES.len();

/// The KaiA dimers and KaiB monomers that are bound.
pub fn held(tally: &Tally) -> [u64; 2] {
    [(tally[9] + tally[10]) as u64, tally[11] as u64]
}

fn tally_with(hexamer: Hexamer, ring: bool) -> Tally {
    let mut tally = Tally::default();
    for Class { form, atp, mutant } in hexamer.monomers() {
        let counts = [true, form == Form::T, form == Form::D, form == Form::S, atp];
        for (nth, count) in counts.into_iter().enumerate() {
            tally[nth] += i64::from(count);
            tally[MUTANTS + nth] += i64::from(count & mutant);
        }
    }
    let [active, kaia_cii, ring] = [!hexamer.inactive(), hexamer.kaia_cii(), ring].map(u32::from);
    let rest = [6 - hexamer.ci_adp(), 0, active, hexamer.kaia_ci(), kaia_cii, hexamer.kaib(), ring];
    tally[OF_MONOMERS..MUTANTS].copy_from_slice(&rest.map(i64::from));
    tally
}

pub fn tally(model: &Model, hexamer: Hexamer) -> Tally {
    tally_with(hexamer, model.kinds[hexamer.kind()].parameters.has_ring(hexamer))
}

/// By reaction number: the places of the tally that firing it once moves, and by how much.
static EFFECTS: LazyLock<Vec<Vec<(usize, i64)>>> = LazyLock::new(|| {
    let mut effects =
        vec![Vec::new(); Reaction::all().map(Reaction::number).fold(0, usize::max) + 1];
    for reaction in Reaction::all() {
        // Any hexamer that can undergo the reaction will do.
        let class = reaction.in_monomer().map_or(Class::from_index(0), |(class, _)| class);
        let before = Hexamer(
            Hexamer::bare(0, [class; 6]).0
                + 3 * (Hexamer::CI_ADP + Hexamer::KAIB + Hexamer::KAIA_CI)
                + u64::from(reaction == Reaction::ACTIVATE) * Hexamer::INACTIVE
                + u64::from(reaction == Reaction::KAIA_CII_OFF) * Hexamer::KAIA_CII,
        );
        let after = Outcome::of(before, reaction, 0).after();
        let mut after = tally_with(after, reaction == Reaction::RING_CLOSES);
        after[CI_HYDROLYSED] = i64::from(reaction == Reaction::CI_HYDROLYSIS);
        after[CII_HYDROLYSED] =
            i64::from(matches!(reaction.in_monomer(), Some((_, Change::Hydrolysis))));
        after[MUTANTS + CII_HYDROLYSED] = after[CII_HYDROLYSED] * i64::from(class.mutant);
        let before = tally_with(before, reaction == Reaction::RING_OPENS);
        let moved = (0..after.len()).map(|nth| (nth, after[nth] - before[nth]));
        effects[reaction.number()].extend(moved.filter(|&(_, amount)| amount != 0));
    }
    effects
});

/// `start`, moved by the reactions fired.
pub fn tally_after(mut start: Tally, fired: &[u64; Reaction::NUMBERS]) -> Tally {
    for (&count, effects) in fired.iter().zip(EFFECTS.iter()).filter(|&(&count, _)| count > 0) {
        effects.iter().for_each(|&(place, amount)| start[place] += amount * count as i64);
    }
    start
}

/// The start from which these reactions lead to the molecules of `now`, with nothing hydrolysed.
pub fn tally_before(now: Tally, fired: &[u64; Reaction::NUMBERS]) -> Tally {
    let moved = tally_after(Tally::default(), fired);
    let is_total = |nth| [CI_HYDROLYSED, CII_HYDROLYSED, MUTANTS + CII_HYDROLYSED].contains(&nth);
    std::array::from_fn(|nth| if is_total(nth) { 0 } else { now[nth] - moved[nth] })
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
    let rates: Vec<_> = (0..model.kinds.len()).map(|kind| Rates::of(model, kind)).collect();
    for hexamer in hexamers {
        let [_, t, d, s, cii_atp, _, ci_atp, _, _, kaia_ci, kaia_cii, _, ring, ..] =
            tally(model, hexamer).map(|count| count as f64);
        let p = &model.kinds[hexamer.kind()].parameters;
        let terms = [
            t,
            d,
            s,
            ci_atp,
            cii_atp,
            1.0,
            kaia_ci.min(1.0),
            kaia_cii,
            ring * f64::from(kaia_ci == 0.0),
            tables.line(hexamer).flip(),
            p.kaia_cii_on / p.kaia_repulsion(hexamer),
            tables.line(hexamer).bare_release()
                * rates[hexamer.kind()].kaib_barrier[hexamer.kaib() as usize],
        ];
        for (sum, term) in sums[usize::from(hexamer.inactive())].iter_mut().zip(terms) {
            *sum += term;
        }
    }
    sums
}
