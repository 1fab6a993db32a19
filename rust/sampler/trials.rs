//! The steady stream of trials. It does not depend on the state, so it is drawn ahead in batches.

use serde::{Deserialize, Serialize};

use super::draws::{BLOCK, Block, Lanes, TWO_52};
use crate::Generator;
use crate::sampler::instructions::Instructions;

pub const BATCH: usize = BLOCK;

/// At `times[i]`, `hexamers[i]` fires whichever internal reaction lies at `points[i]`, if any does.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Trials {
    lanes: Lanes,
    pub times: Block<f64>,
    pub hexamers: Block<u32>,
    pub points: Block<f64>,
    /// Trials before this one are over, as is any that the clock has passed.
    pub next: usize,
}

impl Trials {
    pub fn new(generator: &mut Generator) -> Trials {
        let (times, hexamers, points) = Default::default();
        Trials { lanes: Lanes::new(generator), times, hexamers, points, next: 0 }
    }

    /// Replace the batch by trials after `time`, `allowance` per hour for each of `count` hexamers.
    #[inline(always)]
    pub fn draw(&mut self, cpu: impl Instructions, time: f64, allowance: f64, count: usize) {
        cpu.run(
            #[inline(always)]
            || self.fill(time, allowance, count),
        );
    }

    #[inline(always)]
    fn fill(&mut self, time: f64, allowance: f64, count: usize) {
        self.lanes.fill_exponential(&mut self.times);
        self.lanes.fill_uniform(&mut self.points);
        let mean_gap = 1.0 / (allowance * count as f64);
        let mut before = 0.0;
        for four in self.times.as_chunks_mut::<4>().0 {
            // Summing by fours leaves one addition in four waiting for the one before.
            let [a, b, c, d] = *four;
            let sum = a + b + c + d;
            *four = [a, a + b, a + b + c, sum].map(|gaps| time + (before + gaps) * mean_gap);
            before += sum;
        }
        for (point, hexamer) in self.points.iter_mut().zip(self.hexamers.iter_mut()) {
            // As in the direct method, one draw picks both the hexamer and the point within it.
            let scaled = *point * count as f64;
            let shifted = ((scaled - 0.5) + TWO_52).max(TWO_52);
            *hexamer = (shifted.to_bits() as u32).min(count as u32 - 1);
            *point = (scaled - (shifted - TWO_52)) * allowance;
        }
        self.next = 0;
    }

    /// Skip what the clock has passed, and give the trials up to the first at or after `until`.
    #[inline(always)]
    pub fn due(&mut self, now: f64, until: f64) -> std::ops::Range<usize> {
        self.next += self.times[self.next..].iter().take_while(|&&time| time < now).count();
        match self.times[BATCH - 1] < until {
            true => self.next..BATCH,
            false => self.next..self.times.partition_point(|&time| time < until).max(self.next) + 1,
        }
    }

    pub fn is_sound(&self, count: usize) -> bool {
        self.next <= BATCH
            && self.times.is_sorted()
            && self.hexamers.iter().all(|&each| (each as usize) < count)
            && self.points.iter().all(|&each| each >= 0.0)
    }
}
