//! Drawing the paths of one shard, by Gillespie's direct method. Most of the time is spent here.
//!
//! Hexamers do not wait for each other, so a batch of them goes through one short loop after
//! another, and the processor overlaps their look-ups.

use fearless_simd::{Simd, f64x4, prelude::*};

use super::batch::{Batch, Window, ones};
use super::draws::{BATCH, Stock};
use super::levels::Level;
use super::shard::{Entry, Head, Mark, NONE, SHARD, Shard};
use crate::model::reaction::Outcome;

/// The times of this many hexamers are compared with the window's end at once.
const GROUP: usize = 64;
/// A path ends after this many reactions in a row, which bounds the log in a fast cycle.
const MOST_ROUNDS: usize = 16;

pub struct Drawing<'a> {
    pub shard: &'a mut Shard,
    /// By member: its bound on KaiA binding. Passing that calls for a notice.
    pub kaia: &'a [Level; SHARD],
}

impl Drawing<'_> {
    /// Draw every member's path through the window.
    #[inline(always)]
    pub fn open(&mut self, simd: impl Simd, window: Window, batch: &mut Batch) {
        self.begin_due(simd, window.end);
        self.extend(simd, 0, window, batch);
    }

    /// Draw every member's next reaction afresh, between windows. The log is left with an entry
    /// for each path that is cut short.
    #[inline(always)]
    pub fn redraw(&mut self, simd: impl Simd, window: Window, batch: &mut Batch) {
        for first in (0..self.shard.members).step_by(GROUP) {
            let (logged, marked) = (self.shard.logged, self.shard.marks.len());
            for member in first..self.shard.members.min(first + GROUP) {
                let outcome = Outcome::unchanged(self.shard.heads[member].next.before());
                self.shard.append(Entry {
                    time: window.end,
                    outcome,
                    member: member as u32,
                    earlier: NONE,
                });
            }
            self.extend(simd, logged, window, batch);
            if self.shard.marks.len() == marked {
                self.shard.logged = logged;
            }
        }
    }

    /// Draw a member's path from this outcome on. Its old path must have been called off.
    #[inline(always)]
    pub fn renew(
        &mut self,
        simd: impl Simd,
        member: u32,
        time: f64,
        outcome: Outcome,
        window: Window,
        stock: &mut Stock,
    ) {
        let (mut entry, bound) =
            (Entry { time, outcome, member, earlier: NONE }, self.kaia[member as usize].bound());
        for round in 1.. {
            let (place, last, hexamer) = (self.shard.logged, entry.outcome, entry.outcome.after());
            self.shard.append(entry);
            let (line, (uniform, exponential)) = (window.tables.line(hexamer), stock.pair(simd));
            let total = line.total();
            let is_cut = total > if round < MOST_ROUNDS { window.fleeting } else { 0.0 };
            let outgrows = is_cut | (line.kaia_on() > bound);
            // A trial has counted its own binding.
            let is_shared = (last.reaction() >= window.first_shared()) & !last.is_trial_binding();
            if outgrows | is_shared {
                self.shard.marks.push(Mark::new(place, is_shared, outgrows));
            }
            entry.earlier = place as u32;
            (entry.time, entry.outcome) = match is_cut {
                true => (f64::INFINITY, Outcome::unchanged(hexamer)),
                false => (
                    entry.time + exponential / total,
                    line.react(simd, window.tables.rows_of(hexamer), hexamer, uniform * total),
                ),
            };
            if entry.time >= window.end {
                break;
            }
        }
        self.shard.heads[member as usize] = Head { next: entry.outcome, last: entry.earlier };
        self.shard.due[member as usize] = entry.time;
    }

    /// Log each member's next reaction, if it is due before `end`.
    #[inline(always)]
    fn begin_due<S: Simd>(&mut self, simd: S, end: f64) {
        for first in (0..self.shard.members.min(SHARD)).step_by(GROUP) {
            let fours = self.shard.due[first..first + GROUP].as_chunks().0.iter().enumerate();
            let mut due = fours.fold(0, |bits, (nth, four)| {
                bits | f64x4::load_array(simd, *four).simd_lt(end).to_bitmask() << (4 * nth)
            });
            let count = due.count_ones() as usize;
            self.shard.make_room(count);
            let (heads, times) =
                (&self.shard.heads[first..][..GROUP], &self.shard.due[first..][..GROUP]);
            for entry in &mut self.shard.log[self.shard.logged..][..count] {
                let nth = due.trailing_zeros() as usize % GROUP;
                let member = (first + nth) as u32;
                *entry =
                    Entry { time: times[nth], outcome: heads[nth].next, member, earlier: NONE };
                due &= due - 1;
            }
            self.shard.logged += count;
        }
    }

    /// Take the paths whose last entries lie from `first` on to the window's end.
    #[inline(always)]
    fn extend(&mut self, simd: impl Simd, mut first: usize, mut window: Window, batch: &mut Batch) {
        let (mut round, mut round_ends) = (1, self.shard.logged);
        while first < self.shard.logged {
            if first == round_ends {
                (round, round_ends) = (round + 1, self.shard.logged);
                if round == MOST_ROUNDS {
                    window.fleeting = 0.0;
                }
            }
            let count = BATCH.min(round_ends - first);
            self.shard.make_room(BATCH);
            let entries = self.shard.log[first..].first_chunk().expect("there is room");
            let flags = batch.draw(simd, entries, count, self.kaia, &mut self.shard.lanes, window);
            self.record(first, count, batch, window.end);
            for nth in ones(flags.shared | flags.outgrown) {
                let [is_shared, outgrows] =
                    [flags.shared, flags.outgrown].map(|bits| bits >> nth & 1 == 1);
                self.shard.marks.push(Mark::new(first + nth, is_shared, outgrows));
            }
            first += count;
        }
    }

    /// Keep what a batch has drawn, and log what falls before `end`.
    #[inline(always)]
    fn record(&mut self, first: usize, count: usize, batch: &Batch, end: f64) {
        let (log, room) = self.shard.log.split_at_mut(self.shard.logged);
        let (entries, room) = (&log[first..][..count], &mut room[..BATCH]);
        let mut added = 0;
        for ((&Entry { member, .. }, (time, outcome)), earlier) in
            entries.iter().zip(batch.drawn()).zip(first as u32..)
        {
            self.shard.heads[member as usize % SHARD] = Head { next: outcome, last: earlier };
            self.shard.due[member as usize % SHARD] = time;
            room[added % BATCH] = Entry { time, outcome, member, earlier };
            added += usize::from(time.to_bits() < end.to_bits());
        }
        self.shard.logged += added;
    }
}
