//! What can happen to a hexamer, and what each reaction changes.

use std::sync::LazyLock;

use bytemuck::Zeroable;

use crate::model::state::{ALL_COMPOSITIONS, CLASSES, Class, Hexamer, MONOMERS, Site, rank};

/// What can happen in a monomer's CII domain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Hydrolysis,
    Exchange,
    /// A phosphate moves between the site and the nucleotide.
    Transfer(Site),
    /// A phosphate leaves the site for the bulk.
    Loss(Site),
}

impl Change {
    /// The most changes open to one class.
    pub const MOST: usize = 5;

    /// The changes open to a class, in the order that numbers its reactions.
    pub fn open_to(class: Class) -> impl Iterator<Item = Change> {
        use {Change::*, Site::*};
        let all = [
            Hydrolysis,
            Exchange,
            Transfer(Threonine),
            Transfer(Serine),
            Loss(Threonine),
            Loss(Serine),
        ];
        all.into_iter().filter(move |change| match *change {
            Hydrolysis => class.atp,
            Exchange => true,
            Transfer(site) => class.form.has(site) != class.atp,
            Loss(site) => class.form.has(site),
        })
    }

    pub fn applied_to(self, Class { form, atp }: Class) -> Class {
        match self {
            Change::Hydrolysis | Change::Exchange => Class { form, atp: !atp },
            Change::Transfer(site) => Class { form: form.toggled(site), atp: !atp },
            Change::Loss(site) => Class { form: form.toggled(site), atp },
        }
    }
}

/// A reaction by number: [`Change::MOST`] numbers for each monomer class, then the constants.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Zeroable)]
pub struct Reaction(pub(crate) u8);

const WHOLE_HEXAMER: u8 = (CLASSES * Change::MOST) as u8;

/// Name, and change to the packed state, of each reaction from `WHOLE_HEXAMER` on.
const OF_WHOLE_HEXAMER: [(&str, i32); 10] = [
    ("ci_hydrolysis", Hexamer::CI_ADP as i32),
    ("ci_release", -(Hexamer::CI_ADP as i32)),
    ("kaib_on", Hexamer::KAIB as i32),
    ("kaib_off", -(Hexamer::KAIB as i32)),
    ("inactivate", Hexamer::INACTIVE as i32),
    ("activate", -(Hexamer::INACTIVE as i32)),
    ("kaia_cii_off", -(Hexamer::KAIA_CII as i32)),
    ("kaia_ci_off", -(Hexamer::KAIA_CI as i32)),
    ("kaia_cii_on", Hexamer::KAIA_CII as i32),
    ("kaia_ci_on", Hexamer::KAIA_CI as i32),
];

impl Reaction {
    pub const CI_HYDROLYSIS: Reaction = Reaction(WHOLE_HEXAMER);
    pub const CI_RELEASE: Reaction = Reaction(WHOLE_HEXAMER + 1);
    pub const KAIB_ON: Reaction = Reaction(WHOLE_HEXAMER + 2);
    pub const KAIB_OFF: Reaction = Reaction(WHOLE_HEXAMER + 3);
    pub const INACTIVATE: Reaction = Reaction(WHOLE_HEXAMER + 4);
    pub const ACTIVATE: Reaction = Reaction(WHOLE_HEXAMER + 5);
    pub const KAIA_CII_OFF: Reaction = Reaction(WHOLE_HEXAMER + 6);
    pub const KAIA_CI_OFF: Reaction = Reaction(WHOLE_HEXAMER + 7);
    pub const KAIA_CII_ON: Reaction = Reaction(WHOLE_HEXAMER + 8);
    pub const KAIA_CI_ON: Reaction = Reaction(WHOLE_HEXAMER + 9);
    /// One more than the highest number. A few lower numbers are unused.
    pub const NUMBERS: usize = WHOLE_HEXAMER as usize + OF_WHOLE_HEXAMER.len();

    /// The `nth` of the changes open to a class.
    pub const fn of_monomer(class: Class, nth: usize) -> Reaction {
        Reaction((class.index() * Change::MOST + nth) as u8)
    }

