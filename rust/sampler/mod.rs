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

mod draws;
pub(crate) mod instructions;
mod levels;
mod plan;
pub mod tables;
mod trials;
mod tuning;

use serde::{Deserialize, Serialize};

use self::draws::Stock;
use self::levels::{Level, Levels};
use self::plan::{Plan, Step};
use self::trials::{BATCH, Trials};
use self::tuning::Tuning;
use crate::Generator;
use crate::model::reaction::Reaction;
use crate::model::state::Hexamer;
use crate::observers::{Event, Observer};
use crate::sampler::instructions::Instructions;
use crate::sampler::tables::Tables;

/// Hexamers, in a processor's second-level cache.
const FITS_IN_CACHE: usize = 1 << 15;

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
struct Entry {
    internal_rate: f64,
    hexamer: Hexamer,
    /// Bounds the internal rate beyond the allowance.
    fast: Level,
    /// Bounds the binding rate per free KaiA.
    binding: Level,
}

/// The running counts that every event moves. Whole numbers, so they cannot drift.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Books {
    /// By reaction number, in halves because serde's arrays stop at 32.
    pub fired: [[u64; 32]; 2],
    pub rings: i64,
}

impl Books {
    #[inline(always)]
    fn enter(&mut self, event: Event, tables: &Tables, observer: &mut impl Observer) {
        self.fired.as_flattened_mut()[event.reaction.number() % 64] += 1;
        let has_ring = |hexamer| i64::from(tables.model().has_ring(hexamer));
        self.rings += has_ring(event.after) - has_ring(event.before);
        observer.observe(event);
    }

    pub fn fired(&self) -> &[u64] {
        &self.fired.as_flattened()[..Reaction::NUMBERS]
    }
}

