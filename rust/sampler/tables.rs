//! The rates laid out so that choosing a reaction takes no exponential and no branch.
//!
//! A hexamer's *internal* reactions (all but KaiA binding) lie end to end on a line, in thirteen
//! stretches: the six monomers, KaiA leaving CII, and the six of [`CiRow::ends`] and after.

use std::hint::select_unpredictable;

use bytemuck::Zeroable;

use crate::Refusal;
use crate::model::parameters::Model;
use crate::model::reaction::{AllMoves, Change, MOVES, Reaction};
use crate::model::state::{CLASSES, COMPOSITIONS, Class, Hexamer, MONOMERS};
use crate::sampler::instructions::Instructions;

/// Per hour. Sums over the largest tube, and their products with its KaiA, then stay finite.
pub const FASTEST_RATE: f64 = 1e250;

/// By [`Hexamer::cii_state`].
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(32))]
struct CiiRow {
    /// Where the stretches of the monomers and of KaiA leaving start; last, where they end.
    starts: [f64; 8],
    kaia_on: f64,
    flip: f64,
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
    closed: bool,
}

/// The reactions within one stretch: several for a monomer, otherwise one.
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(64))]
struct Stretch {
    /// Where each but the last ends. Infinite from the last possible reaction on, so that
    /// rounding cannot pick an impossible one.
    ends: [f64; Change::MOST - 1],
    step: i32,
    first: Reaction,
}

const fn after_monomers(hexamer: Hexamer) -> [Reaction; 7] {
    let flip = if hexamer.inactive() { Reaction::ACTIVATE } else { Reaction::INACTIVATE };
    use Reaction as R;
    [
        R::KAIA_CII_OFF,
        R::CI_HYDROLYSIS,
        R::KAIB_ON,
        R::KAIB_OFF,
        R::KAIA_CI_OFF,
        R::CI_RELEASE,
        flip,
    ]
}

/// One allocation, so that one register finds every table.
#[derive(Zeroable)]
struct Rows {
    cii: [CiiRow; Hexamer::CII_STATES],
    ci: [CiRow; Hexamer::CI_STATES],
    /// By context, then by monomer class or, from [`CLASSES`] on, by [`after_monomers`].
    stretches: [[Stretch; 16]; 4],
    moves: AllMoves,
}

pub struct Tables {
    model: Model,
    rows: Box<Rows>,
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

/// The largest of some rates, unless one is NaN, negative or too fast.
fn checked(what: &str, rates: impl IntoIterator<Item = f64>) -> Result<f64, Refusal> {
    rates.into_iter().try_fold(0.0, |largest: f64, rate| {
        if (0.0..=FASTEST_RATE).contains(&rate) {
            return Ok(largest.max(rate));
        }
        Err(Refusal(format!(
            "With these parameters the rate of {what} overflows: it passes {FASTEST_RATE:e} per \
             hour. Energies are in kT and enter as exponents; make them smaller."
        )))
    })
}

impl Tables {
    pub fn new(model: Model) -> Result<Tables, Refusal> {
        let sites = [model.parameters.kaib_sites, model.parameters.kaia_ci_sites];
        if !sites.iter().all(|count| (1..=6).contains(count)) {
            return Err(Refusal("A hexamer has between 1 and 6 sites for KaiB and KaiA.".into()));
        }
        let mut tables = Tables { model, rows: bytemuck::zeroed_box() };
        tables.rows.moves.copy_from_slice(&MOVES[..]);
        let totals = [0, 1, 2, 3].map(|context| tables.fill_stretches(context));
        tables.fill_cii(&totals);
        tables.fill_ci();
        tables.check()?;
        Ok(tables)
    }

    /// Returns each class's total rate.
    fn fill_stretches(&mut self, context: usize) -> [f64; CLASSES] {
        let hexamer = Hexamer(context as u32 * Hexamer::INACTIVE);
        self.rows.stretches[context].iter_mut().for_each(|each| each.ends.fill(f64::INFINITY));
        let (of_monomers, others) = self.rows.stretches[context].split_at_mut(CLASSES);
        for (stretch, reaction) in others.iter_mut().zip(after_monomers(hexamer)) {
            (stretch.first, stretch.step) = (reaction, reaction.step());
        }
        std::array::from_fn(|index| {
            let class = Class::from_index(index);
            let mut rates = [0.0; Change::MOST];
            for (rate, change) in rates.iter_mut().zip(Change::open_to(class)) {
                *rate = self.model.monomer_rate(class, change, hexamer);
            }
            let ends = running_sums(rates);
            let last = rates.iter().rposition(|&rate| rate > 0.0).unwrap_or(0);
            of_monomers[index].ends[..last].copy_from_slice(&ends[..last]);
            of_monomers[index].first = Reaction::of_monomer(class, 0);
            ends[Change::MOST - 1]
        })
    }

