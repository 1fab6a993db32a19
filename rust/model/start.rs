//! New hexamers, at the start and in a growing tube: active, with nothing bound and ATP in every CI
//! pocket.

use rand_distr::Distribution;
use rand_distr::weighted::WeightedAliasIndex;
use serde::Deserialize;

use super::parameters::Model;
use super::state::{CLASSES, Class, Form, Hexamer, MONOMERS};
use crate::{Generator, Refusal};

/// The phosphoforms, as they would be with no site fixed. Each array is in the order U, T, D, S.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Start {
    /// Each monomer has each phosphoform with this probability.
    Fractions([f64; 4]),
    /// Every hexamer has this many of each.
    Counts([u8; 4]),
}

impl Start {
    fn chance(self, form: Form, place: usize) -> f64 {
        match self {
            Start::Fractions(each) => each[form.index()],
            Start::Counts(counts) => {
                let first: usize = counts[..form.index()].iter().map(|&n| usize::from(n)).sum();
                f64::from((first..first + usize::from(counts[form.index()])).contains(&place))
            }
        }
    }
}

/// Draws hexamers of one kind, monomer by monomer.
pub struct Source {
    kind: usize,
    classes: Vec<WeightedAliasIndex<f64>>,
}

impl Source {
    /// Each monomer is mutant with probability `mutants`, and has ATP in CII as often as the bulk.
    pub fn new(model: &Model, kind: usize, start: Start, mutants: f64) -> Result<Source, Refusal> {
        let refusal = || Refusal("No hexamer fits this starting state.".into());
        let mutant = model.kinds.get(kind).ok_or_else(refusal)?.mutant;
        let chance = |so: bool, probability: f64| if so { probability } else { 1.0 - probability };
        let at = |place| {
            let mut weights = vec![0.0; CLASSES];
            for class in (0..CLASSES).map(Class::from_index) {
                let form = mutant
                    .filter(|_| class.mutant)
                    .map_or(class.form, |it| it.acting_as(class.form));
                weights[Class { form, ..class }.index()] += start.chance(class.form, place)
                    * chance(class.atp, model.atp)
                    * chance(class.mutant, mutants);
            }
            WeightedAliasIndex::new(weights).map_err(|_| refusal())
        };
        Ok(Source { kind, classes: (0..MONOMERS).map(at).collect::<Result<_, _>>()? })
    }

    pub fn draw(&self, generator: &mut Generator) -> Hexamer {
        let class = |place: usize| Class::from_index(self.classes[place].sample(generator));
        Hexamer::bare(self.kind, std::array::from_fn(class))
    }
}

/// What takes a hexamer's place in a growing tube. `uniform` draws a number between 0 and 1.
pub fn replacement(model: &Model, old: Hexamer, mut uniform: impl FnMut() -> f64) -> Hexamer {
    let mutant = model.kinds[old.kind()].mutant;
    let renewed = |class: Class| Class {
        form: mutant.filter(|_| class.mutant).map_or(Form::U, |it| it.acting_as(Form::U)),
        atp: uniform() < model.atp,
        mutant: class.mutant,
    };
    Hexamer::bare(old.kind(), old.monomers().map(renewed))
}
