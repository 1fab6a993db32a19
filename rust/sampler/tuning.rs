//! Choosing the allowance. Any value is exact; a good one is fast.
//!
//! Too high, and most steady trials fire nothing. Too low, and many hexamers need the costlier
//! fast stream. It is reviewed after fixed numbers of trials, never at a time that a caller chose.

use serde::{Deserialize, Serialize};

use super::levels::{Level, Levels};
use super::{Entry, Sampler};
use crate::sampler::instructions::Portable;
use crate::sampler::tables::Tables;

/// Steady trials for each event in the tube.
const TRIALS_PER_EVENT: f64 = 2.25;
/// The allowance may be off by this factor before the streams are set up again.
const TOLERATED_FACTOR: f64 = 1.25;
/// Keeps the steady stream's gaps hundreds of times wider than the clock's resolution.
const MOST_TRIALS_IN_CLOCK_TIME: f64 = (1u64 << 44) as f64;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    /// Steady trials per hexamer and hour.
    pub allowance: f64,
    pub review_at: u64,
    since_time: f64,
    since_events: u64,
}

impl Sampler {
    /// The tuning, once the streams are ready to run; `None` if `effort` ran out first.
    #[inline(always)]
    pub(super) fn prepared(&mut self, tables: &Tables, effort: &mut i64) -> Option<Tuning> {
        match self.tuning {
            Some(tuning) if self.trials < tuning.review_at => {}
            _ => self.review(tables),
        }
        let tuning = self.tuning?;
        if self.enrolled < self.entries.len() {
            self.enrol(tables, tuning.allowance, effort);
        }
        (self.enrolled == self.entries.len()).then_some(tuning)
    }

    #[cold]
    fn review(&mut self, tables: &Tables) {
        let count = self.entries.len();
        let events = self.books.fired().iter().sum::<u64>();
        let event_rate = match self.tuning {
            None => self.typical_rate(tables),
            Some(last) if self.time > last.since_time => {
                events.saturating_sub(last.since_events) as f64
                    / ((self.time - last.since_time) * count as f64)
            }
            Some(last) => last.allowance / TRIALS_PER_EVENT,
        };
        let highest = MOST_TRIALS_IN_CLOCK_TIME / (self.time.max(1.0) * count as f64);
        let ideal = (TRIALS_PER_EVENT * event_rate).min(highest);
        let tolerated = ideal / TOLERATED_FACTOR..=ideal * TOLERATED_FACTOR;
        let kept = self.tuning.map(|last| last.allowance).filter(|each| tolerated.contains(each));
        if kept.is_some() {
            self.fast.trim();
            self.binding.trim();
        } else {
            // The floors cost a few per cent more trials at most, and spare many changes of level.
            self.fast = Levels::new(count, ideal / 32.0);
            self.binding = Levels::new(count, ideal / 256.0 / self.total_kaia.max(1) as f64);
            self.enrolled = 0;
        }
        self.tuning = Some(Tuning {
            allowance: kept.unwrap_or(ideal),
            review_at: self.trials + (16 * count as u64).max(4096),
            since_time: self.time,
            since_events: events,
        });
    }

    /// The median internal rate of a few hexamers. A mean would be ruled by one about to flip.
    fn typical_rate(&self, tables: &Tables) -> f64 {
        let some = self.hexamers().step_by(self.entries.len().div_ceil(63).max(1));
        let mut rates: Vec<f64> = some.map(|hexamer| tables.internal_rate(hexamer)).collect();
        rates.sort_by(f64::total_cmp);
        rates.get(rates.len() / 2).copied().unwrap_or(0.0)
    }

    #[cold]
    fn enrol(&mut self, tables: &Tables, allowance: f64, effort: &mut i64) {
        let end = self.entries.len().min(self.enrolled.saturating_add(*effort as usize));
        for index in self.enrolled..end {
            let hexamer = self.entries[index].hexamer;
            let internal_rate = tables.internal_rate(hexamer);
            self.entries[index] =
                Entry { internal_rate, hexamer, fast: Level::NONE, binding: Level::NONE };
            self.tighten_bounds(tables, allowance, index as u32);
        }
        *effort -= (end - self.enrolled) as i64;
        self.enrolled = end;
        if end == self.entries.len() {
            self.steady.draw(Portable, self.time, allowance, end);
            self.draw_next_extra(Portable);
        }
    }
}
