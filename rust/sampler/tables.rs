//! The rates laid out so that choosing a reaction takes no exponential and no branch.
//!
//! [`super::line`] reads them. Binding is among them, at the free KaiA and KaiB that they have
//! been told to expect.

use bytemuck::{Pod, Zeroable};

use super::line::Line;
use crate::Refusal;
use crate::model::parameters::{Model, Parameters};
use crate::model::rates::Rates;
use crate::model::reaction::{Change, Reaction};
use crate::model::state::{CLASSES, Class, Form, Hexamer, MONOMERS, MOST_KINDS};

/// Per hour. Sums over the largest tube, and their products with its KaiA, then stay finite.
pub const FASTEST_RATE: f64 = 1e250;
/// Of KaiA dimers, and of KaiB monomers.
pub const MOST_MOLECULES: u64 = 1_000_000_000_000;

/// By [`Hexamer::context`].
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(64))]
pub struct ContextRow {
    /// By class: where each of a monomer's reactions but the last ends. Infinite from the last
    /// possible one on, so that rounding cannot pick an impossible one.
    pub ends: [[f64; Change::MOST - 1]; CLASSES],
    /// By the classes of two neighbours: the first one's total rate, and that of both.
    pub pairs: [[f64; 2]; CLASSES * CLASSES],
    /// By the number of ADP in CII.
    pub flip: [f64; 8],
}

/// By [`Hexamer::cii_state`].
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct CiiRow {
    /// Of KaiA leaving if there is one, or else of the expected KaiA binding.
    pub kaia: f64,
    /// Per free dimer.
    pub kaia_on: f64,
    pub release: [f64; 2],
}

/// By [`Hexamer::ci_state`].
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct CiRow {
    /// Running sums of CI hydrolysis, binding, KaiB leaving and KaiA leaving. What binds is KaiA if
    /// the ring is closed, and KaiB if not.
    pub ends: [f64; 4],
    pub release: f64,
    pub flip: f64,
    pub kaia_on: f64,
    /// By stretch, modulo 8: the number of its reaction, for the seven after the monomers.
    /// The place left over says which barrier applies.
    pub reactions: u64,
}

impl CiRow {
    pub const CLOSED: u64 = 1 << 40;

    #[inline(always)]
    pub fn is_closed(&self) -> bool {
        self.reactions & Self::CLOSED != 0
    }
}

const BINDING: usize = 1;

#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct KindRows {
    contexts: [ContextRow; 4],
    ci: [CiRow; Hexamer::CI_STATES],
    cii: [CiiRow; Hexamer::CII_STATES],
}

/// The rows of one kind that change with the molecules expected.
#[derive(Clone, Default)]
struct Binders {
    cii: Vec<usize>,
    /// Each with the terms of its [`CiRow::ends`], where binding is per unit of what is free.
    kaia_ci: Vec<(usize, [f64; 4])>,
    kaib: Vec<(usize, [f64; 4])>,
}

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

fn running_sums<const N: usize>(terms: [f64; N]) -> [f64; N] {
    let mut sum = 0.0;
    terms.map(|term| {
        sum += term;
        sum
    })
}

/// Refuses a rate that is NaN, negative or too fast.
fn checked(what: &str, rate: f64) -> Result<f64, Refusal> {
    #[cold]
    fn refusal(what: &str) -> Refusal {
        Refusal(format!(
            "With these parameters the rate of {what} overflows: it passes {FASTEST_RATE:e} per \
             hour. Energies are in kT and enter as exponents; make them smaller."
        ))
    }
    if (0.0..=FASTEST_RATE).contains(&rate) { Ok(rate) } else { Err(refusal(what)) }
}

const RELEASE: &str = "ADP release from CI";
const FLIP: &str = "the change of conformation";

impl KindRows {
    #[inline(always)]
    fn rows(&self, hexamer: Hexamer) -> (&ContextRow, &CiiRow, &CiRow) {
        (
            &self.contexts[hexamer.context()],
            &self.cii[hexamer.cii_state()],
            &self.ci[hexamer.ci_state()],
        )
    }

