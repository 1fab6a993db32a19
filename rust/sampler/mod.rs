//! What happens next. `docs/performance.md` explains the method and why it is exact.
//!
//! Trials arrive from three Poisson streams whose rates bound the true ones, and each trial fires
//! a reaction with the probability that makes up the difference:
//!
//! * the **steady** stream tries every hexamer at the same rate, the *allowance*;
//! * the **fast** stream tries the few hexamers whose internal rate exceeds the allowance;
//! * the **binding** stream tries KaiA binding, at a rate that scales with the free KaiA.
//!
//! The last two change rarely and share one clock, which is redrawn whenever their rate changes.

mod levels;
mod trials;
mod tuning;

use rand::RngExt;
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};

use self::levels::{Level, Levels};
use self::trials::{BATCH, Trials};
use self::tuning::Tuning;
use crate::Generator;
use crate::observers::{Event, Observer};
use crate::reaction::Reaction;
use crate::state::Hexamer;
use crate::tables::Tables;

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
struct Entry {
    internal_rate: f64,
    hexamer: Hexamer,
    /// Bounds the internal rate beyond the allowance.
    fast: Level,
    /// Bounds the binding rate per free KaiA.
    binding: Level,
}

/// The molecules of a tube, and all that decides their future.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Sampler {
    entries: Vec<Entry>,
    pub(crate) free_kaia: u64,
    pub(crate) total_kaia: u64,
    pub(crate) time: f64,
    /// By reaction number.
    pub(crate) fired: Vec<u64>,
    pub(crate) rings: i64,
    steady: Trials,
    fast: Levels,
    binding: Levels,
    generator: Generator,
    /// When the fast or the binding stream next tries.
    next_extra: f64,
    /// `None` until the streams have been set up for the present rates.
    tuning: Option<Tuning>,
    /// How many hexamers, from the first, the streams know of. Set-up can be interrupted.
    enrolled: usize,
    trials: u64,
}

impl Sampler {
    /// No hexamers yet, and no KaiA.
    pub fn new(generator: Generator) -> Sampler {
        let mut sampler = Sampler {
            entries: Vec::new(),
            free_kaia: 0,
            total_kaia: 0,
            time: 0.0,
            fired: vec![0; Reaction::NUMBERS],
            rings: 0,
            steady: Trials::new(generator.clone()),
            fast: Levels::new(0, 0.0),
            binding: Levels::new(0, 0.0),
            generator: generator.clone(),
            next_extra: 0.0,
            tuning: None,
            enrolled: 0,
            trials: 0,
        };
        sampler.reseed(generator);
        sampler
    }

    pub fn hexamers(&self) -> impl ExactSizeIterator<Item = Hexamer> {
        self.entries.iter().map(|entry| entry.hexamer)
    }

    pub fn reserve(&mut self, hexamers: usize) -> Result<(), std::collections::TryReserveError> {
        self.entries.try_reserve_exact(hexamers)
    }

    pub fn push(&mut self, hexamer: Hexamer) {
        self.entries.push(Entry { hexamer, ..Entry::default() });
        self.forget_future();
    }

    pub fn reseed(&mut self, mut generator: Generator) {
        self.steady = Trials::new(generator.clone());
        generator.jump();
        self.generator = generator;
        self.forget_future();
    }

    /// Drop every pending trial, as a change of rates demands. Waiting times have no memory, so
    /// drawing them again from now is exact.
    pub fn forget_future(&mut self) {
        self.tuning = None;
    }

    /// Fire every reaction before `until`, or stop early once `effort` (in trials) is spent.
    /// Returns whether `until` was reached. Where it stops never changes the trajectory.
    #[inline(always)]
    pub fn advance(
        &mut self,
        tables: &Tables,
        until: f64,
        effort: &mut i64,
        observer: &mut impl Observer,
    ) -> bool {
        if until <= self.time && self.tuning.is_none() {
            return true;
        }
        while *effort > 0 {
            let Some(tuning) = self.prepared(tables, effort) else { break };
            let allowance = tuning.allowance;
            let before = self.trials;
            let pause = tuning.review_at.min(before.saturating_add(*effort as u64));
            let reached = self.run(tables, allowance, until, pause, observer);
            *effort -= (self.trials - before) as i64;
            if reached {
                return true;
            }
        }
        false
    }

    /// Run to `until` (true), or pause (false) at the first convenient point after `pause` trials.
    #[inline(always)]
    fn run(
        &mut self,
        tables: &Tables,
        allowance: f64,
        until: f64,
        pause: u64,
        observer: &mut impl Observer,
    ) -> bool {
        loop {
            let horizon = if self.next_extra < until { self.next_extra } else { until };
            if let Some((index, reaction)) = self.run_steady(tables, allowance, horizon, observer) {
                self.settle(tables, allowance, index, reaction.kaia_freed());
                continue;
            }
            if self.steady.next == BATCH {
                self.time = self.steady.batch[BATCH - 1].time;
                self.steady.draw(self.time, allowance, self.entries.len());
                self.trials += BATCH as u64;
            } else if self.next_extra < until {
                self.try_extra(tables, allowance, observer);
                self.trials += 1;
            } else {
                self.time = until;
                return true;
            }
            if self.trials >= pause {
                return false;
            }
        }
    }

