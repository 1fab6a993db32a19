//! What happens next. `docs/performance.md` explains the method and why it is exact.
//!
//! Time passes in windows. In each, [`paths`] first draws what every hexamer would do if left
//! alone. Then [`trials`] goes through the window in order of time, and decides what binds. A
//! hexamer that binds something gets a new path from that moment.

mod draws;
pub(crate) mod instructions;
mod levels;
mod notices;
mod paths;
pub mod tables;
mod trials;

use serde::{Deserialize, Serialize};

use self::draws::Stock;
use self::instructions::Instructions;
use self::paths::{GROUP, Paths, Window};
use self::tables::Tables;
use self::trials::Trials;
use crate::Generator;
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::Hexamer;
use crate::observers::Observer;

/// Hexamers whose paths are drawn together, and between two chances to pause.
const CHUNK: usize = 16 * GROUP;
/// Of those, this many go through each stage together.
const BATCH: usize = 32;
/// A window's log should fit the first-level cache.
const EVENTS_PER_WINDOW: usize = 384;
/// A wait on a path spans about a million of the clock's smallest steps, or more. Shorter ones are
/// trials, which keep their order even when the clock cannot tell them apart.
const FLEETING: f64 = (1u64 << 32) as f64;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Stage {
    /// Nothing is drawn for the present rates.
    Blank,
    /// This many hexamers have their bounds and their next reaction.
    Enrolling(usize),
    /// This many hexamers have their path through the window.
    Opening(usize),
    /// This many trials have been made in the window.
    Trying(usize),
}

