//! A hexamer in eight bytes.
//!
//! No rate depends on which monomer holds a CI nucleotide, so a hexamer is the classes of its six
//! monomers, five small numbers and its kind.

use serde::{Deserialize, Serialize};

pub const MONOMERS: usize = 6;
/// Eight of wild-type monomers, then the same eight of mutant ones.
pub const CLASSES: usize = 16;
pub const MOST_KINDS: usize = 64;

/// A phosphoform. Bit 0 is the threonine and bit 1 the serine.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    U = 0,
    T = 1,
    S = 2,
    D = 3,
}

/// A phosphorylation site, as its bit in a [`Form`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Site {
    Threonine = 1,
    Serine = 2,
}

impl Site {
    pub const BOTH: [Site; 2] = [Site::Threonine, Site::Serine];
}

impl Form {
    /// The order of every table that leaves the engine.
    pub const ALL: [Form; 4] = [Form::U, Form::T, Form::D, Form::S];

    pub const fn has(self, site: Site) -> bool {
        self as u8 & site as u8 != 0
    }

    pub const fn toggled(self, site: Site) -> Form {
        [Form::U, Form::T, Form::S, Form::D][self as usize ^ site as usize]
    }

    /// The place in [`Form::ALL`].
    pub const fn index(self) -> usize {
        [0, 1, 3, 2][self as usize]
    }
}

/// A monomer's phosphoform and CII nucleotide, and whether it is its kind's site mutant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Class {
    pub form: Form,
    pub atp: bool,
    pub mutant: bool,
}

impl Class {
    /// U·ATP, U·ADP, T·ATP, T·ADP, D·ATP, D·ADP, S·ATP, S·ADP; then the same of mutants.
    pub const fn from_index(index: usize) -> Class {
        Class { form: Form::ALL[index / 2 % 4], atp: index.is_multiple_of(2), mutant: index >= 8 }
    }

    pub const fn index(self) -> usize {
        self.mutant as usize * 8 + self.form.index() * 2 + !self.atp as usize
    }
}

/// Monomers by form and CII nucleotide (8); CI ADP, active, KaiA on CII, KaiB and KaiA on CI; the
/// kind; and how many of the first eight counts are mutants (8).
pub type Row = [u8; 22];

/// The fields lie so that two overlapping stretches of them index the rate tables directly, and so
/// that every reaction adds a constant.
///
/// | bits | field |
/// |---|---|
/// | 0–23 | each monomer's class |
/// | 24–32 | the numbers of T, D and S monomers, as digits in base 7 |
/// | 33, 34 | inactive; KaiA on CII |
/// | 35–43 | CI ADP, KaiB and KaiA on CI |
/// | 44–46 | the number of ADP in CII |
/// | 48–57 | zero: [`super::reaction::Outcome`] uses them |
/// | 58–63 | the kind |
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Hexamer(pub(crate) u64);

impl Hexamer {
    const FORMS: u64 = 1 << 24;
    pub(crate) const INACTIVE: u64 = 1 << 33;
    pub(crate) const KAIA_CII: u64 = 1 << 34;
    pub(crate) const CI_ADP: u64 = 1 << 35;
    pub(crate) const KAIB: u64 = 1 << 38;
    pub(crate) const KAIA_CI: u64 = 1 << 41;
    const CII_ADP: u64 = 1 << 44;
    pub(crate) const KIND: u64 = 1 << 58;
    pub(crate) const CII_STATES: usize = 1 << 11;
    pub(crate) const CI_STATES: usize = 1 << 11;

    /// What one monomer adds to the packed state.
    pub(crate) const fn share_of(class: Class, place: usize) -> u64 {
        ((class.index() as u64) << (4 * place))
            + [0, 1, 7, 49][class.form.index()] * Self::FORMS
            + !class.atp as u64 * Self::CII_ADP
    }

    /// Active, with nothing bound and ATP in every CI pocket.
    pub fn bare(kind: usize, monomers: [Class; MONOMERS]) -> Hexamer {
        assert!(kind < MOST_KINDS);
        let shares = (0..MONOMERS).map(|place| Self::share_of(monomers[place], place));
        Hexamer(kind as u64 * Self::KIND + shares.sum::<u64>())
    }

