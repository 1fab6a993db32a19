//! A tube: filling, advancing, changing, reading and saving it.

use fearless_simd::{Level, Simd};
use rand::SeedableRng;

use crate::census::{Tally, held, tally, tally_after, tally_before};
use crate::model::parameters::{Kind, Model};
use crate::model::reaction::Reaction;
use crate::model::state::Hexamer;
use crate::observers::Observer;
use crate::sampler::Sampler;
use crate::sampler::tables::{MOST_MOLECULES, Tables};
use crate::{Generator, Refusal};

pub const MOST_HEXAMERS: usize = 30_000_000;
/// Beyond its fixed arrays, the sampler's lists grow to about this many bytes for each hexamer.
const GROWTH: usize = 32;
const FINGERPRINT: &[u8] = env!("KAI_FINGERPRINT").as_bytes();

/// Whether so many bytes could be had just now. Rust aborts when a list cannot grow, so ask first.
pub fn has_memory_for(bytes: usize) -> bool {
    std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(bytes).is_ok()
}

/// What a random stream is used for. Each gets its own stretch of the generator's cycle.
#[derive(Clone, Copy)]
pub enum Purpose {
    Reactions,
    Start,
}

pub fn stream(key: [u8; 32], purpose: Purpose) -> Generator {
    let mut generator = Generator::from_seed(key);
    (0..purpose as usize).for_each(|_| generator.long_jump());
    generator
}

#[derive(Clone)]
pub struct Tube {
    tables: Tables,
    sampler: Box<Sampler>,
    /// By kind: the tally with the constant effect of every fired reaction undone.
    origins: Vec<Tally>,
    room: usize,
    /// Never use vector instructions beyond the platform's baseline.
    pub portable: bool,
}

impl Tube {
    /// An empty tube with room for `hexamers`.
    pub fn new(model: Model, hexamers: usize, key: [u8; 32]) -> Result<Tube, Refusal> {
        if hexamers > MOST_HEXAMERS {
            return Err(Refusal(format!("A tube holds at most {MOST_HEXAMERS} hexamers.")));
        }
        let tables = Tables::new(model)?;
        let origins = vec![Tally::default(); tables.model().kinds.len()];
        let sampler = Sampler::with_room(hexamers, stream(key, Purpose::Reactions))
            .filter(|_| has_memory_for(GROWTH * hexamers))
            .ok_or_else(|| {
                Refusal(format!(
                    "There is not enough memory for {hexamers} hexamers. Lower the volume."
                ))
            })?;
        Ok(Tube { tables, sampler: Box::new(sampler), origins, room: hexamers, portable: false })
    }

    pub fn add_hexamer(&mut self, hexamer: Hexamer) -> Result<(), Refusal> {
        let refusal = |why: &str| Err(Refusal(why.into()));
        let model = self.tables.model();
        let Some(kind) = model.kinds.get(hexamer.kind()) else {
            return refusal("A hexamer is of a kind that the tube does not have.");
        };
        if !kind.has_sites_for(hexamer) {
            return refusal("A hexamer holds more KaiA or KaiB than it has sites.");
        }
        if !hexamer.monomers().into_iter().all(|class| kind.can_have(class)) {
            return refusal("A hexamer has a mutant monomer in a form that its kind cannot have.");
        }
        if self.sampler.hexamers().len() == self.room {
            return refusal("The tube is full.");
        }
        self.sampler.push(hexamer);
        for (sum, each) in self.origins[hexamer.kind()].iter_mut().zip(tally(model, hexamer)) {
            *sum += each;
        }
        Ok(())
    }

    /// Make free whatever of these totals is not bound. A reservoir of KaiB has no total.
    pub fn fill(&mut self, kaia: u64, kaib: Option<u64>) -> Result<(), Refusal> {
        let held = |which: usize| self.tallies().map(|each| held(&each)[which]).sum::<u64>();
        let free = |total: u64, held: u64, what: &str, setting: &str| match total.checked_sub(held)
        {
            Some(free) if total <= MOST_MOLECULES => Ok(free),
            Some(_) => Err(Refusal(format!("A tube holds at most {MOST_MOLECULES} {what}."))),
            None => Err(Refusal(format!(
                "The hexamers hold {held} {what}, but the tube has {total}. Raise {setting}."
            ))),
        };
        let kaia = free(kaia, held(0), "KaiA dimers", "kaia")?;
        let kaib =
            kaib.map_or(Ok(0), |total| free(total, held(1), "KaiB monomers", "kaib_total"))?;
        self.sampler.set_free([kaia, kaib]);
        Ok(())
    }

    /// Use other rates from now on.
    pub fn set_model(&mut self, model: Model) -> Result<(), Refusal> {
        let sites = |of: &Kind| (of.parameters.kaib_sites, of.parameters.kaia_ci_sites, of.mutant);
        if !model.kinds.iter().map(sites).eq(self.tables.model().kinds.iter().map(sites)) {
            return Err(Refusal("Kinds and their sites are fixed for the life of a tube.".into()));
        }
        self.tables = Tables::new(model)?;
        self.sampler.forget_future();
        Ok(())
    }

    /// Give the tube another future.
    pub fn reseed(&mut self, key: [u8; 32]) {
        self.sampler.reseed(stream(key, Purpose::Reactions));
    }

