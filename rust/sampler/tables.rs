//! The rates laid out so that choosing a reaction takes no exponential and no branch.
//!
//! A hexamer's *internal* reactions are those that take no free molecule. They lie end to end on a
//! line, in thirteen stretches: the six monomers, KaiA leaving CII, ADP release, the four of
//! [`CiRow::ends`], and the flip. That comes last, because it can be large enough to swallow
//! whatever follows it.

use std::hint::select_unpredictable;
use std::sync::Arc;

use bytemuck::Zeroable;

use super::instructions::Instructions;
use crate::Refusal;
use crate::model::parameters::Model;
use crate::model::rates::Rates;
use crate::model::reaction::{Change, Outcome, Reaction};
use crate::model::state::{CLASSES, Class, Form, Hexamer, MONOMERS, MOST_KINDS};

/// Per hour. Sums over the largest tube, and their products with its KaiA, then stay finite.
pub const FASTEST_RATE: f64 = 1e250;
/// Of KaiA dimers, and of KaiB monomers.
pub const MOST_MOLECULES: u64 = 1_000_000_000_000;

/// By [`Hexamer::context`].
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(64))]
struct ContextRow {
    /// By class: where each of a monomer's reactions but the last ends. Infinite from the last
    /// possible one on, so that rounding cannot pick an impossible one.
    ends: [[f64; Change::MOST - 1]; CLASSES],
    /// By the classes of two neighbours: the first one's total rate, and that of both.
    pairs: [[f64; 2]; CLASSES * CLASSES],
    /// By the number of ADP in CII.
    flip: [f64; 8],
}

/// By [`Hexamer::cii_state`].
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(32))]
struct CiiRow {
    kaia_off: f64,
    kaia_on: f64,
    release: [f64; 2],
}

/// By [`Hexamer::ci_state`].
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(64))]
struct CiRow {
    /// Running sums of CI hydrolysis, KaiB binding, KaiB leaving and KaiA leaving CI.
    ends: [f64; 4],
    release: f64,
    flip: f64,
    kaia_on: f64,
    /// By stretch, modulo 8: the number of its reaction, for the seven after the monomers.
    /// The place left over says which barrier applies.
    reactions: [u8; 8],
}

const CLOSED: usize = 5;

#[derive(Zeroable)]
#[repr(C)]
struct KindRows {
    contexts: [ContextRow; 4],
    ci: [CiRow; Hexamer::CI_STATES],
    cii: [CiiRow; Hexamer::CII_STATES],
}

/// One hexamer's internal reactions, end to end.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// Where each of the first nine stretches starts.
    starts: [f64; 9],
    total: f64,
    context: &'a ContextRow,
    ci: &'a CiRow,
}

impl Line<'_> {
    /// The sum of all their rates.
    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.total
    }

    /// The reaction at `point`, which lies below the total rate.
    #[inline(always)]
    pub(crate) fn react(&self, cpu: impl Instructions, hexamer: Hexamer, point: f64) -> Outcome {
        let ends = self.starts[1..].as_chunks().0;
        let stretch = cpu.passed(&ends[0], NO_OFFSET, point)
            + cpu.passed(&ends[1], NO_OFFSET, point)
            + cpu.passed(&self.ci.ends, self.starts[8], point);
        // Both answers are worked out, since a branch between them could not be foreseen.
        let class = hexamer.class_index(stretch % 8);
        let nth = cpu.passed(&self.context.ends[class], self.starts[stretch % 8], point);
        let of_monomer = Reaction::of_monomer(class, nth);
        let other = Reaction(self.ci.reactions[stretch % 8]);
        Outcome::of(hexamer, select_unpredictable(stretch < MONOMERS, of_monomer, other), stretch)
    }
}

pub struct Tables {
    model: Model,
    /// The places beyond the model's kinds repeat the last, which spares a check on every look-up.
    kinds: [Arc<KindRows>; MOST_KINDS],
    /// One kind for each way in which on-rates depend on free KaiB.
    kaib_laws: Vec<usize>,
}

fn running_sums<const N: usize>(terms: [f64; N]) -> [f64; N] {
    let mut sum = 0.0;
    terms.map(|term| {
        sum += term;
        sum
    })
}

/// Adding this changes no number, so the compiler drops the addition.
const NO_OFFSET: f64 = -0.0;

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
    fn fill_cii(&mut self, rates: &Rates) -> Result<f64, Refusal> {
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
                self.cii[hexamer.cii_state()] = CiiRow { kaia_off: 0.0, kaia_on, release };
                self.cii[Hexamer(hexamer.0 + Hexamer::KAIA_CII).cii_state()] =
                    CiiRow { kaia_off, kaia_on: 0.0, release };
            }
        }
        Ok(largest)
    }

    fn fill(&mut self, model: &Model, number: usize) -> Result<(), Refusal> {
        let (kind, rates) = (&model.kinds[number], Rates::of(model, number));
        let (largest_flip, largest_release) = (self.fill_contexts(&rates)?, self.fill_cii(&rates)?);
        for (index, row) in self.ci.iter_mut().enumerate() {
            let hexamer = Hexamer(number as u64 * Hexamer::KIND + index as u64 * Hexamer::INACTIVE);
            if !kind.has_sites_for(hexamer) {
                continue;
            }
            let each = rates.ci_factors(hexamer);
            let [kaib_on, kaib_off] = kind.parameters.kaib_reactions(hexamer);
            let flip = if hexamer.inactive() { Reaction::ACTIVATE } else { Reaction::INACTIVATE };
            let reactions = [
                Reaction::CI_HYDROLYSIS.0,
                kaib_on.0,
                kaib_off.0,
                Reaction::KAIA_CI_OFF.0,
                flip.0,
                u8::from(each.closed),
                Reaction::KAIA_CII_OFF.0,
                Reaction::CI_RELEASE.0,
            ];
            *row = CiRow {
                ends: running_sums([each.hydrolysis, each.kaib_on, each.kaib_off, each.kaia_off]),
                release: each.release,
                flip: each.flip,
                kaia_on: checked("KaiA binding CI", each.kaia_on)?,
                reactions,
            };
            checked("CI hydrolysis, or KaiA or KaiB on CI", row.ends[3])?;
            checked(RELEASE, row.release * largest_release)?;
            checked(FLIP, row.flip * largest_flip)?;
        }
        Ok(())
    }
}