    #[inline(always)]
    pub fn lay_out(&self, hexamer: Hexamer, line: &mut Line) {
        let (context, cii, ci) = self.rows(hexamer);
        line.ci = *ci;
        line.cii = *cii;
        line.cii_flip = context.flip[hexamer.cii_adp()];
        for pair in 0..MONOMERS / 2 {
            line.pairs[pair] = context.pairs[hexamer.pair_index(pair)];
        }
    }

    /// Where each reaction but the last ends, of a monomer of this class in this hexamer.
    #[inline(always)]
    pub fn monomer_ends(&self, hexamer: Hexamer, class: usize) -> &[f64; Change::MOST - 1] {
        &self.contexts[hexamer.context()].ends[class]
    }

    /// Returns the largest factor on the flip.
    fn fill_contexts(&mut self, rates: &Rates) -> Result<f64, Refusal> {
        let mut largest: f64 = 0.0;
        for (context, row) in self.contexts.iter_mut().enumerate() {
            let hexamer = Hexamer(context as u64 * Hexamer::INACTIVE);
            let mut totals = [0.0; CLASSES];
            for (index, total) in totals.iter_mut().enumerate() {
                let class = Class::from_index(index);
                let each: [f64; Change::MOST] = std::array::from_fn(|nth| {
                    Change::open_to(class, nth)
                        .map_or(0.0, |it| rates.monomer_rate(class, it, hexamer))
                });
                let (ends, last) = (running_sums(each), each.iter().rposition(|&rate| rate > 0.0));
                row.ends[index] = [f64::INFINITY; Change::MOST - 1];
                row.ends[index][..last.unwrap_or(0)].copy_from_slice(&ends[..last.unwrap_or(0)]);
                *total = checked("a CII monomer reaction", ends[Change::MOST - 1])?;
            }
            for (index, pair) in row.pairs.iter_mut().enumerate() {
                *pair = running_sums([totals[index % CLASSES], totals[index / CLASSES]]);
            }
            for adp in 0..=MONOMERS {
                row.flip[adp] = checked(FLIP, rates.cii_flip_factor(adp, hexamer))?;
                largest = largest.max(row.flip[adp]);
            }
        }
        Ok(largest)
    }

    /// Returns the largest factor on ADP release.
    fn fill_cii(&mut self, rates: &Rates, binders: &mut Binders) -> Result<f64, Refusal> {
        let mut largest: f64 = 0.0;
        let counts = (0..7 * 7 * 7).map(|digits| [digits % 7, digits / 7 % 7, digits / 49]);
        for counts in counts.filter(|each| each.iter().sum::<usize>() <= MONOMERS) {
            let [t, d, s] = counts;
            let monomers = std::array::from_fn(|place| {
                let passed = [t, t + d, t + d + s].iter().filter(|&&end| place >= end).count();
                let form = [Form::T, Form::D, Form::S, Form::U][passed];
                Class { form, atp: true, mutant: false }
            });
            for conformation in [0, Hexamer::INACTIVE] {
                let hexamer = Hexamer(Hexamer::bare(0, monomers).0 + conformation);
                let each = rates.cii_factors(hexamer);
                let release = each.release;
                largest =
                    largest.max(checked(RELEASE, release[0])?).max(checked(RELEASE, release[1])?);
                let kaia_off = checked("KaiA leaving CII", each.kaia_off)?;
                let kaia_on = checked("KaiA binding CII", each.kaia_on)?;
                self.cii[hexamer.cii_state()] = CiiRow { kaia: 0.0, kaia_on, release };
                binders.cii.push(hexamer.cii_state());
                self.cii[Hexamer(hexamer.0 + Hexamer::KAIA_CII).cii_state()] =
                    CiiRow { kaia: kaia_off, kaia_on: 0.0, release };
            }
        }
        Ok(largest)
    }

