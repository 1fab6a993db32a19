//! A tube: filling, advancing, changing, reading and saving it.

use std::sync::Arc;

use rand::SeedableRng;

use crate::census::{Tally, tally, tally_after};
use crate::model::parameters::Model;
use crate::model::reaction::{Change, Reaction};
use crate::model::state::{CLASSES, COMPOSITIONS, Class, Hexamer};
use crate::observers::Observer;
use crate::sampler::Sampler;
use crate::sampler::instructions::Portable;
use crate::sampler::tables::Tables;
use crate::{Generator, Refusal};

pub const MOST_HEXAMERS: usize = 30_000_000;
pub const MOST_KAIA: u64 = 1_000_000_000_000;
const FINGERPRINT: &[u8] = env!("KAI_FINGERPRINT").as_bytes();

/// What follows the tally in a [`Reading`].
pub const READING_NAMES: [&str; 4] = ["kaia_free", "kaib_ring", "ci_hydrolysed", "cii_hydrolysed"];
pub type Reading = [i64; 12];

/// What a random stream is used for. Each gets its own stretch of the generator's cycle.
#[derive(Clone, Copy)]
pub enum Purpose {
    Reactions,
    Start,
    Observers,
}

pub fn stream(key: [u8; 32], purpose: Purpose) -> Generator {
    let mut generator = Generator::from_seed(key);
    (0..purpose as usize).for_each(|_| generator.long_jump());
    generator
}

#[derive(Clone)]
pub struct Tube {
    tables: Arc<Tables>,
    sampler: Box<Sampler>,
    /// The tally with the effect of every fired reaction undone.
    origin: Tally,
    /// Never use vector instructions beyond the platform's baseline.
    pub portable: bool,
}

impl Tube {
    /// An empty tube with room for `hexamers`.
    pub fn new(model: Model, hexamers: usize, key: [u8; 32]) -> Result<Tube, Refusal> {
        let mut sampler = Box::new(Sampler::new(stream(key, Purpose::Reactions)));
        if hexamers > MOST_HEXAMERS || sampler.reserve(hexamers).is_err() {
            return Err(Refusal(format!("There is no room for {hexamers} hexamers.")));
        }
        Ok(Tube { tables: Arc::new(Tables::new(model)?), sampler, origin: [0; 8], portable: false })
    }

    pub fn add_hexamer(&mut self, hexamer: Hexamer) -> Result<(), Refusal> {
        if !self.tables.model().can_hold(hexamer) {
            return Err(Refusal("A hexamer holds more KaiA or KaiB than it has sites.".into()));
        }
        if self.sampler.hexamers().len() == MOST_HEXAMERS {
            return Err(Refusal(format!("A tube holds at most {MOST_HEXAMERS} hexamers.")));
        }
        self.sampler.push(hexamer);
        self.sampler.total_kaia += u64::from(hexamer.kaia_ci()) + u64::from(hexamer.kaia_cii());
        self.sampler.books.rings += i64::from(self.tables.model().has_ring(hexamer));
        for (sum, each) in self.origin.iter_mut().zip(tally(hexamer)) {
            *sum = sum.wrapping_add(each);
        }
        Ok(())
    }

    /// Add free KaiA until the tube holds `total` dimers.
    pub fn fill_kaia(&mut self, total: u64) -> Result<(), Refusal> {
        let held = self.sampler.total_kaia;
        if !(held..=MOST_KAIA).contains(&total) {
            return Err(Refusal(format!(
                "The hexamers hold {held} KaiA dimers, but the tube has {total}. Raise kaia."
            )));
        }
        self.sampler.free_kaia += total - held;
        self.sampler.total_kaia = total;
        self.sampler.forget_future();
        Ok(())
    }

    /// Use other rates from now on.
    pub fn set_model(&mut self, model: Model) -> Result<(), Refusal> {
        let sites = |of: &Model| (of.parameters.kaib_sites, of.parameters.kaia_ci_sites);
        if sites(&model) != sites(self.tables.model()) {
            return Err(Refusal("The numbers of sites are fixed for the life of a tube.".into()));
        }
        self.tables = Arc::new(Tables::new(model)?);
        self.sampler.forget_future();
        Ok(())
    }

    /// Give the tube another future.
    pub fn reseed(&mut self, key: [u8; 32]) {
        self.sampler.reseed(stream(key, Purpose::Reactions));
    }