    /// Set the clock and each kind's counts of reactions fired, as those of a saved tube.
    pub fn set_past(
        &mut self,
        time: f64,
        fired: &[[u64; Reaction::NUMBERS]],
    ) -> Result<(), Refusal> {
        if fired.len() != self.origins.len() {
            return Err(Refusal("Its counts of reactions do not fit its kinds.".into()));
        }
        self.origins =
            self.tallies().zip(fired).map(|(now, each)| tally_before(now, each)).collect();
        self.sampler.set_past(time, fired);
        Ok(())
    }

    /// Fire every reaction before `until`, or stop early once `effort` (about in events) is spent.
    /// Returns whether `until` was reached. Where it stops never changes the trajectory.
    pub fn advance(&mut self, until: f64, effort: &mut i64, observer: &mut impl Observer) -> bool {
        // Every choice gives the same trajectory, since no arithmetic is fused or reordered.
        #[cfg(target_arch = "x86_64")]
        match Level::new().as_avx2().filter(|_| !self.portable) {
            Some(avx2) => self.advance_on(avx2, until, effort, observer),
            None => {
                let sse2 = Level::baseline().as_sse2().expect("every x86-64 processor has it");
                self.advance_on(sse2, until, effort, observer)
            }
        }
        #[cfg(not(target_arch = "x86_64"))]
        fearless_simd::dispatch!(Level::baseline(), simd => self.advance_on(simd, until, effort, observer))
    }

    fn advance_on(
        &mut self,
        simd: impl Simd,
        until: f64,
        effort: &mut i64,
        observer: &mut impl Observer,
    ) -> bool {
        let until = until.max(self.time());
        let reached = simd.vectorize(
            #[inline(always)]
            || self.sampler.advance(simd, &mut self.tables, until, effort, observer),
        );
        for both in self.sampler.take_replacements() {
            let [old, new] = both.map(|hexamer| tally(self.tables.model(), hexamer));
            for (nth, sum) in self.origins[both[0].kind()].iter_mut().enumerate() {
                *sum += new[nth] - old[nth];
            }
        }
        reached
    }

    pub fn time(&self) -> f64 {
        self.sampler.time()
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    pub fn hexamers(&self) -> impl ExactSizeIterator<Item = Hexamer> {
        self.sampler.hexamers()
    }

    /// How often each reaction has fired, by kind and number.
    pub fn fired(&self) -> impl Iterator<Item = [u64; Reaction::NUMBERS]> {
        self.sampler.fired()[..self.origins.len()].iter().map(|&counts| {
            let mut counts = counts;
            counts[Reaction::NOTHING.number()] = 0;
            counts
        })
    }

    pub fn events(&self) -> u64 {
        self.fired().flatten().sum()
    }

    /// By kind. Costs the same in a tube of any size.
    pub fn tallies(&self) -> impl Iterator<Item = Tally> {
        self.origins.iter().zip(self.sampler.fired()).map(|(&start, each)| tally_after(start, each))
    }

    /// KaiA dimers, and KaiB monomers of a pool.
    pub fn free(&self) -> [u64; 2] {
        self.sampler.free()
    }

    /// Ties saved bytes to this engine's layout and to the rates that they were drawn under.
    fn seal(&self, bytes: &[u8]) -> [u8; 8] {
        let model = format!("{:?}", self.tables.model());
        let all = [FINGERPRINT, model.as_bytes(), bytes].into_iter().flatten();
        all.fold(0, |hash, &byte| crate::fingerprint::hashed(hash, byte)).to_le_bytes()
    }

    /// The sampler's whole state, which only an engine built from the same source takes back.
    pub fn sampler_bytes(&self) -> Vec<u8> {
        let mut bytes = postcard::to_stdvec(&self.sampler).expect("the sampler holds only numbers");
        bytes.extend(self.seal(&bytes));
        bytes
    }

    /// Take up the future of a saved tube that held just these molecules.
    pub fn restore_sampler(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        let own = &self.sampler;
        let fits = |saved: &Sampler| {
            saved.hexamers().map(Hexamer::row).eq(own.hexamers().map(Hexamer::row))
                && (saved.time(), saved.free()) == (own.time(), own.free())
        };
        let sealed = bytes.split_last_chunk().filter(|(saved, seal)| **seal == self.seal(saved));
        let saved = sealed.and_then(|(saved, _)| postcard::from_bytes(saved).ok()).filter(fits);
        let saved: Sampler =
            saved.ok_or(Refusal("Its sampler does not fit its molecules.".into()))?;
        self.set_past(saved.time(), &saved.fired()[..self.origins.len()])?;
        *self.sampler = saved;
        Ok(())
    }

    /// Whether the sampler's bounds and the running counts agree with the molecules.
    #[cfg(test)]
    pub fn is_sound(&self) -> bool {
        let model = self.tables.model();
        let mut counted = vec![Tally::default(); model.kinds.len()];
        for hexamer in self.hexamers() {
            let kind = &model.kinds[hexamer.kind()];
            if !kind.has_sites_for(hexamer)
                || !hexamer.monomers().iter().all(|&it| kind.can_have(it))
            {
                return false;
            }
            let sums = counted[hexamer.kind()].iter_mut();
            sums.zip(tally(model, hexamer)).for_each(|(sum, each)| *sum += each);
        }
        self.tallies().map(|each| tally_before(each, &[0; _])).eq(counted)
            && self.sampler.is_sound(&self.tables)
    }
}