/// The molecules of a tube, and all that decides their future.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sampler {
    entries: Vec<Entry>,
    pub(crate) free_kaia: u64,
    pub(crate) total_kaia: u64,
    pub(crate) time: f64,
    pub(crate) books: Books,
    steady: Trials,
    fast: Levels,
    binding: Levels,
    #[serde(skip)]
    plan: Plan,
    stock: Stock,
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
    pub fn new(mut generator: Generator) -> Sampler {
        Sampler {
            entries: Vec::new(),
            free_kaia: 0,
            total_kaia: 0,
            time: 0.0,
            books: Books { fired: [[0; 32]; 2], rings: 0 },
            steady: Trials::new(&mut generator),
            fast: Levels::new(0, 0.0),
            binding: Levels::new(0, 0.0),
            plan: Plan::default(),
            stock: Stock::new(&mut generator),
            next_extra: 0.0,
            tuning: None,
            enrolled: 0,
            trials: 0,
        }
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
        self.steady = Trials::new(&mut generator);
        self.stock = Stock::new(&mut generator);
        self.forget_future();
    }

    /// Drop every pending trial, as a change of rates demands. Waiting times have no memory, so
    /// drawing them again from now is exact.
    pub fn forget_future(&mut self) {
        self.tuning = None;
    }

    /// Fire every reaction before `until`, or stop early once `effort` (in trials) is spent.
    /// Returns whether `until` was reached. Where it stops never changes the trajectory.
    pub fn advance(
        &mut self,
        cpu: impl Instructions,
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
            let reached = cpu.run(
                #[inline(always)]
                || self.run(cpu, tables, allowance, until, pause, observer),
            );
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
        cpu: impl Instructions,
        tables: &Tables,
        allowance: f64,
        until: f64,
        pause: u64,
        observer: &mut impl Observer,
    ) -> bool {
        loop {
            let due = self.steady.due(self.time, until);
            let end = self.plan.make(cpu, &self.steady, due, &self.entries, tables, allowance);
            let plan_ends = self.steady.times[end - 1];
            let limit = plan_ends.next_up().min(until);
            match self.follow_plan(cpu, tables, allowance, limit, pause, observer) {
                false if self.trials >= pause => return false,
                false => {}
                true if plan_ends >= until => {
                    self.time = until;
                    return true;
                }
                true if end < BATCH => (self.time, self.steady.next) = (plan_ends, end),
                true => {
                    self.time = plan_ends;
                    self.steady.draw(cpu, self.time, allowance, self.entries.len());
                    self.warm_cache();
                    self.trials += BATCH as u64;
                    if self.trials >= pause {
                        return false;
                    }
                }
            }
        }
    }

    /// A large tube outgrows the cache. So short a loop lets the processor wait for dozens of the
    /// batch's hexamers at once, where planning would wait for a few at a time.
    #[inline(always)]
    fn warm_cache(&self) {
        if self.entries.len() > FITS_IN_CACHE {
            let states = self.steady.hexamers.iter().map(|&i| self.entries[i as usize].hexamer.0);
            std::hint::black_box(states.fold(0, u32::wrapping_add));
        }
    }

    /// Merge the plan with the other two streams, in order of time, up to `limit` (true), or until
    /// the plan is out of date or it is time to pause (false).
    #[inline(always)]
    fn follow_plan(
        &mut self,
        cpu: impl Instructions,
        tables: &Tables,
        allowance: f64,
        limit: f64,
        pause: u64,
        observer: &mut impl Observer,
    ) -> bool {
        let earlier = |a: f64, b: f64| if a < b { a } else { b };
        let mut horizon = earlier(self.next_extra, limit);
        let mut taken = 0;
        let reached = loop {
            let step = &self.plan.steps[taken];
            if step.time < horizon {
                taken += 1;
                let Step { time, index, reaction, hexamer: after, .. } = *step;
                let entry = &mut self.entries[index as usize];
                self.books.enter(
                    Event { time, index, reaction, before: entry.hexamer, after },
                    tables,
                    observer,
                );
                (entry.hexamer, entry.internal_rate) = (after, step.rate);
                if !step.unsettles {
                    continue;
                }
                self.time = time;
                self.settle(cpu, tables, allowance, index, reaction.kaia_freed());
            } else if horizon < limit {
                let index = self.try_extra(cpu, tables, allowance, observer);
                self.trials += 1;
                if self.plan.relies_on(index, &self.steady, self.time) | (self.trials >= pause) {
                    break false;
                }
            } else {
                break true;
            }
            horizon = earlier(self.next_extra, limit);
        };
        if let Some(last) = self.plan.steps[..taken].last() {
            self.steady.next = usize::from(last.trial) + 1;
        }
        reached
    }

    /// One trial of the fast or the binding stream. Returns the hexamer tried.
    #[inline(always)]
    fn try_extra(
        &mut self,
        cpu: impl Instructions,
        tables: &Tables,
        allowance: f64,
        observer: &mut impl Observer,
    ) -> u32 {
        self.time = self.next_extra;
        let (fast_rate, total_rate) = self.extra_rates();
        let [stream, member, fraction] = self.stock.three_uniform(cpu);
        let (index, outcome);
        if stream * total_rate < fast_rate || fast_rate == total_rate {
            let level;
            (index, level) = self.fast.pick(member);
            let entry = &self.entries[index as usize];
            let point = allowance + fraction * level.bound();
            outcome = match point < entry.internal_rate {
                true => Some(tables.internal_reaction(cpu, entry.hexamer, point)),
                false => None,
            };
        } else {
            let level;
            (index, level) = self.binding.pick(member);
            let hexamer = self.entries[index as usize].hexamer;
            let point = fraction * level.bound();
            outcome = (point < tables.binding_rate(hexamer))
                .then(|| tables.binding_reaction(hexamer, point));
        }
        let mut freed = 0;
        if let Some((reaction, after)) = outcome {
            let (time, entry) = (self.time, &mut self.entries[index as usize]);
            self.books.enter(
                Event { time, index, reaction, before: entry.hexamer, after },
                tables,
                observer,
            );
            (entry.hexamer, entry.internal_rate) = (after, tables.internal_rate(after));
            freed = reaction.kaia_freed();
        }
        self.settle(cpu, tables, allowance, index, freed);
        index
    }

    /// Bring the fast and binding streams up to date after a trial of one hexamer.
    #[inline(always)]
    fn settle(
        &mut self,
        cpu: impl Instructions,
        tables: &Tables,
        allowance: f64,
        index: u32,
        kaia_freed: i64,
    ) {
        self.free_kaia = self.free_kaia.wrapping_add_signed(kaia_freed);
        self.tighten_bounds(tables, allowance, index);
        self.draw_next_extra(cpu);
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
    fn draw_next_extra(&mut self, cpu: impl Instructions) {
        // At a rate of zero this is infinite, because the draw is never zero.
        let wait = self.stock.exponential(cpu) / self.extra_rates().1;
        self.next_extra = self.time + wait;
    }

    /// Whether every cached number is right and every bound holds. Guards a loaded sampler.
    pub fn is_sound(&self, tables: &Tables) -> bool {
        if !self.stock.is_sound() || !self.steady.is_sound(self.entries.len().max(1)) {
            return false;
        }
        let Some(tuning) = &self.tuning else { return true };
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
            && tuning.allowance >= 0.0
            && (!running || self.next_extra >= self.time)
            && (!running || self.next_extra == f64::INFINITY || self.extra_rates().1 > 0.0)
    }
}
