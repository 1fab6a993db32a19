//! The hexamers that a tube starts with: active, with nothing bound and ATP in every CI pocket.

use rand_distr::Distribution;
use rand_distr::weighted::WeightedAliasIndex;
use serde::Deserialize;

use crate::model::state::{COMPOSITIONS, Form, Hexamer};
use crate::{Generator, Refusal};

/// Each array is in the order U, T, D, S.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Start {
    /// Each monomer has each phosphoform with this probability.
    Fractions([f64; 4]),
    /// Every hexamer has this many of each.
    Counts([u8; 4]),
}

/// Draws whole hexamers, one random choice each.
pub struct Source(WeightedAliasIndex<f64>);

impl Source {
    /// Each CII pocket holds ATP with probability `atp`.
    pub fn new(start: Start, atp: f64) -> Result<Source, Refusal> {
        let weights = (0..COMPOSITIONS).map(|rank| weight(start, atp, Hexamer::bare(rank)));
        WeightedAliasIndex::new(weights.collect())
            .map(Source)
            .map_err(|_| Refusal("No hexamer fits this starting state.".into()))
    }

    pub fn draw(&self, generator: &mut Generator) -> Hexamer {
        Hexamer::bare(self.0.sample(generator))
    }
}

/// The multinomial probability of a composition, up to a common factor.
fn weight(start: Start, atp: f64, hexamer: Hexamer) -> f64 {
    const FACTORIAL: [f64; 7] = [1.0, 1.0, 2.0, 6.0, 24.0, 120.0, 720.0];
    let monomers = hexamer.monomers();
    let of_forms = match start {
        Start::Fractions(each) => monomers.iter().map(|one| each[one.form.index()]).product(),
        Start::Counts(counts) => {
            let count = |form| monomers.iter().filter(|one| one.form == form).count() as u8;
            f64::from(Form::ALL.map(count) == counts)
        }
    };
    let of_pockets: f64 =
        monomers.iter().map(|one| if one.atp { atp } else { 1.0 - atp }).product();
    let repeats: f64 = hexamer.row()[..8].iter().map(|&n| FACTORIAL[usize::from(n)]).product();
    of_forms * of_pockets / repeats
}
