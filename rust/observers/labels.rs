//! Where the phosphates that started on KaiC have gone.

use super::{Event, Observer};
use crate::model::parameters::Model;
use crate::model::reaction::{Change, Reaction};
use crate::model::state::{Class, Hexamer, MONOMERS, Site};

/// Beside the two bits of [`crate::model::state::Site`]: the last phosphate of the ATP in the pocket.
const POCKET: u8 = 4;

const ON_KAIC: usize = 0;
const ON_ATP: usize = 1;
const FREE: usize = 2;
const ON_BULK_ATP: usize = 3;
const DILUTED: usize = 4;

pub struct Labels {
    /// By hexamer and monomer: a bit for each place that holds a label.
    labelled: Vec<[u8; MONOMERS]>,
    /// Labels on KaiC, on ATP in a CII pocket, free, on ATP in the bulk, and gone with a replaced
    /// hexamer.
    pub pools: [u64; 5],
}

impl Labels {
    /// Label every phosphate that is on a threonine or serine now. A fixed site holds none.
    pub fn new(model: &Model, hexamers: impl Iterator<Item = Hexamer>) -> Labels {
        let label = |hexamer: Hexamer| {
            let mutant = model.kinds[hexamer.kind()].mutant;
            hexamer.monomers().map(|Class { form, mutant: is_mutant, .. }| {
                let is_free =
                    |&site: &Site| !is_mutant || mutant.and_then(|it| it.fixed(site)).is_none();
                Site::BOTH.into_iter().filter(is_free).map(|site| form as u8 & site as u8).sum()
            })
        };
        let labelled: Vec<[u8; MONOMERS]> = hexamers.map(label).collect();
        let total = labelled.iter().flatten().map(|bits| u64::from(bits.count_ones())).sum();
        Labels { labelled, pools: [total, 0, 0, 0, 0] }
    }
}

impl Observer for Labels {
    fn observe(&mut self, event: Event) {
        if event.outcome.reaction() == Reaction::REPLACED {
            for bits in std::mem::take(&mut self.labelled[event.index as usize]) {
                self.pools[ON_KAIC] -= u64::from((bits & !POCKET).count_ones());
                self.pools[ON_ATP] -= u64::from(bits & POCKET != 0);
                self.pools[DILUTED] += u64::from(bits.count_ones());
            }
        }
        let Some((class, change)) = event.outcome.reaction().in_monomer() else { return };
        let labelled = &mut self.labelled[event.index as usize][event.outcome.place()];
        let (from, to, source, sink) = match change {
            Change::Hydrolysis => (POCKET, 0, ON_ATP, FREE),
            Change::Exchange => (POCKET, 0, ON_ATP, ON_BULK_ATP),
            Change::Transfer(site) if class.atp => (POCKET, site as u8, ON_ATP, ON_KAIC),
            Change::Transfer(site) => (site as u8, POCKET, ON_KAIC, ON_ATP),
            Change::Loss(site) => (site as u8, 0, ON_KAIC, FREE),
        };
        if *labelled & from != 0 {
            *labelled ^= from | to;
            self.pools[source] -= 1;
            self.pools[sink] += 1;
        }
    }
}
