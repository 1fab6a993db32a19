//! What each hexamer will do by itself, up to the end of a window of time.
//!
//! Every hexamer has its next reaction drawn. Those that fall within the window move to a log, and
//! the reaction after each is drawn in turn. Each shard of hexamers has its own log and its own
//! random numbers, so it does not matter which thread draws it, or when.

use std::cell::RefCell;
use std::hint::select_unpredictable;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::drawing::{Drawing, GROUP};
use super::draws::Lanes;
use super::levels::Level;
use super::notices::Notice;
use crate::Generator;
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::Hexamer;
use crate::observers::{Event, Observer};

thread_local! {
    static BATCH: RefCell<Box<Batch>> = RefCell::new(bytemuck::zeroed_box());
}

pub const NONE: u32 = u32::MAX;
/// Hexamers in a shard.
pub const SHARD: usize = 16 * GROUP;

#[derive(Debug, Clone, Copy, Default, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Entry {
    pub time: f64,
    pub outcome: Outcome,
    /// Which hexamer of the shard; `NONE` once it is called off.
    pub member: u32,
    /// The same hexamer's entry before this one.
    pub earlier: u32,
}

impl Entry {
    #[inline(always)]
    fn call_off(&mut self) {
        (self.outcome, self.member) = (Outcome::unchanged(Hexamer::default()), NONE);
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Head {
    /// The first reaction that is not in the log. Nothing, if the path is cut short.
    pub next: Outcome,
    /// The hexamer's last entry. One from an earlier window is known by naming another hexamer.
    pub last: u32,
}

/// Aligned so that two threads never write to one cache line.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[repr(align(128))]
pub struct Shard {
    pub members: usize,
    pub lanes: Lanes,
    /// In order of time for each hexamer. Beyond `logged` lies room to write without a branch.
    pub log: Vec<Entry>,
    pub logged: usize,
    /// The entries that the whole tube has yet to be told of, as [`Notice::mark`] gives them.
    pub marks: Vec<u32>,
}

impl Shard {
    #[inline(always)]
    fn entries(&mut self) -> &mut [Entry] {
        &mut self.log[..self.logged]
    }

    /// The member's entry at `place`, if there is one and it is not before `time`.
    #[inline(always)]
    fn ahead(&self, member: u32, place: u32, time: f64) -> Option<Entry> {
        let entry = self.log[..self.logged].get(place as usize)?;
        ((entry.member == member) & (entry.time >= time)).then_some(*entry)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Paths {
    /// Padded to whole groups, with hexamers that are never due.
    heads: Vec<Head>,
    /// When each head's reaction comes.
    due: Vec<f64>,
    shards: Vec<Shard>,
    hexamers: usize,
}

/// A hexamer's shard, and its number within that.
#[inline(always)]
pub fn locate(index: u32) -> (usize, u32) {
    (index as usize / SHARD, index % SHARD as u32)
}

impl Paths {
    /// `None` if memory is short.
    pub fn with_room(hexamers: usize, generator: &mut Generator) -> Option<Paths> {
        let mut paths = Paths::default();
        paths.heads.try_reserve_exact(hexamers.next_multiple_of(GROUP)).ok()?;
        paths.due.try_reserve_exact(hexamers.next_multiple_of(GROUP)).ok()?;
        let shard = |_| Shard {
            members: 0,
            lanes: Lanes::new(generator),
            log: vec![],
            logged: 0,
            marks: vec![],
        };
        paths.shards = (0..hexamers.div_ceil(SHARD)).map(shard).collect();
        Some(paths)
    }

    pub fn reseed(&mut self, generator: &mut Generator) {
        self.shards.iter_mut().for_each(|shard| shard.lanes = Lanes::new(generator));
    }

    pub fn push(&mut self, hexamer: Hexamer) {
        let (index, head) = (self.hexamers, Head { next: Outcome::unchanged(hexamer), last: NONE });
        self.hexamers += 1;
        self.shards[index / SHARD].members += 1;
        self.heads.resize(self.hexamers.next_multiple_of(GROUP), head);
        self.due.resize(self.heads.len(), f64::INFINITY);
        self.heads[index] = head;
    }

    pub fn hexamers(&self) -> usize {
        self.hexamers
    }

    /// The shards that have hexamers.
    pub fn shards(&self) -> usize {
        self.heads.len().div_ceil(SHARD)
    }

    pub fn logged(&self, shards: Range<usize>) -> usize {
        self.shards[shards].iter().map(|shard| shard.logged).sum()
    }

    /// A hexamer after all its reactions before `time`.
    #[inline(always)]
    pub fn hexamer_at(&self, index: u32, time: f64) -> Hexamer {
        let (shard, member) = locate(index);
        let Head { mut next, mut last } = self.heads[index as usize];
        while let Some(entry) = self.shards[shard].ahead(member, last, time) {
            (next, last) = (entry.outcome, entry.earlier);
        }
        next.before()
    }

    /// Call off a hexamer's reactions from `time` on.
    #[inline(always)]
    pub fn call_off(&mut self, index: u32, time: f64) {
        let (shard, member) = locate(index);
        let (shard, mut place) = (&mut self.shards[shard], self.heads[index as usize].last);
        while let Some(entry) = shard.ahead(member, place, time) {
            shard.log[place as usize].call_off();
            place = entry.earlier;
        }
    }

    /// Call off a hexamer's entry at `place`, and the rest of its path.
    #[inline(always)]
    pub fn call_off_from(&mut self, index: u32, place: u32) {
        let log = &mut self.shards[locate(index).0].log;
        let mut later = self.heads[index as usize].last;
        while later != place {
            log[later as usize].call_off();
            later = log[later as usize].earlier;
        }
        log[place as usize].call_off();
    }

    /// Call off every reaction from `time` on, and drop the logs.
    pub fn call_off_all(&mut self, time: f64) {
        for (shard, heads) in self.shards.iter_mut().zip(self.heads.chunks_mut(SHARD)) {
            for entry in shard.entries().iter().rev() {
                if entry.member != NONE && entry.time >= time {
                    heads[entry.member as usize].next = entry.outcome;
                }
            }
        }
        self.clear();
    }

    pub fn clear(&mut self) {
        for shard in &mut self.shards {
            shard.logged = 0;
            shard.marks.clear();
        }
    }

    /// `kaia` has each hexamer's bound on KaiA binding.
    #[inline(always)]
    pub fn drawing<'a>(&'a mut self, shard: usize, kaia: &'a [Level]) -> Drawing<'a> {
        let first = shard * SHARD;
        let (heads, due) = (&mut self.heads[first..], &mut self.due[first..]);
        Drawing { heads, due, kaia: &kaia[first..], shard: &mut self.shards[shard] }
    }

    /// Do `work` on each of these shards: on the threads of the pool, if called within one.
    pub fn each_drawing(
        &mut self,
        shards: Range<usize>,
        kaia: &[Level],
        work: impl Fn(Drawing, &mut Batch) + Sync,
    ) {
        let work = |drawing| BATCH.with_borrow_mut(|batch| work(drawing, batch));
        let first = shards.start * SHARD;
        let (heads, due, kaia) = (&mut self.heads[first..], &mut self.due[first..], &kaia[first..]);
        let shards = &mut self.shards[shards];
        if shards.len() > 1 && rayon::current_thread_index().is_some() {
            (
                shards,
                heads.par_chunks_mut(SHARD),
                due.par_chunks_mut(SHARD),
                kaia.par_chunks(SHARD),
            )
                .into_par_iter()
                .with_max_len(1)
                .for_each(|(shard, heads, due, kaia)| work(Drawing { heads, due, kaia, shard }));
        } else {
            let parts = heads.chunks_mut(SHARD).zip(due.chunks_mut(SHARD)).zip(kaia.chunks(SHARD));
            for (shard, ((heads, due), kaia)) in shards.iter_mut().zip(parts) {
                work(Drawing { heads, due, kaia, shard });
            }
        }
    }

    /// Hand over what a shard has marked.
    #[inline(always)]
    pub fn notices(&mut self, shard: usize) -> impl Iterator<Item = Notice> {
        let Shard { log, marks, .. } = &mut self.shards[shard];
        marks
            .drain(..)
            .map(move |mark| Notice::new(log[Notice::place_of(mark) as usize].time, shard, mark))
    }

    /// The hexamer and its reaction, unless that was called off.
    #[inline(always)]
    pub fn noticed(&self, notice: Notice) -> Option<(u32, Outcome)> {
        let Entry { member, outcome, .. } =
            self.shards[notice.shard()].log[notice.place() as usize];
        (member != NONE).then(|| ((notice.shard() * SHARD) as u32 + member, outcome))
    }

    /// Whether a hexamer's path is cut short at this entry.
    #[inline(always)]
    pub fn is_cut_at(&self, index: u32, place: u32) -> bool {
        let head = self.heads[index as usize];
        (head.last == place) & (head.next.reaction() == Reaction::NOTHING)
    }

    /// Count, by [`Outcome::counter`], and report each reaction before `time` that has not been yet.
    /// After an infinite time the logs must be cleared.
    #[inline(always)]
    pub fn book<O: Observer>(&mut self, time: f64, fired: &mut [u64], observer: &mut O) {
        if O::LOOKS {
            let mut new = Vec::new();
            for (shard, first) in self.shards.iter_mut().zip((0..).step_by(SHARD)) {
                let is_new =
                    |it: &&Entry| it.time < time && it.outcome.reaction() != Reaction::NOTHING;
                let event = |it: &Entry| Event {
                    time: it.time,
                    index: first + it.member,
                    outcome: it.outcome,
                };
                new.extend(shard.entries().iter().filter(is_new).map(event));
            }
            new.sort_by_key(|event| event.time.to_bits());
            new.into_iter().for_each(|event| observer.observe(event));
        }
        let (fired, booked) =
            (&mut fired[..Outcome::COUNTERS], Outcome::unchanged(Hexamer::default()));
        for log in self.shards.iter_mut().map(Shard::entries) {
            if time == f64::INFINITY {
                log.iter().for_each(|entry| fired[entry.outcome.counter()] += 1);
                continue;
            }
            for entry in log {
                let is_past = entry.time < time;
                fired[entry.outcome.counter()] += u64::from(is_past);
                entry.outcome = select_unpredictable(is_past, booked, entry.outcome);
            }
        }
    }

    /// Whether a hexamer's path, as far as it lies before `time`, has been cut short.
    #[cfg(test)]
    pub fn is_cut_short(&self, index: u32, time: f64) -> bool {
        let ((shard, member), head) = (locate(index), self.heads[index as usize]);
        head.next.reaction() == Reaction::NOTHING
            && self.shards[shard].ahead(member, head.last, time).is_none()
    }
}