    pub const fn kind(self) -> usize {
        (self.0 / Self::KIND) as usize
    }

    pub const fn inactive(self) -> bool {
        self.0 & Self::INACTIVE != 0
    }

    pub const fn kaia_cii(self) -> bool {
        self.0 & Self::KAIA_CII != 0
    }

    pub const fn ci_adp(self) -> u32 {
        (self.0 / Self::CI_ADP % 8) as u32
    }

    pub const fn kaib(self) -> u32 {
        (self.0 / Self::KAIB % 8) as u32
    }

    pub const fn kaia_ci(self) -> u32 {
        (self.0 / Self::KAIA_CI % 8) as u32
    }

    pub const fn cii_adp(self) -> usize {
        (self.0 / Self::CII_ADP % 8) as usize
    }

    /// Conformation and KaiA on CII: all that a monomer's CII rates see of the hexamer.
    pub(crate) const fn context(self) -> usize {
        (self.0 / Self::INACTIVE % 4) as usize
    }

    /// The number of each form, and the context.
    pub(crate) const fn cii_state(self) -> usize {
        (self.0 / Self::FORMS) as usize % Self::CII_STATES
    }

    /// The context, and all that CI holds.
    pub(crate) const fn ci_state(self) -> usize {
        (self.0 / Self::INACTIVE) as usize % Self::CI_STATES
    }

    pub(crate) const fn class_index(self, place: usize) -> usize {
        (self.0 >> (4 * place)) as usize % CLASSES
    }

    /// The classes of the first, second or third two monomers.
    pub(crate) const fn pair_index(self, pair: usize) -> usize {
        self.0.to_le_bytes()[pair] as usize
    }

    pub fn monomers(self) -> [Class; MONOMERS] {
        std::array::from_fn(|place| Class::from_index(self.class_index(place)))
    }

    pub fn phosphorylated(self, site: Site) -> usize {
        self.monomers().iter().filter(|monomer| monomer.form.has(site)).count()
    }

    pub fn row(self) -> Row {
        let mut row = [0; 22];
        for class in self.monomers() {
            row[class.index() % 8] += 1;
            row[14 + class.index() % 8] += u8::from(class.mutant);
        }
        let (active, kaia_cii) = (u32::from(!self.inactive()), u32::from(self.kaia_cii()));
        let kind = self.kind() as u32;
        let rest = [self.ci_adp(), active, kaia_cii, self.kaib(), self.kaia_ci(), kind];
        row[8..14].copy_from_slice(&rest.map(|count| count as u8));
        row
    }

    /// `None` for counts that no hexamer can have.
    pub fn from_row(row: &Row) -> Option<Hexamer> {
        let (counts, mutants) = (&row[..8], &row[14..]);
        let [ci_adp, active, kaia_cii, kaib, kaia_ci, kind] =
            std::array::from_fn(|nth| u64::from(row[8 + nth]));
        let possible = ci_adp.max(kaib).max(kaia_ci) <= 6
            && active.max(kaia_cii) <= 1
            && kind < MOST_KINDS as u64
            && counts.iter().map(|&count| usize::from(count)).sum::<usize>() == MONOMERS
            && counts.iter().zip(mutants).all(|(all, mutant)| mutant <= all);
        if !possible {
            return None;
        }
        let mut classes = (0..8).flat_map(|index| {
            (0..counts[index]).map(move |nth| index + 8 * usize::from(nth < mutants[index]))
        });
        let monomers = std::array::from_fn(|_| Class::from_index(classes.next().unwrap_or(0)));
        Some(Hexamer(
            Hexamer::bare(kind as usize, monomers).0
                + (1 - active) * Self::INACTIVE
                + kaia_cii * Self::KAIA_CII
                + ci_adp * Self::CI_ADP
                + kaib * Self::KAIB
                + kaia_ci * Self::KAIA_CI,
        ))
    }
}
