//! The rates of every kind in a tube, with binding at the free KaiA and KaiB that are expected.

use bytemuck::Zeroable;

use super::line::Line;
use super::rows::{Binders, FASTEST_RATE, KindRows, checked};
use crate::Refusal;
use crate::model::parameters::{Model, Parameters};
use crate::model::rates::Rates;
use crate::model::reaction::{Change, Reaction};
use crate::model::state::{Hexamer, MOST_KINDS};

/// Of KaiA dimers, and of KaiB monomers.
pub const MOST_MOLECULES: u64 = 1_000_000_000_000;

#[derive(Clone)]
pub struct Tables {
    model: Model,
    kinds: Box<[KindRows]>,
    binders: Vec<Binders>,
    /// Free KaiA dimers, and free KaiB monomers of a pool.
    expected: [u64; 2],
    /// By kind: [`Self::kaib_factor`] of the KaiB expected.
    expected_kaib_factors: Vec<f64>,
    /// One kind for each way in which on-rates depend on free KaiB.
    kaib_laws: Vec<usize>,
    kaib_steepness: f64,
    fastest_kaib_on: f64,
}

impl Tables {
    pub fn new(model: Model) -> Result<Tables, Refusal> {
        if !(1..=MOST_KINDS).contains(&model.kinds.len()) {
            return Err(Refusal(format!("A tube holds 1 to {MOST_KINDS} kinds of hexamer.")));
        }
        if !(0.0..=FASTEST_RATE).contains(&model.turnover()) {
            return Err(Refusal(
                "The doubling time is too short to compute with. Raise it.".into(),
            ));
        }
        let mut kinds = bytemuck::zeroed_slice_box::<KindRows>(model.kinds.len());
        let mut binders = Vec::new();
        let parameters = |kind: usize| &model.kinds[kind].parameters;
        let law = |kind: usize| (parameters(kind).kaib_reference, parameters(kind).kaib_order);
        let mut kaib_laws = Vec::new();
        for number in 0..model.kinds.len() {
            let p = parameters(number);
            if ![p.kaib_sites, p.kaia_ci_sites].iter().all(|count| (1..=6).contains(count)) {
                return Err(Refusal(
                    "A hexamer has between 1 and 6 sites for KaiB and KaiA.".into(),
                ));
            }
            binders.push(kinds[number].fill(&model, number)?);
            if !kaib_laws.iter().any(|&other| law(other) == law(number)) {
                kaib_laws.push(number);
            }
        }
        let largest = |of: fn(&Parameters) -> f64| {
            model.kinds.iter().map(|kind| of(&kind.parameters)).fold(0.0, f64::max)
        };
        let kaib_steepness = largest(|p| p.kaib_order).max(1.0);
        let fastest_kaib_on = largest(|p| p.kaib_on_active.max(p.kaib_on_inactive));
        let expected_kaib_factors = vec![0.0; kinds.len()];
        let tables = Tables {
            model,
            kinds,
            binders,
            expected: [0; 2],
            expected_kaib_factors,
            kaib_laws,
            kaib_steepness,
            fastest_kaib_on,
        };
        if tables.model.counts_kaib {
            checked("KaiB binding", fastest_kaib_on * tables.largest_kaib_excess(MOST_MOLECULES))?;
        }
        Ok(tables)
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Put binding on the lines, at these counts of free KaiA and KaiB.
    pub fn expect(&mut self, free: [u64; 2]) {
        if free == self.expected {
            return;
        }
        self.expected = free;
        for kind in 0..self.kinds.len() {
            let factor = self.kaib_factor(kind, free[1]);
            self.expected_kaib_factors[kind] = factor;
            self.kinds[kind].expect(&self.binders[kind], free[0] as f64, factor);
        }
    }

    #[inline(always)]
    pub(super) fn kinds(&self) -> &[KindRows] {
        &self.kinds
    }

    #[inline(always)]
    pub(crate) fn rows_of(&self, hexamer: Hexamer) -> &KindRows {
        &self.kinds[hexamer.kind()]
    }

    #[inline(always)]
    pub(crate) fn line(&self, hexamer: Hexamer) -> Line {
        let mut line = Line::zeroed();
        line.lay_out(self.rows_of(hexamer), hexamer);
        line
    }

    /// The rates of KaiA binding to CII and to CI, per free dimer.
    #[inline(always)]
    pub fn kaia_on(&self, hexamer: Hexamer) -> [f64; 2] {
        let (_, cii, ci) = self.rows_of(hexamer).rows(hexamer);
        [cii.kaia_on, ci.kaia_on]
    }

    /// What `free` KaiB monomers multiply a kind's on-rates by.
    pub fn kaib_factor(&self, kind: usize, free: u64) -> f64 {
        self.model.kinds[kind]
            .parameters
            .kaib_factor(free as f64 / self.model.molecules_per_micromolar)
    }

    /// Whether `uniform` lies below the share of the expected KaiB binding that `free` monomers give.
    pub fn keeps_kaib(&self, kind: usize, free: u64, uniform: f64) -> bool {
        uniform * self.expected_kaib_factors[kind] < self.kaib_factor(kind, free)
    }

    /// The highest power of free KaiB in any on-rate, or 1 if that is more.
    #[inline(always)]
    pub fn kaib_steepness(&self) -> f64 {
        self.kaib_steepness
    }

    /// Of any hexamer, at the reference concentration.
    #[inline(always)]
    pub fn fastest_kaib_on(&self) -> f64 {
        self.fastest_kaib_on
    }

    /// The part of a kind's [`Self::kaib_factor`] that is not on its lines.
    pub fn kaib_excess(&self, kind: usize, free: u64) -> f64 {
        self.kaib_factor(kind, free) - self.expected_kaib_factors[kind]
    }

    pub fn largest_kaib_excess(&self, free: u64) -> f64 {
        self.kaib_laws.iter().map(|&kind| self.kaib_excess(kind, free)).fold(0.0, f64::max)
    }

    /// Whether every kind has the same [`Self::kaib_factor`].
    pub fn has_one_kaib_law(&self) -> bool {
        self.kaib_laws.len() == 1
    }

    /// Each reaction's rate, by number. For checking: the sampler never lists them.
    pub fn rates(
        &self,
        hexamer: Hexamer,
        free_kaia: u64,
        free_kaib: u64,
    ) -> [f64; Reaction::NUMBERS] {
        let (mut listed, rates) =
            ([0.0; Reaction::NUMBERS], Rates::of(&self.model, hexamer.kind()));
        for class in hexamer.monomers() {
            for (nth, change) in (0..).map_while(|nth| Change::open_to(class, nth)).enumerate() {
                listed[Reaction::of_monomer(class.index(), nth).number()] +=
                    rates.monomer_rate(class, change, hexamer);
            }
        }
        let (line @ Line { cii, ci, .. }, each) = (self.line(hexamer), rates.ci_factors(hexamer));
        let model = &self.model;
        let kaib_factor =
            if model.counts_kaib { self.kaib_factor(hexamer.kind(), free_kaib) } else { 1.0 };
        let [kaib_on, kaib_off] = model.kinds[hexamer.kind()].parameters.kaib_reactions(hexamer);
        let flip = if hexamer.inactive() { Reaction::ACTIVATE } else { Reaction::INACTIVATE };
        for (reaction, rate) in [
            (Reaction::REPLACED, model.turnover()),
            (Reaction::CI_HYDROLYSIS, each.hydrolysis),
            (Reaction::CI_RELEASE, line.ci.release * line.bare_release()),
            (flip, line.flip()),
            (kaib_on, each.kaib_on * kaib_factor),
            (kaib_off, each.kaib_off),
            (Reaction::KAIA_CII_ON, cii.kaia_on * free_kaia as f64),
            (Reaction::KAIA_CI_ON, ci.kaia_on * free_kaia as f64),
            (Reaction::KAIA_CII_OFF, if hexamer.kaia_cii() { cii.kaia } else { 0.0 }),
            (Reaction::KAIA_CI_OFF, each.kaia_off),
        ] {
            listed[reaction.number()] = rate;
        }
        listed
    }
}
