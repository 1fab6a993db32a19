//! What happens next. `docs/performance.md` explains the method and why it is exact.
//!
//! Time passes in [`windows`]. In each, [`paths`] first draws what every hexamer would do if the
//! free KaiA and KaiB were as [`supply`] expects. Then [`trials`] goes through the window in order
//! of time, and makes up the difference. A hexamer that binds something unforeseen, or is refused a
//! binding, gets a new path from that moment.

mod batch;
mod drawing;
mod draws;
mod levels;
pub(crate) mod line;
mod notices;
mod paths;
mod rows;
mod shard;
mod supply;
pub mod tables;
mod trials;
mod windows;

use serde::{Deserialize, Serialize};

use self::draws::Stock;
use self::notices::Notices;
use self::paths::Paths;
use self::trials::Trials;
use self::windows::Stage;
use crate::Generator;
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::Hexamer;

/// The molecules of a tube, and all that decides their future.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sampler {
    /// Every reaction before this has happened.
    time: f64,
    /// How often, by [`Outcome::counter`].
    fired: Vec<u64>,
    paths: Paths,
    notices: Notices,
    trials: Trials,
    stock: Stock,
    stage: Stage,
    /// The window's length and end. Any length is exact; a good one is fast.
    span: f64,
    end: f64,
}

impl Sampler {
    /// No hexamers yet, and nothing free. `None` if memory is short.
    pub fn with_room(hexamers: usize, mut generator: Generator) -> Option<Sampler> {
        let stock = Stock::new(&mut generator);
        Some(Sampler {
            time: 0.0,
            fired: vec![0; Outcome::COUNTERS],
            paths: Paths::with_room(hexamers, generator)?,
            notices: Notices::default(),
            trials: Trials::with_room(hexamers)?,
            stock,
            stage: Stage::Blank,
            span: 0.0,
            end: 0.0,
        })
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    pub fn hexamers(&self) -> impl ExactSizeIterator<Item = Hexamer> {
        (0..self.paths.hexamers() as u32).map(|index| self.paths.hexamer_at(index, self.time))
    }

    /// By kind, of all that there could be, and reaction number.
    pub fn fired(&self) -> &[[u64; Reaction::NUMBERS]] {
        self.fired.as_chunks().0
    }

    /// KaiA dimers, and KaiB monomers.
    pub fn free(&self) -> [u64; 2] {
        [self.trials.kaia.free, self.trials.kaib.free]
    }

    /// Since the last call: each hexamer that growth has replaced, and the one in its place.
    pub fn take_replacements(&mut self) -> impl Iterator<Item = [Hexamer; 2]> {
        self.trials.replacements.drain(..)
    }

    pub fn push(&mut self, hexamer: Hexamer) {
        self.forget_future();
        self.paths.push(hexamer);
    }

    pub fn set_free(&mut self, free: [u64; 2]) {
        self.forget_future();
        [self.trials.kaia.free, self.trials.kaib.free] = free;
    }

    pub fn set_past(&mut self, time: f64, fired: &[[u64; Reaction::NUMBERS]]) {
        self.forget_future();
        self.time = time;
        self.fired[..fired.as_flattened().len()].copy_from_slice(fired.as_flattened());
    }

    pub fn reseed(&mut self, mut generator: Generator) {
        self.forget_future();
        self.stock = Stock::new(&mut generator);
        self.paths.reseed(generator);
    }

    /// Drop all that is drawn, as a change of rates demands. Waiting times have no memory, so
    /// drawing them again from now is exact.
    pub fn forget_future(&mut self) {
        if self.stage == Stage::Blank {
            return;
        }
        self.paths.call_off_all(self.time);
        self.notices.clear();
        self.stage = Stage::Blank;
    }

    /// Whether every bound holds.
    #[cfg(test)]
    pub fn is_sound(&self, tables: &tables::Tables) -> bool {
        matches!(self.stage, Stage::Blank | Stage::Bounding(_) | Stage::Redrawing(_))
            || self.trials.is_sound(tables, &self.paths, self.time)
    }
}