    /// Set the clock and the counts of reactions fired, as those of a saved tube.
    pub fn set_past(&mut self, time: f64, fired: [u64; Reaction::NUMBERS]) {
        let now = tally_after(self.origin, self.sampler.books.fired());
        let moved = tally_after([0; 8], &fired);
        self.origin = std::array::from_fn(|i| now[i].wrapping_sub(moved[i]));
        self.sampler.time = time;
        self.sampler.books.fired.as_flattened_mut()[..Reaction::NUMBERS].copy_from_slice(&fired);
        self.sampler.forget_future();
    }

    /// Fire every reaction before `until`, or stop early once `effort` (in trials) is spent.
    /// Returns whether `until` was reached. Where it stops never changes the trajectory.
    pub fn advance(&mut self, until: f64, effort: &mut i64, observer: &mut impl Observer) -> bool {
        let until = until.max(self.time());
        #[cfg(target_arch = "x86_64")]
        if let Some(cpu) = crate::sampler::instructions::Avx2::detect().filter(|_| !self.portable) {
            return self.sampler.advance(cpu, &self.tables, until, effort, observer);
        }
        self.sampler.advance(Portable, &self.tables, until, effort, observer)
    }

    pub fn time(&self) -> f64 {
        self.sampler.time
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    pub fn hexamers(&self) -> impl ExactSizeIterator<Item = Hexamer> {
        self.sampler.hexamers()
    }

    /// How often each reaction has fired, by number.
    pub fn fired(&self) -> &[u64] {
        self.sampler.books.fired()
    }

    /// The tally, then [`READING_NAMES`]. Costs the same in a tube of any size.
    pub fn reading(&self) -> Reading {
        let fired = self.fired();
        let [a, b, c, d, e, f, g, h] = tally_after(self.origin, fired).map(i64::from);
        let with_atp = (0..CLASSES).map(Class::from_index).filter(|class| class.atp);
        debug_assert!(
            with_atp.clone().all(|c| Change::open_to(c).next() == Some(Change::Hydrolysis))
        );
        let in_cii: u64 =
            with_atp.map(|class| fired[Reaction::of_monomer(class, 0).number()]).sum();
        let in_ci = fired[Reaction::CI_HYDROLYSIS.number()];
        let (free, rings) = (self.sampler.free_kaia as i64, self.sampler.books.rings);
        [a, b, c, d, e, f, g, h, free, rings, in_ci as i64, in_cii as i64]
    }

    /// The sampler's whole state, which only an engine built from the same source takes back.
    pub fn sampler_bytes(&self) -> Vec<u8> {
        postcard::to_extend(&self.sampler, FINGERPRINT.to_vec())
            .expect("the sampler holds only numbers")
    }

    /// Take up the future of a saved tube that held just these molecules.
    pub fn restore_sampler(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        let own = &self.sampler;
        let fits = |saved: &Sampler| {
            saved.hexamers().eq(own.hexamers())
                && (saved.time, &saved.books) == (own.time, &own.books)
                && (saved.free_kaia, saved.total_kaia) == (own.free_kaia, own.total_kaia)
                && saved.is_sound(&self.tables)
        };
        let own_layout = bytes.strip_prefix(FINGERPRINT);
        let saved = own_layout.and_then(|bytes| postcard::from_bytes(bytes).ok()).filter(fits);
        *self.sampler = saved.ok_or(Refusal("Its sampler does not fit its molecules.".into()))?;
        Ok(())
    }

    /// Whether the sampler's books and the running counts agree with the molecules.
    pub fn is_sound(&self) -> bool {
        let mut counted = [0; 8];
        for hexamer in self.hexamers() {
            if hexamer.composition() >= COMPOSITIONS || !self.tables.model().can_hold(hexamer) {
                return false;
            }
            counted.iter_mut().zip(tally(hexamer)).for_each(|(sum, each)| *sum += each);
        }
        let rings = self.hexamers().filter(|&each| self.tables.model().has_ring(each)).count();
        let bound_kaia = (counted[6] + counted[7]) as u64;
        counted == tally_after(self.origin, self.fired())
            && rings as i64 == self.sampler.books.rings
            && bound_kaia + self.sampler.free_kaia == self.sampler.total_kaia
            && self.sampler.is_sound(&self.tables)
    }
}
