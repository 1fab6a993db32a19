//! What can happen to a hexamer, and what each reaction changes.

use serde::{Deserialize, Serialize};

use super::state::{CLASSES, Class, Hexamer, MOST_KINDS, Site};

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

    /// The `nth` of the changes that a class could undergo, were none of its sites fixed.
    pub const fn open_to(class: Class, nth: usize) -> Option<Change> {
        use {Change::*, Site::*};
        let (threonine, serine) = (class.form.has(Threonine), class.form.has(Serine));
        let all = [
            (Hydrolysis, class.atp),
            (Exchange, true),
            (Transfer(Threonine), threonine != class.atp),
            (Transfer(Serine), serine != class.atp),
            (Loss(Threonine), threonine),
            (Loss(Serine), serine),
        ];
        let (mut place, mut open) = (0, 0);
        while place < all.len() {
            open += all[place].1 as usize;
            if open > nth {
                return Some(all[place].0);
            }
            place += 1;
        }
        None
    }

    pub const fn applied_to(self, class: Class) -> Class {
        let Class { form, atp, .. } = class;
        match self {
            Change::Hydrolysis | Change::Exchange => Class { atp: !atp, ..class },
            Change::Transfer(site) => Class { form: form.toggled(site), atp: !atp, ..class },
            Change::Loss(site) => Class { form: form.toggled(site), ..class },
        }
    }
}

/// A reaction by number: [`Change::MOST`] numbers for each monomer class, then the constants.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reaction(pub(crate) u8);

const WHOLE_HEXAMER: u8 = (CLASSES * Change::MOST) as u8;

/// Name, and change to the packed state, of each reaction from `WHOLE_HEXAMER` on.
const OF_WHOLE_HEXAMER: [(&str, u64); 13] = [
    ("replaced", 0),
    ("ci_hydrolysis", Hexamer::CI_ADP),
    ("ci_release", Hexamer::CI_ADP.wrapping_neg()),
    ("inactivate", Hexamer::INACTIVE),
    ("activate", Hexamer::INACTIVE.wrapping_neg()),
    ("kaib_on", Hexamer::KAIB),
    ("kaib_on", Hexamer::KAIB),
    ("kaib_off", Hexamer::KAIB.wrapping_neg()),
    ("kaib_off", Hexamer::KAIB.wrapping_neg()),
    ("kaia_cii_on", Hexamer::KAIA_CII),
    ("kaia_ci_on", Hexamer::KAIA_CI),
    ("kaia_cii_off", Hexamer::KAIA_CII.wrapping_neg()),
    ("kaia_ci_off", Hexamer::KAIA_CI.wrapping_neg()),
];

impl Reaction {
    /// The last number of U·ATP, which has only four changes.
    pub(crate) const NOTHING: Reaction = Reaction(Change::MOST as u8 - 1);
    /// By a new hexamer, in a growing tube. It alone is no constant change, so its [`Outcome`] tells
    /// only the hexamer after it.
    pub const REPLACED: Reaction = Reaction(WHOLE_HEXAMER);
    pub const CI_HYDROLYSIS: Reaction = Reaction(WHOLE_HEXAMER + 1);
    pub const CI_RELEASE: Reaction = Reaction(WHOLE_HEXAMER + 2);
    /// From here on, reactions matter to a pool of KaiB.
    pub const INACTIVATE: Reaction = Reaction(WHOLE_HEXAMER + 3);
    pub const ACTIVATE: Reaction = Reaction(WHOLE_HEXAMER + 4);
    pub const KAIB_ON: Reaction = Reaction(WHOLE_HEXAMER + 5);
    /// The last KaiB to bind has a number of its own, so that rings can be counted from events.
    pub const RING_CLOSES: Reaction = Reaction(WHOLE_HEXAMER + 6);
    pub const KAIB_OFF: Reaction = Reaction(WHOLE_HEXAMER + 7);
    pub const RING_OPENS: Reaction = Reaction(WHOLE_HEXAMER + 8);
    /// From here on, reactions take or free KaiA.
    pub const KAIA_CII_ON: Reaction = Reaction(WHOLE_HEXAMER + 9);
    pub const KAIA_CI_ON: Reaction = Reaction(WHOLE_HEXAMER + 10);
    pub const KAIA_CII_OFF: Reaction = Reaction(WHOLE_HEXAMER + 11);
    pub const KAIA_CI_OFF: Reaction = Reaction(WHOLE_HEXAMER + 12);
    /// Above every number. Some lower ones are unused.
    pub const NUMBERS: usize = 128;

    /// The `nth` of the changes open to the class with this index.
    pub const fn of_monomer(class: usize, nth: usize) -> Reaction {
        Reaction((class * Change::MOST + nth) as u8)
    }

    pub fn all() -> impl Iterator<Item = Reaction> {
        let used = |each: &Reaction| each.0 >= WHOLE_HEXAMER || each.in_monomer().is_some();
        (0..=Self::KAIA_CI_OFF.0).map(Reaction).filter(used)
    }

