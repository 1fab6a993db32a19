//! The steady stream of trials. It does not depend on the state, so it is drawn ahead in batches.

use rand::{Rng, RngExt};
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};

use crate::Generator;

pub const BATCH: usize = 256;

/// At `time`, `hexamer` fires whichever internal reaction lies at `point`, if any does.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    pub time: f64,
    pub point: f64,
    pub hexamer: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Trials {
    generator: Generator,
    pub batch: Vec<Trial>,
    pub next: usize,
}

impl Trials {
    pub fn new(generator: Generator) -> Trials {
        Trials {
            generator,
            batch: vec![Trial { time: 0.0, point: 0.0, hexamer: 0 }; BATCH],
            next: 0,
        }
    }

    /// Replace the batch by trials after `time`, `allowance` per hour for each hexamer.
    #[inline(always)]
    pub fn draw(&mut self, mut time: f64, allowance: f64, hexamers: usize) {
        let mean_gap = 1.0 / (allowance * hexamers as f64);
        let point_unit = allowance / (1u64 << 53) as f64;
        let mut generator = self.generator.clone();
        for trial in &mut self.batch {
            time += generator.sample::<f64, _>(Exp1) * mean_gap;
            // The whole part of one scaled draw picks the hexamer, and its fraction the point.
            let scaled = u128::from(generator.next_u64()) * hexamers as u128;
            let point = (scaled as u64 >> 11) as i64 as f64 * point_unit;
            *trial = Trial { time, point, hexamer: (scaled >> 64) as u32 };
        }
        self.generator = generator;
        self.next = 0;
    }

    pub fn is_sound(&self, hexamers: usize) -> bool {
        let sound = |trial: &Trial| {
            (trial.hexamer as usize) < hexamers && trial.time >= 0.0 && trial.point >= 0.0
        };
        self.batch.len() == BATCH && self.next <= BATCH && self.batch.iter().all(sound)
    }
}