/// The molecules of a tube, and all that decides their future.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sampler {
    /// Every reaction before this has happened.
    time: f64,
    /// How often, by [`Outcome::counter`].
    fired: Vec<u64>,
    paths: Paths,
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
        Some(Sampler {
            time: 0.0,
            fired: vec![0; Outcome::COUNTERS],
            paths: Paths::with_room(hexamers)?,
            trials: Trials::with_room(hexamers)?,
            stock: Stock::new(&mut generator),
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
        [self.trials.free_kaia, self.trials.free_kaib]
    }

    pub fn push(&mut self, hexamer: Hexamer) {
        self.forget_future();
        self.paths.push(hexamer);
    }

    pub fn set_free(&mut self, free: [u64; 2]) {
        self.forget_future();
        [self.trials.free_kaia, self.trials.free_kaib] = free;
    }

    pub fn set_past(&mut self, time: f64, fired: &[[u64; Reaction::NUMBERS]]) {
        self.forget_future();
        self.time = time;
        self.fired[..fired.as_flattened().len()].copy_from_slice(fired.as_flattened());
    }

    pub fn reseed(&mut self, mut generator: Generator) {
        self.forget_future();
        self.stock = Stock::new(&mut generator);
    }

    /// Drop all that is drawn, as a change of rates demands. Waiting times have no memory, so
    /// drawing them again from now is exact.
    pub fn forget_future(&mut self) {
        self.paths.call_off_all(self.time);
        self.stage = Stage::Blank;
    }

    /// Fire every reaction before `until`, or stop early once `effort` (about in events) is spent.
    /// Returns whether `until` was reached. Where it stops never changes the trajectory.
    #[inline(always)]
    pub fn advance(
        &mut self,
        cpu: impl Instructions,
        tables: &Tables,
        until: f64,
        effort: &mut i64,
        observer: &mut impl Observer,
    ) -> bool {
        let count = self.paths.hexamers();
        // Trials that the clock cannot tell apart may be waiting just before it, hence the stage.
        let mut reached = until <= self.time && !matches!(self.stage, Stage::Trying(_));
        while !reached && *effort > 0 {
            let window = Window { tables, end: self.end, fleeting: FLEETING / self.end.max(1.0) };
            let logged = self.paths.logged();
            match self.stage {
                Stage::Blank => self.prepare(tables),
                Stage::Enrolling(done) if done < count => {
                    self.enrol(cpu, window, done..count.min(done + CHUNK));
                    *effort -= CHUNK as i64;
                }
                Stage::Enrolling(_) => {
                    self.trials.draw_next(cpu, self.time, &mut self.stock);
                    self.open_window();
                }
                Stage::Opening(done) if done < count => {
                    self.paths.begin_due(cpu, done..count.min(done + CHUNK), self.end);
                    self.extend(cpu, logged, window);
                    self.stage = Stage::Opening(done + CHUNK);
                    *effort -= (self.paths.logged() - logged + CHUNK / GROUP) as i64;
                }
                Stage::Opening(_) => {
                    self.paths.notices.sort();
                    self.stage = Stage::Trying(0);
                }
                Stage::Trying(made) => {
                    reached = self.go_through(cpu, window, made, until, effort, observer);
                }
            }
        }
        self.book(observer);
        reached
    }

    #[inline(always)]
    fn book(&mut self, observer: &mut impl Observer) {
        self.paths.book(self.time, &mut self.fired, observer);
    }

    #[inline(never)]
    fn extend(&mut self, cpu: impl Instructions, first: usize, window: Window) {
        cpu.run(
            #[inline(always)]
            || {
                self.paths.extend::<BATCH>(
                    cpu,
                    first,
                    window,
                    self.trials.kaia.levels(),
                    &mut self.stock,
                )
            },
        );
    }

    /// Fewer, and looking for the hexamers that are due costs too much. More, and binding calls off
    /// too many.
    fn events_per_window(&self) -> usize {
        let count = self.paths.hexamers();
        EVENTS_PER_WINDOW.clamp(count / 8, count + 24)
    }

    #[cold]
    fn prepare(&mut self, tables: &Tables) {
        // The median of a few hexamers. A mean would be ruled by one about to flip.
        let (count, step) = (self.paths.hexamers(), self.paths.hexamers().div_ceil(31).max(1));
        let some = || (0..count).step_by(step).map(|i| self.paths.hexamer_at(i as u32, self.time));
        let mut rates: Vec<f64> = some().map(|hexamer| tables.line(hexamer).total()).collect();
        rates.sort_by(f64::total_cmp);
        let usual = rates.get(rates.len() / 2).map_or(1.0, |rate| rate.clamp(1.0, 1e4));
        let bound: u32 = some().map(|each| each.kaia_ci() + u32::from(each.kaia_cii())).sum();
        self.trials.empty(tables, usual, self.trials.free_kaia + u64::from(bound) * step as u64);
        self.span = self.events_per_window() as f64 / (usual * count.max(1) as f64);
        (self.end, self.stage) = (self.time, Stage::Enrolling(0));
    }

    /// The window is empty, so this draws just the next reaction of each.
    #[inline(always)]
    fn enrol(&mut self, cpu: impl Instructions, window: Window, hexamers: std::ops::Range<usize>) {
        for index in hexamers.start as u32..hexamers.end as u32 {
            let hexamer = self.paths.hexamer_at(index, self.time);
            self.trials.bound(window.tables, index, hexamer);
            self.paths.begin(index, self.time, Outcome::unchanged(hexamer));
        }
        self.extend(cpu, 0, window);
        while let Some((entry, is_cut)) = self.paths.take_notice() {
            self.trials.hear(window.tables, entry, is_cut);
        }
        self.paths.clear();
        self.stage = Stage::Enrolling(hexamers.end);
    }

    fn open_window(&mut self) {
        self.span = self.span.clamp(self.time.max(1.0) / FLEETING, 1e6);
        (self.end, self.stage) = (self.time + self.span, Stage::Opening(0));
    }

    /// Hear the notices and make the trials, up to `until` (true), the window's end or a pause.
    #[inline(always)]
    fn go_through(
        &mut self,
        cpu: impl Instructions,
        window: Window,
        mut made: usize,
        until: f64,
        effort: &mut i64,
        observer: &mut impl Observer,
    ) -> bool {
        let (limit, aim) = (until.min(window.end), self.events_per_window());
        let crowded = 4 * aim + 64;
        // After the last trial before a pause, only the notices of that instant are left to hear.
        let (mut horizon, mut pausing) = (limit, false);
        loop {
            let (notice, trial) = (self.paths.notices.next_time(), self.trials.next);
            let now;
            if (notice <= trial) & (notice < horizon) {
                let Some((entry, is_cut)) = self.paths.take_notice() else { continue };
                if !self.trials.hear(window.tables, entry, is_cut) {
                    continue;
                }
                now = notice;
            } else if (trial < horizon) & !pausing {
                let logged = self.paths.logged();
                self.trials.make(cpu, window, &mut self.paths, &mut self.stock);
                self.paths.extend::<1>(
                    cpu,
                    logged,
                    window,
                    self.trials.kaia.levels(),
                    &mut self.stock,
                );
                (now, made, *effort) = (trial, made + 1, *effort - 4);
                if (*effort <= 0) | (made == crowded) {
                    (horizon, pausing) = (trial.next_up(), true);
                }
            } else {
                break;
            }
            self.trials.draw_next(cpu, now, &mut self.stock);
        }
        (self.time, self.stage) = (horizon, Stage::Trying(made));
        if made == crowded {
            // So many new paths have swollen the log.
            self.book(observer);
            self.forget_future();
        } else if !pausing && horizon == window.end {
            self.paths.book(f64::INFINITY, &mut self.fired, observer);
            self.span *= (2 * aim) as f64 / (aim + self.paths.logged()) as f64;
            self.paths.clear();
            self.trials.kaia.trim();
            self.open_window();
        }
        !pausing && horizon == until
    }

    /// Whether every bound holds.
    #[cfg(test)]
    pub fn is_sound(&self, tables: &Tables) -> bool {
        matches!(self.stage, Stage::Blank | Stage::Enrolling(_))
            || self.trials.is_sound(tables, &self.paths, self.time)
    }
}
