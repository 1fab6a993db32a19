//! How long each hexamer holds KaiA on CII, and at least one KaiA on CI.

use super::{Event, Observer};
use crate::model::state::Hexamer;

#[derive(Clone, Copy)]
struct Stopwatch {
    /// `hours` is complete up to this time.
    counted_to: f64,
    hours: [f64; 2],
}

impl Stopwatch {
    fn count_to(&mut self, time: f64, hexamer: Hexamer) {
        for (hours, held) in self.hours.iter_mut().zip([hexamer.kaia_cii(), hexamer.kaia_ci() > 0])
        {
            *hours += f64::from(held) * (time - self.counted_to);
        }
        self.counted_to = time;
    }
}

pub struct BoundTimes(Vec<Stopwatch>);

impl BoundTimes {
    pub fn new(hexamers: usize, time: f64) -> BoundTimes {
        BoundTimes(vec![Stopwatch { counted_to: time, hours: [0.0; 2] }; hexamers])
    }

    /// For each hexamer since the last call: hours with KaiA on CII, and on CI.
    pub fn take(&mut self, hexamers: impl Iterator<Item = Hexamer>, time: f64) -> Vec<[f64; 2]> {
        let take = |(stopwatch, hexamer): (&mut Stopwatch, Hexamer)| {
            stopwatch.count_to(time, hexamer);
            std::mem::take(&mut stopwatch.hours)
        };
        self.0.iter_mut().zip(hexamers).map(take).collect()
    }
}

impl Observer for BoundTimes {
    fn observe(&mut self, event: Event) {
        self.0[event.index as usize].count_to(event.time, event.before);
    }
}
