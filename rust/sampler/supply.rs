//! The free molecules of one sort, and how many of them the paths should expect.
//!
//! Any forecast is exact. A good one is fast, because a binding that a path foresaw needs no trial.

use serde::{Deserialize, Serialize};

/// With fewer free molecules than this, the count changes too quickly to be foreseen.
const FEWEST_FORESEEN: f64 = 24.0;
/// Paths expect this many times the usual count. A refusal costs less than a trial.
const MARGIN: f64 = 1.2;
/// A forecast is far off once it misses by this share, besides the counting noise.
const TOLERANCE: f64 = 0.2;
/// A miss costs about as much as drawing this many reactions in a batch.
const COST_OF_MISS: usize = 6;

/// Of KaiA dimers or of KaiB monomers.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Supply {
    pub free: u64,
    pub expected: u64,
    /// In this window: the bindings that took a trial, and those on paths that were refused.
    pub misses: usize,
    /// The misses in windows when the forecast was far off, since it was made.
    regret: usize,
    /// A running mean of `free` at the ends of windows.
    usual: f64,
}

impl Supply {
    /// Take one for a binding that no path foresaw.
    #[inline(always)]
    pub fn take_unforeseen(&mut self) {
        self.free -= 1;
        self.misses += 1;
    }

    fn wanted(&self) -> f64 {
        if self.usual < FEWEST_FORESEEN { 0.0 } else { self.usual * MARGIN }
    }

    /// After a break, let the forecast follow any fall of the count at once.
    pub fn restart(&mut self) {
        (self.usual, self.misses, self.regret) = (self.usual.min(self.free as f64), 0, 0);
        self.expected = self.expected.min(self.wanted() as u64);
    }

    /// At the end of a window: change the forecast, if its misses have cost as much as drawing
    /// `redraws` reactions again would.
    pub fn revise(&mut self, redraws: usize) {
        self.usual += (self.free as f64 - self.usual) / 4.0;
        let (wanted, misses) = (self.wanted(), std::mem::take(&mut self.misses));
        if (wanted - self.expected as f64).abs() > TOLERANCE * wanted + wanted.sqrt() {
            self.regret += misses;
        }
        if self.regret * COST_OF_MISS > redraws {
            (self.expected, self.regret) = (wanted as u64, 0);
        }
    }
}
