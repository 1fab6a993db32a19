//! What every hexamer of the tube will do by itself, up to the end of a window of time.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::draws::Lanes;
use super::notices::Notice;
use super::shard::{Counts, Entry, NONE, SHARD, Shard};
use crate::Generator;
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::Hexamer;
use crate::observers::{Event, Observer};

#[derive(Clone, Serialize, Deserialize)]
pub struct Paths {
    /// All but the last are full.
    pub shards: Vec<Shard>,
    /// For the random numbers of each new shard.
    seeds: Generator,
}

/// A hexamer's shard, and its number within that.
#[inline(always)]
pub fn locate(index: u32) -> (usize, u32) {
    (index as usize / SHARD, index % SHARD as u32)
}

impl Paths {
    /// `None` if memory is short.
    pub fn with_room(hexamers: usize, seeds: Generator) -> Option<Paths> {
        let mut shards = Vec::new();
        shards.try_reserve_exact(hexamers.div_ceil(SHARD)).ok()?;
        Some(Paths { shards, seeds })
    }

    pub fn reseed(&mut self, seeds: Generator) {
        self.seeds = seeds;
        self.shards.iter_mut().for_each(|shard| shard.lanes = Lanes::new(&mut self.seeds));
    }

    pub fn push(&mut self, hexamer: Hexamer) {
        let number = self.hexamers() / SHARD;
        if number == self.shards.len() {
            self.shards.push(Shard::new(Lanes::new(&mut self.seeds)));
        }
        self.shards[number].push(hexamer);
    }

    pub fn hexamers(&self) -> usize {
        self.shards.last().map_or(0, |last| (self.shards.len() - 1) * SHARD + last.members)
    }

    pub fn logged(&self, shards: Range<usize>) -> usize {
        self.shards[shards].iter().map(|shard| shard.logged).sum()
    }

    /// A hexamer after all its reactions before `time`.
    #[inline(always)]
    pub fn hexamer_at(&self, index: u32, time: f64) -> Hexamer {
        let (shard, member) = locate(index);
        self.shards[shard].hexamer_at(member, time)
    }

    /// Call off every reaction from `time` on, and drop the logs.
    pub fn call_off_all(&mut self, time: f64) {
        self.shards.iter_mut().for_each(|shard| shard.call_off_all(time));
        self.clear();
    }

    pub fn clear(&mut self) {
        self.shards.iter_mut().for_each(Shard::clear);
    }

    /// Hand over what a shard has marked.
    #[inline(always)]
    pub fn notices(&mut self, shard: usize) -> impl Iterator<Item = Notice> {
        let Shard { log, marks, .. } = &mut self.shards[shard];
        marks.drain(..).map(move |mark| Notice::new(log[mark.place() as usize].time, shard, mark))
    }

    /// The hexamer and its reaction, unless that was called off.
    #[inline(always)]
    pub fn noticed(&self, notice: Notice) -> Option<(u32, Outcome)> {
        let Entry { member, outcome, .. } =
            self.shards[notice.shard()].log[notice.mark.place() as usize];
        (member != NONE).then(|| ((notice.shard() * SHARD) as u32 + member, outcome))
    }

    /// Count, by [`Outcome::counter`], and report each reaction before `time` that has not been yet.
    #[inline(always)]
    pub fn book<O: Observer>(&mut self, time: f64, fired: &mut Counts, observer: &mut O) {
        if O::LOOKS {
            let mut new = Vec::new();
            for (shard, first) in self.shards.iter().zip((0..).step_by(SHARD)) {
                for (place, it) in shard.log[..shard.logged].iter().enumerate() {
                    if it.time < time && it.outcome.reaction() != Reaction::NOTHING {
                        let (index, before) = (first + it.member, shard.before(place));
                        new.push(Event { time: it.time, index, before, outcome: it.outcome });
                    }
                }
            }
            new.sort_by_key(|event| event.time.to_bits());
            new.into_iter().for_each(|event| observer.observe(event));
        }
        self.shards.iter_mut().for_each(|shard| shard.book(time, fired));
    }
}