    /// With nothing expected to be free.
    fn fill(&mut self, model: &Model, number: usize) -> Result<Binders, Refusal> {
        let mut binders = Binders::default();
        let (kind, rates) = (&model.kinds[number], Rates::of(model, number));
        let (largest_flip, largest_release) =
            (self.fill_contexts(&rates)?, self.fill_cii(&rates, &mut binders)?);
        for (index, row) in self.ci.iter_mut().enumerate() {
            let hexamer = Hexamer(number as u64 * Hexamer::KIND + index as u64 * Hexamer::INACTIVE);
            if !kind.has_sites_for(hexamer) {
                continue;
            }
            let each = rates.ci_factors(hexamer);
            let [kaib_on, kaib_off] = kind.parameters.kaib_reactions(hexamer);
            let flip = if hexamer.inactive() { Reaction::ACTIVATE } else { Reaction::INACTIVATE };
            let mut terms = [each.hydrolysis, each.kaib_on, each.kaib_off, each.kaia_off];
            let binding = if each.kaia_on > 0.0 {
                terms[BINDING] = each.kaia_on;
                binders.kaia_ci.push((index, terms));
                terms[BINDING] = 0.0;
                Reaction::KAIA_CI_ON
            } else {
                if model.counts_kaib {
                    binders.kaib.push((index, terms));
                    terms[BINDING] = 0.0;
                }
                kaib_on
            };
            let on_cii =
                if hexamer.kaia_cii() { Reaction::KAIA_CII_OFF } else { Reaction::KAIA_CII_ON };
            let reactions = [
                Reaction::CI_HYDROLYSIS.0,
                binding.0,
                kaib_off.0,
                Reaction::KAIA_CI_OFF.0,
                flip.0,
                u8::from(each.closed),
                on_cii.0,
                Reaction::CI_RELEASE.0,
            ];
            *row = CiRow {
                ends: running_sums(terms),
                release: each.release,
                flip: each.flip,
                kaia_on: checked("KaiA binding CI", each.kaia_on)?,
                reactions: u64::from_le_bytes(reactions),
            };
            checked("CI hydrolysis, or KaiA or KaiB on CI", row.ends[3])?;
            checked(RELEASE, row.release * largest_release)?;
            checked(FLIP, row.flip * largest_flip)?;
        }
        Ok(binders)
    }

    fn expect(&mut self, binders: &Binders, kaia: f64, kaib_factor: f64) {
        for &index in &binders.cii {
            self.cii[index].kaia = self.cii[index].kaia_on * kaia;
        }
        for (rows, free) in [(&binders.kaia_ci, kaia), (&binders.kaib, kaib_factor)] {
            for &(index, mut terms) in rows {
                terms[BINDING] *= free;
                self.ci[index].ends = running_sums(terms);
            }
        }
    }
}

impl Tables {
    pub fn new(model: Model) -> Result<Tables, Refusal> {
        if !(1..=MOST_KINDS).contains(&model.kinds.len()) {
            return Err(Refusal(format!("A tube holds 1 to {MOST_KINDS} kinds of hexamer.")));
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

    #[inline(always)]
    pub fn expected(&self) -> [u64; 2] {
        self.expected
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
    pub fn kinds(&self) -> &[KindRows] {
        &self.kinds
    }

    #[inline(always)]
    fn rows(&self, hexamer: Hexamer) -> (&ContextRow, &CiiRow, &CiRow) {
        self.kinds[hexamer.kind()].rows(hexamer)
    }

    #[inline(always)]
    pub fn line(&self, hexamer: Hexamer) -> Line {
        let mut line = Line::zeroed();
        self.kinds[hexamer.kind()].lay_out(hexamer, &mut line);
        line
    }

    /// The rates of KaiA binding to CII and to CI, per free dimer.
    #[inline(always)]
    pub fn kaia_on(&self, hexamer: Hexamer) -> [f64; 2] {
        let (_, cii, ci) = self.rows(hexamer);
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
