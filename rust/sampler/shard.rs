//! Some hexamers with their paths. Each shard has its own log and its own random numbers, so it fits
//! in the cache, and a pause between two shards changes nothing.
//!
//! Every member has its next reaction drawn. Those that fall within the window move to the log, and
//! the reaction after each is drawn in turn.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::draws::Lanes;
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::Hexamer;

/// How often each reaction has fired, by [`Outcome::counter`].
pub type Counts = [u64; Outcome::COUNTERS];

pub const NONE: u32 = u32::MAX;
/// The most members of a shard.
pub const SHARD: usize = 1024;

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

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Head {
    /// The first reaction that is not in the log. Nothing, if the path is cut short.
    pub next: Outcome,
    /// The hexamer's last entry. One from an earlier window is known by naming another hexamer.
    pub last: u32,
}

/// By member. It is in rows because serde takes no longer array.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ByMember<T>([[T; 32]; SHARD / 32]);

impl<T> std::ops::Deref for ByMember<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        self.0.as_flattened()
    }
}

impl<T> std::ops::DerefMut for ByMember<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        self.0.as_flattened_mut()
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Shard {
    /// When each head's reaction comes: never, beyond the members.
    pub due: ByMember<f64>,
    pub heads: ByMember<Head>,
    pub lanes: Lanes,
    pub members: usize,
    /// In order of time for each member. Beyond `logged` lies room to write without a branch.
    pub log: Vec<Entry>,
    pub logged: usize,
    /// The entries that the whole tube has yet to be told of.
    pub marks: Vec<Mark>,
}

/// An entry that needs a notice.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Mark(u32);

impl Mark {
    pub const FIRST: Mark = Mark(0);

    #[inline(always)]
    pub fn new(place: usize, is_shared: bool, outgrows: bool) -> Mark {
        Mark(4 * place as u32 + 2 * u32::from(is_shared) + u32::from(outgrows))
    }

    /// In the log.
    #[inline(always)]
    pub fn place(self) -> u32 {
        self.0 / 4
    }

    /// Whether the reaction matters to the free molecules.
    #[inline(always)]
    pub fn is_shared(self) -> bool {
        self.0 & 2 != 0
    }

    /// Whether the hexamer passes its bound on KaiA binding there, or its path is cut short.
    #[inline(always)]
    pub fn outgrows(self) -> bool {
        self.0 & 1 != 0
    }
}

impl Shard {
    pub fn new(lanes: Lanes) -> Shard {
        let (due, heads) = (ByMember([[f64::INFINITY; _]; _]), ByMember(Default::default()));
        Shard { due, heads, lanes, members: 0, log: Vec::new(), logged: 0, marks: Vec::new() }
    }

    pub fn push(&mut self, hexamer: Hexamer) {
        self.heads[self.members] = Head { next: Outcome::unchanged(hexamer), last: NONE };
        self.members += 1;
    }

    #[inline(always)]
    pub fn make_room(&mut self, entries: usize) {
        if self.log.len() < self.logged + entries {
            grow(&mut self.log, self.logged + entries);
        }
    }

    #[inline(always)]
    pub fn append(&mut self, entry: Entry) {
        self.make_room(1);
        self.log[self.logged] = entry;
        self.logged += 1;
    }

    /// Keep a replaced hexamer for the observers. The entry of its replacement must come next.
    pub fn log_replaced(&mut self, old: Hexamer, time: f64) {
        self.append(Entry { time, outcome: Outcome::unchanged(old), member: NONE, earlier: NONE });
    }

    /// The hexamer just before the reaction at this place in the log.
    pub fn before(&self, place: usize) -> Hexamer {
        match self.log[place].outcome {
            outcome if outcome.reaction() == Reaction::REPLACED => {
                self.log[place - 1].outcome.after()
            }
            outcome => outcome.before(),
        }
    }

    /// Count each reaction before `time` that has not been counted yet.
    #[inline(always)]
    pub fn book(&mut self, time: f64, fired: &mut Counts) {
        let booked = Outcome::unchanged(Hexamer::default());
        for entry in &mut self.log[..self.logged] {
            let is_past = entry.time.to_bits() < time.to_bits();
            fired[entry.outcome.counter()] += u64::from(is_past);
            entry.outcome = select_unpredictable(is_past, booked, entry.outcome);
        }
    }

    /// Count what is left of a window that has passed, and drop its log.
    #[inline(always)]
    pub fn close(&mut self, fired: &mut Counts) {
        self.log[..self.logged].iter().for_each(|entry| fired[entry.outcome.counter()] += 1);
        self.clear();
    }

    /// The member's entry at `place`, if there is one and it is not before `time`.
    #[inline(always)]
    fn ahead(&self, member: u32, place: u32, time: f64) -> Option<Entry> {
        let entry = self.log[..self.logged].get(place as usize)?;
        ((entry.member == member) & (entry.time >= time)).then_some(*entry)
    }

    /// A member after all its reactions before `time`.
    #[inline(always)]
    pub fn hexamer_at(&self, member: u32, time: f64) -> Hexamer {
        let Head { mut next, mut last } = self.heads[member as usize];
        while let Some(entry) = self.ahead(member, last, time) {
            (next, last) = (entry.outcome, entry.earlier);
        }
        next.before()
    }

    /// Call off a member's reactions from `time` on.
    #[inline(always)]
    pub fn call_off(&mut self, member: u32, time: f64) {
        let mut place = self.heads[member as usize].last;
        while let Some(entry) = self.ahead(member, place, time) {
            self.log[place as usize].call_off();
            place = entry.earlier;
        }
    }

    /// Call off the entry at `place`, and the rest of its path.
    #[inline(always)]
    pub fn call_off_from(&mut self, place: u32) {
        let mut later = self.heads[self.log[place as usize].member as usize].last;
        while later != place {
            self.log[later as usize].call_off();
            later = self.log[later as usize].earlier;
        }
        self.log[place as usize].call_off();
    }

    /// Call off every reaction from `time` on. The log must be cleared next.
    pub fn call_off_all(&mut self, time: f64) {
        for entry in self.log[..self.logged].iter().rev() {
            if entry.member != NONE && entry.time >= time {
                self.heads[entry.member as usize].next = entry.outcome;
            }
        }
    }

    pub fn clear(&mut self) {
        self.logged = 0;
        self.marks.clear();
    }

    /// Whether a member's path is cut short at this entry.
    #[inline(always)]
    pub fn is_cut_at(&self, member: u32, place: u32) -> bool {
        let head = self.heads[member as usize];
        (head.last == place) & (head.next.reaction() == Reaction::NOTHING)
    }

    /// Whether a member's path, as far as it lies before `time`, has been cut short.
    #[cfg(test)]
    pub fn is_cut_short(&self, member: u32, time: f64) -> bool {
        let head = self.heads[member as usize];
        head.next.reaction() == Reaction::NOTHING && self.ahead(member, head.last, time).is_none()
    }
}

/// In small steps, since a large tube has many logs.
#[cold]
fn grow(log: &mut Vec<Entry>, least: usize) {
    let length = least + least / 8;
    log.reserve_exact(length - log.len());
    log.resize(length, Entry::default());
}