    pub fn all() -> impl Iterator<Item = Reaction> {
        let used = |each: &Reaction| each.0 >= WHOLE_HEXAMER || each.in_monomer().is_some();
        (0..Self::NUMBERS as u8).map(Reaction).filter(used)
    }

    pub const fn number(self) -> usize {
        self.0 as usize
    }

    /// The class that reacts and its change, for a reaction of one monomer's CII domain.
    pub fn in_monomer(self) -> Option<(Class, Change)> {
        let class =
            (self.0 < WHOLE_HEXAMER).then(|| Class::from_index(self.number() / Change::MOST))?;
        Some((class, Change::open_to(class).nth(self.number() % Change::MOST)?))
    }

    /// The change in the number of free KaiA dimers.
    pub const fn kaia_freed(self) -> i64 {
        let involves_kaia = self.0 >= Self::KAIA_CII_OFF.0;
        involves_kaia as i64 - 2 * (self.0 >= Self::KAIA_CII_ON.0) as i64
    }

    /// The change to the packed state, apart from the composition.
    pub(crate) const fn step(self) -> i32 {
        match self.0.checked_sub(WHOLE_HEXAMER) {
            Some(index) => OF_WHOLE_HEXAMER[index as usize].1,
            None => 0,
        }
    }

    pub fn name(self) -> String {
        let Some((class, change)) = self.in_monomer() else {
            return OF_WHOLE_HEXAMER[usize::from(self.0 - WHOLE_HEXAMER)].0.into();
        };
        let (from, to) = (class.form, change.applied_to(class).form);
        match (change, class.atp) {
            (Change::Hydrolysis, _) => format!("cii_hydrolysis_{from:?}"),
            (Change::Exchange, true) => format!("exchange_to_adp_{from:?}"),
            (Change::Exchange, false) => format!("exchange_to_atp_{from:?}"),
            (Change::Transfer(_), _) => format!("transfer_{from:?}{to:?}"),
            (Change::Loss(_), true) => format!("loss_{from:?}{to:?}_atp"),
            (Change::Loss(_), false) => format!("loss_{from:?}{to:?}_adp"),
        }
    }

    /// The hexamer afterwards, or `None` if it has no monomer of the reacting class.
    /// The sampler uses [`MOVES`] instead.
    pub fn applied_to(self, hexamer: Hexamer) -> Option<Hexamer> {
        let mut step = self.step();
        if let Some((class, change)) = self.in_monomer() {
            let mut monomers = ALL_COMPOSITIONS[hexamer.composition()];
            let place = monomers.iter().position(|&each| usize::from(each) == class.index())?;
            monomers[place] = change.applied_to(class).index() as u8;
            step = rank(monomers) as i32 - hexamer.composition() as i32;
        }
        Some(Hexamer(hexamer.0.wrapping_add_signed(step)))
    }
}

/// How one composition can change, in one cache line.
#[derive(Debug, Clone, Copy, Default, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Moves {
    /// By monomer, then by its `nth` change: how the composition's rank moves.
    pub steps: [i16; MONOMERS * Change::MOST],
    /// Each monomer's class, four bits apiece.
    pub classes: u32,
}

/// By composition.
pub(crate) type AllMoves = [Moves; Hexamer::INACTIVE as usize];

pub(crate) static MOVES: LazyLock<Box<AllMoves>> = LazyLock::new(|| {
    let mut all = vec![Moves::default(); Hexamer::INACTIVE as usize];
    for ((composition, monomers), moves) in ALL_COMPOSITIONS.iter().enumerate().zip(&mut all) {
        for place in 0..MONOMERS {
            moves.classes |= u32::from(monomers[place]) << (4 * place);
            let class = Class::from_index(monomers[place].into());
            for (nth, change) in Change::open_to(class).enumerate() {
                let mut after = *monomers;
                after[place] = change.applied_to(class).index() as u8;
                moves.steps[place * Change::MOST + nth] = rank(after) as i16 - composition as i16;
            }
        }
    }
    all.try_into().expect("one row for each composition")
});