    /// Take the batch's trials before `horizon`. Stops at an event that the other streams must
    /// hear of: one that frees KaiA or takes a rate past its bound.
    #[inline(always)]
    fn run_steady(
        &mut self,
        tables: &Tables,
        allowance: f64,
        horizon: f64,
        observer: &mut impl Observer,
    ) -> Option<(u32, Reaction)> {
        let mut next = self.steady.next;
        let mut unsettled = None;
        while let Some(&trial) = self.steady.batch.get(next) {
            if trial.time >= horizon {
                break;
            }
            next += 1;
            let entry = self.entries[trial.hexamer as usize];
            if trial.point >= entry.internal_rate {
                continue;
            }
            let (reaction, after) = tables.internal_reaction(entry.hexamer, trial.point);
            let rate = self.fire(tables, trial.time, trial.hexamer, reaction, after, observer);
            if (rate - allowance > entry.fast.bound())
                | (tables.binding_rate(after) > entry.binding.bound())
                | (reaction.kaia_freed() != 0)
            {
                self.time = trial.time;
                unsettled = Some((trial.hexamer, reaction));
                break;
            }
        }
        self.steady.next = next;
        unsettled
    }

    /// One trial of the fast or the binding stream.
    #[inline(always)]
    fn try_extra(&mut self, tables: &Tables, allowance: f64, observer: &mut impl Observer) {
        self.time = self.next_extra;
        let (fast_rate, total_rate) = self.extra_rates();
        let point = self.generator.random::<f64>() * total_rate;
        let fraction = self.generator.random::<f64>();
        let (index, outcome);
        if point < fast_rate || fast_rate == total_rate {
            let level;
            (index, level) = self.fast.pick(point);
            let entry = &self.entries[index as usize];
            let point = allowance + fraction * level.bound();
            outcome = (point < entry.internal_rate)
                .then(|| tables.internal_reaction(entry.hexamer, point));
        } else {
            let level;
            (index, level) = self.binding.pick((point - fast_rate) / self.free_kaia as i64 as f64);
            let hexamer = self.entries[index as usize].hexamer;
            let point = fraction * level.bound();
            outcome = (point < tables.binding_rate(hexamer))
                .then(|| tables.binding_reaction(hexamer, point));
        }
        let mut freed = 0;
        if let Some((reaction, after)) = outcome {
            self.fire(tables, self.time, index, reaction, after, observer);
            freed = reaction.kaia_freed();
        }
        self.settle(tables, allowance, index, freed);
    }

    /// Returns the hexamer's new internal rate.
    #[inline(always)]
    fn fire(
        &mut self,
        tables: &Tables,
        time: f64,
        index: u32,
        reaction: Reaction,
        after: Hexamer,
        observer: &mut impl Observer,
    ) -> f64 {
        let entry = &mut self.entries[index as usize];
        let before = entry.hexamer;
        let rate = tables.internal_rate(after);
        (entry.hexamer, entry.internal_rate) = (after, rate);
        self.fired[reaction.number()] += 1;
        self.rings += i64::from(tables.has_ring(after)) - i64::from(tables.has_ring(before));
        observer.observe(Event { time, index, reaction, before, after });
        rate
    }

    /// Bring the fast and binding streams up to date after a trial of one hexamer.
    #[inline(always)]
    fn settle(&mut self, tables: &Tables, allowance: f64, index: u32, kaia_freed: i64) {
        self.free_kaia = self.free_kaia.wrapping_add_signed(kaia_freed);
        self.tighten_bounds(tables, allowance, index);
        self.draw_next_extra();
    }

    #[inline(always)]
    fn tighten_bounds(&mut self, tables: &Tables, allowance: f64, index: u32) {
        let entry = &mut self.entries[index as usize];
        let fast = self.fast.level_for(entry.internal_rate - allowance);
        let binding = self.binding.level_for(tables.binding_rate(entry.hexamer));
        self.fast.relocate(index, entry.fast, fast);
        self.binding.relocate(index, entry.binding, binding);
        (entry.fast, entry.binding) = (fast, binding);
    }

    /// The rate of the fast stream, and of the fast and binding streams together.
    #[inline(always)]
    fn extra_rates(&self) -> (f64, f64) {
        let fast = self.fast.total();
        (fast, fast + self.binding.total() * self.free_kaia as i64 as f64)
    }

    #[inline(always)]
    fn draw_next_extra(&mut self) {
        // At a rate of zero this is infinite: Exp1 is never zero.
        let wait = self.generator.sample::<f64, _>(Exp1) / self.extra_rates().1;
        self.next_extra = self.time + wait;
    }

    /// Whether every cached number is right and every bound holds. Guards a loaded sampler.
    pub fn is_sound(&self, tables: &Tables) -> bool {
        let Some(tuning) = &self.tuning else { return self.steady.is_sound(usize::MAX) };
        let Some(enrolled) = self.entries.get(..self.enrolled) else { return false };
        let bounded = |entry: &Entry| {
            entry.internal_rate == tables.internal_rate(entry.hexamer)
                && entry.internal_rate - tuning.allowance <= entry.fast.bound()
                && tables.binding_rate(entry.hexamer) <= entry.binding.bound()
        };
        let levels = |of: fn(&Entry) -> Level| {
            (0..self.entries.len()).map(move |i| enrolled.get(i).map_or(Level::NONE, of))
        };
        let running = self.enrolled == self.entries.len();
        enrolled.iter().all(bounded)
            && self.fast.holds_exactly(levels(|entry| entry.fast))
            && self.binding.holds_exactly(levels(|entry| entry.binding))
            && self.steady.is_sound(self.entries.len())
            && tuning.allowance >= 0.0
            && (!running || self.next_extra >= self.time)
            && (!running || self.next_extra == f64::INFINITY || self.extra_rates().1 > 0.0)
    }
}