impl Tables {
    pub fn new(model: Model) -> Result<Tables, Refusal> {
        if !(1..=MOST_KINDS).contains(&model.kinds.len()) {
            return Err(Refusal(format!("A tube holds 1 to {MOST_KINDS} kinds of hexamer.")));
        }
        let mut kinds = Vec::new();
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
            let mut rows = bytemuck::zeroed_arc::<KindRows>();
            Arc::get_mut(&mut rows).expect("it is new").fill(&model, number)?;
            kinds.push(rows);
            if !kaib_laws.iter().any(|&other| law(other) == law(number)) {
                kaib_laws.push(number);
            }
        }
        let kinds = std::array::from_fn(|kind| Arc::clone(&kinds[kind.min(kinds.len() - 1)]));
        let tables = Tables { model, kinds, kaib_laws };
        if tables.model.counts_kaib {
            for p in tables.model.kinds.iter().map(|kind| &kind.parameters) {
                let fastest = p.kaib_on_active.max(p.kaib_on_inactive);
                checked("KaiB binding", fastest * tables.largest_kaib_factor(MOST_MOLECULES))?;
            }
        }
        Ok(tables)
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    #[inline(always)]
    fn rows(&self, hexamer: Hexamer) -> (&ContextRow, &CiiRow, &CiRow) {
        let KindRows { contexts, cii, ci } = &*self.kinds[hexamer.kind()];
        (&contexts[hexamer.context()], &cii[hexamer.cii_state()], &ci[hexamer.ci_state()])
    }

    /// Returns the rate of KaiA binding per free dimer.
    #[inline(always)]
    pub fn lay_out<'a>(&'a self, hexamer: Hexamer, line: &mut Line<'a>) -> f64 {
        let (context, cii, ci) = self.rows(hexamer);
        (line.context, line.ci) = (context, ci);
        let mut sum = NO_OFFSET;
        for (pair, ends) in line.starts[1..=MONOMERS].as_chunks_mut().0.iter_mut().enumerate() {
            *ends = context.pairs[hexamer.pair_index(pair)].map(|end| sum + end);
            sum = ends[1];
        }
        line.starts[7] = sum + cii.kaia_off;
        line.starts[8] =
            line.starts[7] + ci.release * cii.release[usize::from(ci.reactions[CLOSED]) % 2];
        line.total = (line.starts[8] + ci.ends[3]) + ci.flip * context.flip[hexamer.cii_adp()];
        cii.kaia_on + ci.kaia_on
    }

    #[inline(always)]
    pub fn line(&self, hexamer: Hexamer) -> Line<'_> {
        let (context, _, ci) = self.rows(hexamer);
        let mut line = Line { starts: [0.0; 9], total: 0.0, context, ci };
        self.lay_out(hexamer, &mut line);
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

    pub fn largest_kaib_factor(&self, free: u64) -> f64 {
        self.kaib_laws.iter().map(|&kind| self.kaib_factor(kind, free)).fold(0.0, f64::max)
    }

    /// Whether every kind has the same [`Self::kaib_factor`].
    pub fn has_one_kaib_law(&self) -> bool {
        self.kaib_laws.len() == 1
    }

    /// The rate of leaving the present conformation.
    pub fn flip_rate(&self, hexamer: Hexamer) -> f64 {
        let (context, _, ci) = self.rows(hexamer);
        ci.flip * context.flip[hexamer.cii_adp()]
    }

    /// The rate at which one CI ADP would be released, but for the effect of KaiB.
    pub fn bare_release_rate(&self, hexamer: Hexamer) -> f64 {
        let (_, cii, ci) = self.rows(hexamer);
        cii.release[usize::from(ci.reactions[CLOSED])]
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
        let ((_, cii, ci), each) = (self.rows(hexamer), rates.ci_factors(hexamer));
        let from_pool = match self.model.counts_kaib {
            true => self.model.kaib_on(hexamer) * self.kaib_factor(hexamer.kind(), free_kaib),
            false => 0.0,
        };
        let others = [
            cii.kaia_off,
            ci.release * self.bare_release_rate(hexamer),
            each.hydrolysis,
            each.kaib_on + from_pool,
            each.kaib_off,
            each.kaia_off,
            self.flip_rate(hexamer),
        ];
        for (stretch, rate) in (MONOMERS..).zip(others) {
            listed[usize::from(ci.reactions[stretch % 8])] = rate;
        }
        listed[Reaction::KAIA_CII_ON.number()] = cii.kaia_on * free_kaia as f64;
        listed[Reaction::KAIA_CI_ON.number()] = ci.kaia_on * free_kaia as f64;
        listed
    }
}
