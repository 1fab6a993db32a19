//! One kind's rates, laid out so that choosing a reaction takes no exponential and no branch.

use bytemuck::{Pod, Zeroable};

use crate::Refusal;
use crate::model::parameters::Model;
use crate::model::rates::Rates;
use crate::model::reaction::{Change, Reaction};
use crate::model::state::{CLASSES, Class, Form, Hexamer, MONOMERS};

/// Per hour. Sums over the largest tube, and their products with its KaiA, then stay finite.
pub const FASTEST_RATE: f64 = 1e250;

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

/// By [`Hexamer::cii_state`]. A batch loads each two neighbouring numbers together.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct CiiRow {
    /// Of KaiA leaving if there is one, or else of the expected KaiA binding.
    pub kaia: f64,
    /// Per free dimer.
    pub kaia_on: f64,
    pub release: [f64; 2],
}

/// By [`Hexamer::ci_state`]. A batch loads each two neighbouring numbers together.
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
    /// The byte left over says which barrier applies.
    pub reactions: u64,
}

impl CiRow {
    pub const CLOSED: u64 = 1 << 40;

    #[inline(always)]
    pub fn is_closed(&self) -> bool {
        self.reactions & Self::CLOSED != 0
    }
}

/// Its place in [`CiRow::ends`].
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
pub struct Binders {
    cii: Vec<usize>,
    /// Each with the terms of its [`CiRow::ends`], where binding is per unit of what is free.
    kaia_ci: Vec<(usize, [f64; 4])>,
    kaib: Vec<(usize, [f64; 4])>,
}

fn running_sums<const N: usize>(terms: [f64; N]) -> [f64; N] {
    let mut sum = 0.0;
    terms.map(|term| {
        sum += term;
        sum
    })
}

/// Refuses a rate that is NaN, negative or too fast.
pub fn checked(what: &str, rate: f64) -> Result<f64, Refusal> {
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
    pub fn rows(&self, hexamer: Hexamer) -> (&ContextRow, &CiiRow, &CiRow) {
        (
            &self.contexts[hexamer.context()],
            &self.cii[hexamer.cii_state()],
            &self.ci[hexamer.ci_state()],
        )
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
    pub fn fill(&mut self, model: &Model, number: usize) -> Result<Binders, Refusal> {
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

    pub fn expect(&mut self, binders: &Binders, kaia: f64, kaib_factor: f64) {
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