    fn fill_cii(&mut self, class_totals: &[[f64; CLASSES]; 4]) {
        for composition in 0..COMPOSITIONS {
            let classes = Hexamer::bare(composition).monomers().map(Class::index);
            for conformation in [0, Hexamer::INACTIVE] {
                let without_kaia = Hexamer(composition as u32 + conformation);
                let factors = self.model.cii_factors(without_kaia);
                for hexamer in [without_kaia, Hexamer(without_kaia.0 + Hexamer::KAIA_CII)] {
                    let (kaia_on, kaia_off) = match hexamer.kaia_cii() {
                        true => (0.0, factors.kaia_off),
                        false => (factors.kaia_on, 0.0),
                    };
                    let [a, b, c, d, e, f] = classes.map(|i| class_totals[hexamer.context()][i]);
                    let starts = running_sums([0.0, a, b, c, d, e, f, kaia_off]);
                    self.rows.cii[hexamer.cii_state()] =
                        CiiRow { starts, kaia_on, flip: factors.flip, release: factors.release };
                }
            }
        }
    }

    fn fill_ci(&mut self) {
        for (index, row) in self.rows.ci.iter_mut().enumerate() {
            let hexamer = Hexamer(index as u32 * Hexamer::INACTIVE);
            if self.model.can_hold(hexamer) {
                let each = self.model.ci_factors(hexamer);
                *row = CiRow {
                    ends: running_sums([
                        each.hydrolysis,
                        each.kaib_on,
                        each.kaib_off,
                        each.kaia_off,
                    ]),
                    release: each.release,
                    flip: each.flip,
                    kaia_on: each.kaia_on,
                    closed: each.closed,
                };
            }
        }
    }

