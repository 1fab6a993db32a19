//! The outcomes of the next steady trials, worked out ahead of time.
//!
//! One event is a long chain of table look-ups, each waiting for the last. Trials of different
//! hexamers do not wait for each other, so taking a few dozen through each link together keeps the
//! processor busy. A plan is only a cache: dropping it at any moment changes nothing.

use std::ops::Range;

use super::Entry;
use super::trials::{BATCH, Trials};
use crate::model::reaction::Reaction;
use crate::model::state::Hexamer;
use crate::sampler::instructions::Instructions;
use crate::sampler::tables::Tables;

/// Hexamers this far apart share a mark, which only ends a plan early.
const MARKS: usize = 4096;

/// A steady trial that fires.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(32))]
pub struct Step {
    pub time: f64,
    /// The hexamer's new internal rate; until that is known, the trial's point.
    pub rate: f64,
    pub index: u32,
    /// The hexamer's new state; until that is known, its present one.
    pub hexamer: Hexamer,
    pub trial: u16,
    stretch: u8,
    pub reaction: Reaction,
    /// Whether the other streams must hear of it: it frees KaiA, or takes a rate past its bound.
    pub unsettles: bool,
}

#[derive(Debug, Clone)]
pub struct Plan {
    /// The last step is followed by one at an infinite time.
    pub steps: Box<[Step; BATCH + 1]>,
    firing: Box<[u16; BATCH]>,
    /// By hexamer, its last trial in a plan: `serial`, the trial's number, and whether it fires.
    marks: Box<[u32; MARKS]>,
    serial: u32,
}

/// The mark's bits below the serial number.
const WITHIN_PLAN: u32 = 2 * BATCH as u32 - 1;

impl Default for Plan {
    fn default() -> Plan {
        Plan {
            steps: Box::new([Step::default(); BATCH + 1]),
            firing: Box::new([0; BATCH]),
            marks: Box::new([0; MARKS]),
            serial: 0,
        }
    }
}

impl Plan {
    /// Cover the `due` trials, up to the first that meets a hexamer changed on the way.
    /// Returns the number of that trial.
    #[inline(always)]
    pub fn make(
        &mut self,
        cpu: impl Instructions,
        trials: &Trials,
        due: Range<usize>,
        entries: &[Entry],
        tables: &Tables,
        allowance: f64,
    ) -> usize {
        let (count, end) = cpu.run(
            #[inline(always)]
            || self.find_firing(trials, due, entries),
        );
        self.steps[count].time = f64::INFINITY;
        let steps = &mut self.steps[..count];
        cpu.run(
            #[inline(always)]
            || find_stretches(cpu, steps, &self.firing[..], trials, entries, tables),
        );
        cpu.run(
            #[inline(always)]
            || find_reactions(cpu, steps, tables),
        );
        cpu.run(
            #[inline(always)]
            || find_rates(steps, entries, tables, allowance),
        );
        end
    }

    #[inline(always)]
    fn find_firing(
        &mut self,
        trials: &Trials,
        due: Range<usize>,
        entries: &[Entry],
    ) -> (usize, usize) {
        let (hexamers, points) = (&trials.hexamers[..BATCH], &trials.points[..BATCH]);
        self.serial = self.serial.wrapping_add(WITHIN_PLAN + 1);
        let (serial, marks, firing) = (self.serial, &mut *self.marks, &mut *self.firing);
        // Marks are wiped before a serial number comes round again, so the first trial always fits.
        if serial == 0 {
            marks.fill(0);
        }
        let (mut trial, mut count) = (due.start, 0);
        while trial < due.end.min(BATCH) {
            let index = hexamers[trial] as usize;
            let mark = &mut marks[index % MARKS];
            if *mark & !(WITHIN_PLAN - 1) == serial + 1 {
                break;
            }
            // Numbers that are not negative order as their bits do, and bits compare faster.
            let fires = points[trial].to_bits() < entries[index].internal_rate.to_bits();
            *mark = serial + 2 * trial as u32 + u32::from(fires);
            firing[count % BATCH] = trial as u16;
            count += usize::from(fires);
            trial += 1;
        }
        (count, trial)
    }

    /// Whether the plan may rest on the state or the bounds that a hexamer had before `time`.
    #[inline(always)]
    pub fn relies_on(&self, hexamer: u32, trials: &Trials, time: f64) -> bool {
        let mark = self.marks[hexamer as usize % MARKS];
        let trial = (mark & WITHIN_PLAN) as usize / 2;
        (mark & !WITHIN_PLAN == self.serial) & (trials.times[trial] >= time)
    }
}

// Each link is a function of its own, so that its loop has all the registers.

#[inline(always)]
fn find_stretches(
    cpu: impl Instructions,
    steps: &mut [Step],
    firing: &[u16],
    trials: &Trials,
    entries: &[Entry],
    tables: &Tables,
) {
    let (times, hexamers) = (&trials.times[..BATCH], &trials.hexamers[..BATCH]);
    let points = &trials.points[..BATCH];
    for (step, &trial) in steps.iter_mut().zip(firing) {
        let at = usize::from(trial) % BATCH;
        let (index, point) = (hexamers[at], points[at]);
        let hexamer = entries[index as usize].hexamer;
        (step.time, step.index, step.hexamer, step.trial) = (times[at], index, hexamer, trial);
        (step.stretch, step.rate) = (tables.stretch_at(cpu, hexamer, point), point);
    }
}

#[inline(always)]
fn find_reactions(cpu: impl Instructions, steps: &mut [Step], tables: &Tables) {
    for step in steps {
        (step.reaction, step.hexamer) = tables.react(cpu, step.hexamer, step.stretch, step.rate);
    }
}

#[inline(always)]
fn find_rates(steps: &mut [Step], entries: &[Entry], tables: &Tables, allowance: f64) {
    for step in steps {
        let entry = &entries[step.index as usize];
        step.rate = tables.internal_rate(step.hexamer);
        let headroom = entry.fast.headroom(step.rate - allowance)
            | entry.binding.headroom(tables.binding_rate(step.hexamer));
        step.unsettles = (headroom < 0) | (step.reaction.kaia_freed() != 0);
    }
}