    pub const fn number(self) -> usize {
        self.0 as usize
    }

    /// The class that reacts and its change, for a reaction of one monomer's CII domain.
    pub const fn in_monomer(self) -> Option<(Class, Change)> {
        if self.0 >= WHOLE_HEXAMER {
            return None;
        }
        let class = Class::from_index(self.number() / Change::MOST);
        match Change::open_to(class, self.number() % Change::MOST) {
            Some(change) => Some((class, change)),
            None => None,
        }
    }

    /// What it adds to the free KaiA or KaiB.
    #[inline(always)]
    pub fn change_of_free(self) -> i64 {
        // From KAIB_ON on, two that take a molecule alternate with two that free one.
        let beyond = i64::from(self.0) - i64::from(Self::KAIB_ON.0);
        i64::from(beyond >= 0) * ((beyond & 2) - 1)
    }

    /// What it adds to the packed state. `place` is that of the monomer, if one reacts.
    const fn step(self, place: usize) -> u64 {
        match self.in_monomer() {
            Some((class, change)) => Hexamer::share_of(change.applied_to(class), place)
                .wrapping_sub(Hexamer::share_of(class, place)),
            None if WHOLE_HEXAMER <= self.0 && self.0 <= Self::KAIA_CI_OFF.0 => {
                OF_WHOLE_HEXAMER[(self.0 - WHOLE_HEXAMER) as usize].1
            }
            None => 0,
        }
    }

    /// Mutant and wild-type monomers share their names.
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
}

/// A hexamer just after a reaction, with the monomer's place (3 bits) and the reaction's number (7)
/// in its spare bits. So it also tells the hexamer just before.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Default,
    bytemuck::Pod,
    bytemuck::Zeroable,
    Serialize,
    Deserialize,
)]
#[repr(transparent)]
pub struct Outcome(pub(crate) u64);

const PLACE: u64 = 1 << 48;
const REACTION: u64 = 8 * PLACE;
const LABELS: usize = 8 * Reaction::NUMBERS;

/// By reaction and place: an outcome less the hexamer before it.
static STEPS: [u64; LABELS] = {
    let (mut steps, mut label) = ([0; LABELS], 0);
    while label < LABELS {
        let step = Reaction((label / 8) as u8).step(label % 8);
        steps[label] = step.wrapping_add(label as u64 * PLACE);
        label += 1;
    }
    steps
};

impl Outcome {
    /// The bits that hold the hexamer, and those that hold the reaction's number.
    pub(crate) const HEXAMER: u64 = !(Hexamer::KIND - PLACE);
    pub(crate) const NUMBER: u64 = Hexamer::KIND - REACTION;
    pub(crate) const COUNTERS: usize = MOST_KINDS * Reaction::NUMBERS;

    /// The reaction must be open to the hexamer, and to the monomer at `place` if it is of one.
    #[inline(always)]
    pub fn of(hexamer: Hexamer, reaction: Reaction, place: usize) -> Outcome {
        Outcome::labelled(hexamer, 8 * reaction.number() + place % 8)
    }

    /// The label is eight times the reaction's number, plus the place.
    #[inline(always)]
    pub(crate) fn labelled(hexamer: Hexamer, label: usize) -> Outcome {
        Outcome(hexamer.0.wrapping_add(STEPS[label % LABELS]))
    }

    /// The hexamer as it is.
    #[inline(always)]
    pub(crate) fn unchanged(hexamer: Hexamer) -> Outcome {
        Outcome::of(hexamer, Reaction::NOTHING, 0)
    }

    #[inline(always)]
    pub fn before(self) -> Hexamer {
        Hexamer(self.0.wrapping_sub(STEPS[(self.0 / PLACE) as usize % LABELS]))
    }

    #[inline(always)]
    pub fn after(self) -> Hexamer {
        Hexamer(self.0 & Self::HEXAMER)
    }

    #[inline(always)]
    pub fn reaction(self) -> Reaction {
        Reaction((self.counter() % Reaction::NUMBERS) as u8)
    }

    /// What the bits [`Self::NUMBER`] are after this reaction.
    #[inline(always)]
    pub(crate) fn number_bits(reaction: Reaction) -> u64 {
        u64::from(reaction.0) * REACTION
    }

    /// Whether it is a binding that a trial decided. Those from a line have its stretch as a place.
    #[inline(always)]
    pub(crate) fn is_trial_binding(self) -> bool {
        (self.reaction().change_of_free() < 0) & (self.place() == 0)
    }

    pub fn place(self) -> usize {
        (self.0 / PLACE % 8) as usize
    }

    /// The kind times [`Reaction::NUMBERS`], plus the reaction's number.
    #[inline(always)]
    pub(crate) fn counter(self) -> usize {
        (self.0 / REACTION) as usize
    }
}
