//! A hexamer in four bytes.
//!
//! No rate depends on the order of monomers or on which of them holds a CI nucleotide, so a
//! hexamer is its counts over eight monomer classes, and five small numbers.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

pub const MONOMERS: usize = 6;
pub const CLASSES: usize = 8;
/// Ways to share six monomers among eight classes.
pub const COMPOSITIONS: usize = 1716;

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

/// A monomer's phosphoform and CII nucleotide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Class {
    pub form: Form,
    pub atp: bool,
}

impl Class {
    /// U·ATP, U·ADP, T·ATP, T·ADP, D·ATP, D·ADP, S·ATP, S·ADP.
    pub const fn from_index(index: usize) -> Class {
        Class { form: Form::ALL[index / 2], atp: index.is_multiple_of(2) }
    }

    pub const fn index(self) -> usize {
        self.form.index() * 2 + !self.atp as usize
    }
}

/// The six monomers' class indices, ascending.
pub type Composition = [u8; MONOMERS];

/// Place among all compositions, in the combinatorial number system.
pub fn rank(mut monomers: Composition) -> usize {
    const CHOOSE: [[u16; CLASSES]; MONOMERS] = [
        [0, 1, 2, 3, 4, 5, 6, 7],
        [0, 1, 3, 6, 10, 15, 21, 28],
        [0, 1, 4, 10, 20, 35, 56, 84],
        [0, 1, 5, 15, 35, 70, 126, 210],
        [0, 1, 6, 21, 56, 126, 252, 462],
        [0, 1, 7, 28, 84, 210, 462, 924],
    ];
    monomers.sort_unstable();
    monomers.iter().zip(CHOOSE).map(|(&class, row)| usize::from(row[usize::from(class)])).sum()
}

/// Every composition, by [`rank`].
pub static ALL_COMPOSITIONS: LazyLock<Vec<Composition>> = LazyLock::new(|| {
    let next = |previous: &Composition| {
        let limit = |i: usize| previous.get(i + 1).copied().unwrap_or(CLASSES as u8 - 1);
        let place = (0..MONOMERS).find(|&i| previous[i] < limit(i))?;
        let mut monomers = *previous;
        monomers[place] += 1;
        monomers[..place].fill(0);
        Some(monomers)
    };
    std::iter::successors(Some([0; MONOMERS]), next).collect()
});

/// The eight class counts, then CI ADP, active, KaiA on CII, KaiB and KaiA on CI.
pub type Row = [u8; 13];

/// From the lowest bit: composition (11), inactive (1), KaiA on CII (1), CI ADP (3), KaiB (3) and
/// KaiA on CI (3). The two overlapping halves index the rate tables directly.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Hexamer(pub(crate) u32);

impl Hexamer {
    pub(crate) const INACTIVE: u32 = 1 << 11;
    pub(crate) const KAIA_CII: u32 = 1 << 12;
    pub(crate) const CI_ADP: u32 = 1 << 13;
    pub(crate) const KAIB: u32 = 1 << 16;
    pub(crate) const KAIA_CI: u32 = 1 << 19;
    pub(crate) const CII_STATES: usize = 1 << 13;
    pub(crate) const CI_STATES: usize = 1 << 11;

    /// Active, with nothing bound and ATP in every CI pocket.
    pub fn bare(composition: usize) -> Hexamer {
        assert!(composition < COMPOSITIONS);
        Hexamer(composition as u32)
    }

    pub const fn composition(self) -> usize {
        (self.0 % Self::INACTIVE) as usize
    }

    pub const fn inactive(self) -> bool {
        self.0 & Self::INACTIVE != 0
    }

    pub const fn kaia_cii(self) -> bool {
        self.0 & Self::KAIA_CII != 0
    }

    pub const fn ci_adp(self) -> u32 {
        self.0 / Self::CI_ADP % 8
    }

    pub const fn kaib(self) -> u32 {
        self.0 / Self::KAIB % 8
    }

    pub const fn kaia_ci(self) -> u32 {
        self.0 / Self::KAIA_CI % 8
    }

    /// Conformation and KaiA on CII: all that a monomer's CII rates see of the hexamer.
    pub(crate) const fn context(self) -> usize {
        (self.0 / Self::INACTIVE % 4) as usize
    }

    /// Composition and context.
    pub(crate) const fn cii_state(self) -> usize {
        self.0 as usize % Self::CII_STATES
    }

    /// Everything but the composition.
    pub(crate) const fn ci_state(self) -> usize {
        (self.0 / Self::INACTIVE) as usize % Self::CI_STATES
    }

    pub fn monomers(self) -> [Class; MONOMERS] {
        ALL_COMPOSITIONS[self.composition()].map(|index| Class::from_index(index.into()))
    }

    pub fn phosphorylated(self, site: Site) -> usize {
        self.monomers().iter().filter(|monomer| monomer.form.has(site)).count()
    }

    pub fn row(self) -> Row {
        let mut row = [0; 13];
        for class in ALL_COMPOSITIONS[self.composition()] {
            row[usize::from(class)] += 1;
        }
        let (active, kaia_cii) = (u32::from(!self.inactive()), u32::from(self.kaia_cii()));
        let rest = [self.ci_adp(), active, kaia_cii, self.kaib(), self.kaia_ci()];
        row[CLASSES..].copy_from_slice(&rest.map(|count| count as u8));
        row
    }

    /// `None` for counts that no hexamer can have.
    pub fn from_row(row: &Row) -> Option<Hexamer> {
        let [counts @ .., ci_adp, active, kaia_cii, kaib, kaia_ci] = row.map(u32::from);
        let in_range = ci_adp.max(kaib).max(kaia_ci) <= 6 && active.max(kaia_cii) <= 1;
        if !in_range || counts.iter().sum::<u32>() != 6 {
            return None;
        }
        let mut classes = (0..).zip(counts).flat_map(|(class, n)| (0..n).map(move |_| class));
        let composition = rank(std::array::from_fn(|_| classes.next().unwrap_or(0))) as u32;
        Some(Hexamer(
            composition
                + (1 - active) * Self::INACTIVE
                + kaia_cii * Self::KAIA_CII
                + ci_adp * Self::CI_ADP
                + kaib * Self::KAIB
                + kaia_ci * Self::KAIA_CI,
        ))
    }
}
