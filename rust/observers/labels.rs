//! Where the phosphates that started on KaiC have gone.

use rand::RngExt;

use super::{Event, Observer};
use crate::Generator;
use crate::model::reaction::Change;
use crate::model::state::{Class, Hexamer, MONOMERS};

/// Beside the two bits of [`crate::model::state::Site`]: the last phosphate of the ATP in the pocket.
const POCKET: u8 = 4;

const ON_KAIC: usize = 0;
const ON_ATP: usize = 1;
const FREE: usize = 2;
const ON_BULK_ATP: usize = 3;

#[derive(Clone, Copy)]
struct Monomer {
    class: Class,
    labelled: u8,
}

pub struct Labels {
    hexamers: Vec<[Monomer; MONOMERS]>,
    generator: Generator,
    /// Labels on KaiC, on ATP in a CII pocket, free, and on ATP in the bulk.
    pub pools: [u64; 4],
}

impl Labels {
    /// Label every phosphate that is on a threonine or serine now.
    pub fn new(hexamers: impl Iterator<Item = Hexamer>, generator: Generator) -> Labels {
        let label = |class: Class| Monomer { class, labelled: class.form as u8 };
        let hexamers: Vec<_> = hexamers.map(|hexamer| hexamer.monomers().map(label)).collect();
        let total = hexamers.iter().flatten().map(|one| u64::from(one.labelled.count_ones())).sum();
        Labels { hexamers, generator, pools: [total, 0, 0, 0] }
    }
}

impl Observer for Labels {
    fn observe(&mut self, event: Event) {
        let Some((class, change)) = event.reaction.in_monomer() else { return };
        // Monomers of one class react alike, so each is equally likely to be the one.
        let monomers = &mut self.hexamers[event.index as usize];
        let alike = monomers.iter().filter(|one| one.class == class).count() as u32;
        let nth = self.generator.random_range(0..alike) as usize;
        let monomer = monomers.iter_mut().filter(|one| one.class == class).nth(nth);
        let monomer = monomer.expect("the labels follow every event");
        monomer.class = change.applied_to(class);
        let (from, to, source, sink) = match change {
            Change::Hydrolysis => (POCKET, 0, ON_ATP, FREE),
            Change::Exchange => (POCKET, 0, ON_ATP, ON_BULK_ATP),
            Change::Transfer(site) if class.atp => (POCKET, site as u8, ON_ATP, ON_KAIC),
            Change::Transfer(site) => (site as u8, POCKET, ON_KAIC, ON_ATP),
            Change::Loss(site) => (site as u8, 0, ON_KAIC, FREE),
        };
        if monomer.labelled & from != 0 {
            monomer.labelled ^= from | to;
            self.pools[source] -= 1;
            self.pools[sink] += 1;
        }
    }
}