    fn check(&self) -> Result<(), Refusal> {
        let (cii, ci) = (|| self.rows.cii.iter(), || self.rows.ci.iter());
        checked("a CII monomer reaction", cii().map(|row| row.starts[MONOMERS]))?;
        checked("KaiA leaving CII", cii().map(|row| row.starts[7]))?;
        checked("KaiA binding CII", cii().map(|row| row.kaia_on))?;
        checked("KaiA binding CI", ci().map(|row| row.kaia_on))?;
        checked("CI hydrolysis, or KaiA or KaiB on CI", ci().map(|row| row.ends[3]))?;
        let what = "ADP release from CI";
        let release = checked(what, cii().flat_map(|row| row.release))?;
        checked(what, ci().map(|row| row.release * release))?;
        let what = "the change of conformation";
        let flip = checked(what, cii().map(|row| row.flip))?;
        checked(what, ci().map(|row| row.flip * flip))?;
        Ok(())
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    #[inline(always)]
    fn rows(&self, hexamer: Hexamer) -> (&CiiRow, &CiRow) {
        (&self.rows.cii[hexamer.cii_state()], &self.rows.ci[hexamer.ci_state()])
    }

    /// The sum of the rates of all internal reactions.
    #[inline(always)]
    pub fn internal_rate(&self, hexamer: Hexamer) -> f64 {
        let (cii, ci) = self.rows(hexamer);
        flip_start(cii, ci) + ci.flip * cii.flip
    }

    /// The rate of KaiA binding, on either domain, per free dimer.
    #[inline(always)]
    pub fn binding_rate(&self, hexamer: Hexamer) -> f64 {
        let (cii, ci) = self.rows(hexamer);
        cii.kaia_on + ci.kaia_on
    }

    /// Which of the thirteen stretches holds `point`, which lies below [`Self::internal_rate`].
    #[inline(always)]
    pub(crate) fn stretch_at(&self, cpu: impl Instructions, hexamer: Hexamer, point: f64) -> u8 {
        let (cii, ci) = self.rows(hexamer);
        let halves = cii.starts.as_chunks().0;
        let started = cpu.passed(&halves[0], NO_OFFSET, point)
            + cpu.passed(&halves[1], NO_OFFSET, point)
            + cpu.passed(&ci.ends, cii.starts[7], point)
            + usize::from(point >= flip_start(cii, ci));
        (started - 1) as u8
    }

    /// The reaction at `point`, in the stretch that [`Self::stretch_at`] gave, and its result.
    #[inline(always)]
    pub(crate) fn react(
        &self,
        cpu: impl Instructions,
        hexamer: Hexamer,
        place: u8,
        point: f64,
    ) -> (Reaction, Hexamer) {
        /// The places in `stretches` of the seven after the monomers, four bits apiece.
        const AFTER_MONOMERS: u64 = 0xEDCBA98 << (4 * MONOMERS);
        let (place, moves) = (usize::from(place) % 16, &self.rows.moves[hexamer.composition()]);
        let kind = (u64::from(moves.classes) | AFTER_MONOMERS) >> (4 * place);
        let stretch = &self.rows.stretches[hexamer.context()][kind as usize % 16];
        let nth = cpu.passed(&stretch.ends, self.rows(hexamer).0.starts[place % 8], point);
        let in_monomer = moves.steps[place.min(MONOMERS - 1) * Change::MOST + nth];
        let step = select_unpredictable(place < MONOMERS, in_monomer.into(), stretch.step);
        (Reaction(stretch.first.0 + nth as u8), Hexamer(hexamer.0.wrapping_add_signed(step)))
    }

    /// The internal reaction at `point`, which lies below [`Self::internal_rate`], and its result.
    #[inline(always)]
    pub(crate) fn internal_reaction(
        &self,
        cpu: impl Instructions,
        hexamer: Hexamer,
        point: f64,
    ) -> (Reaction, Hexamer) {
        self.react(cpu, hexamer, self.stretch_at(cpu, hexamer, point), point)
    }

    /// The binding reaction at `point`, which lies below [`Self::binding_rate`], and its result.
    #[inline(always)]
    pub fn binding_reaction(&self, hexamer: Hexamer, point: f64) -> (Reaction, Hexamer) {
        if point < self.rows(hexamer).0.kaia_on {
            (Reaction::KAIA_CII_ON, Hexamer(hexamer.0 + Hexamer::KAIA_CII))
        } else {
            (Reaction::KAIA_CI_ON, Hexamer(hexamer.0 + Hexamer::KAIA_CI))
        }
    }

    /// The rate of leaving the present conformation.
    pub fn flip_rate(&self, hexamer: Hexamer) -> f64 {
        let (cii, ci) = self.rows(hexamer);
        ci.flip * cii.flip
    }

    /// The rate at which one CI ADP would be released.
    pub fn release_rate(&self, hexamer: Hexamer) -> f64 {
        let (cii, ci) = self.rows(hexamer);
        cii.release[usize::from(ci.closed)] * self.model.kaib_barrier_factor(hexamer)
    }

    /// Each reaction's rate, by number. For checking: the sampler never lists them.
    pub fn rates(&self, hexamer: Hexamer, free_kaia: u64) -> [f64; Reaction::NUMBERS] {
        let mut rates = [0.0; Reaction::NUMBERS];
        for class in hexamer.monomers() {
            for (nth, change) in Change::open_to(class).enumerate() {
                rates[Reaction::of_monomer(class, nth).number()] +=
                    self.model.monomer_rate(class, change, hexamer);
            }
        }
        let (cii, ci) = self.rows(hexamer);
        let each = self.model.ci_factors(hexamer);
        let others = [
            if hexamer.kaia_cii() { self.model.cii_factors(hexamer).kaia_off } else { 0.0 },
            each.hydrolysis,
            each.kaib_on,
            each.kaib_off,
            each.kaia_off,
            ci.release * cii.release[usize::from(ci.closed)],
            self.flip_rate(hexamer),
        ];
        for (reaction, rate) in after_monomers(hexamer).into_iter().zip(others) {
            rates[reaction.number()] = rate;
        }
        rates[Reaction::KAIA_CII_ON.number()] = cii.kaia_on * free_kaia as f64;
        rates[Reaction::KAIA_CI_ON.number()] = ci.kaia_on * free_kaia as f64;
        rates
    }
}

/// The flip comes last, because it can be large enough to swallow whatever follows it.
#[inline(always)]
fn flip_start(cii: &CiiRow, ci: &CiRow) -> f64 {
    (cii.starts[7] + ci.ends[3]) + ci.release * cii.release[usize::from(ci.closed)]
}
