//! What each hexamer will do by itself, up to the end of a window of time.
//!
//! Every hexamer has its next internal reaction drawn. Those that fall within the window move to a
//! log, and the reaction after each is drawn in turn. Hexamers do not wait for each other here, so
//! the processor overlaps their look-ups.

use std::hint::select_unpredictable;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::draws::Stock;
use super::instructions::Instructions;
use super::levels::Level;
use super::notices::Notices;
use super::tables::{Line, Tables};
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::Hexamer;
use crate::observers::{Event, Observer};

const NONE: u32 = u32::MAX;
/// A path ends after this many reactions in a row, which bounds the log in a fast cycle.
const MOST_ROUNDS: usize = 16;
/// The times of this many hexamers are compared with the window's end at once.
pub const GROUP: usize = 64;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Entry {
    pub time: f64,
    pub outcome: Outcome,
    /// Which hexamer; `NONE` once it is called off.
    pub index: u32,
    /// The same hexamer's entry before this one.
    earlier: u32,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Head {
    /// The first reaction that is not in the log. Nothing, if the path is cut short.
    next: Outcome,
    /// The hexamer's last entry. One from an earlier window is known by naming another hexamer.
    last: u32,
}

/// A hexamer's next reaction, between finding when it comes and finding which it is. Keeping all
/// in one place leaves the second stage enough registers.
#[derive(Clone, Copy)]
struct Draft<'a> {
    line: Line<'a>,
    point: f64,
    /// Until the reaction is found, its outcome is the one before.
    entry: Entry,
}

/// What paths are drawn under.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub tables: &'a Tables,
    pub end: f64,
    /// A path ends in a state that is left faster than this, per hour.
    pub fleeting: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Paths {
    heads: Vec<Head>,
    /// When each head's reaction comes. Padded with infinity to whole groups.
    due: Vec<f64>,
    /// In order of time for each hexamer. Beyond `logged` lies room to write without a branch.
    log: Vec<Entry>,
    logged: usize,
    pub notices: Notices,
}

impl Paths {
    /// `None` if memory is short.
    pub fn with_room(hexamers: usize) -> Option<Paths> {
        let mut paths = Paths::default();
        paths.heads.try_reserve_exact(hexamers).ok()?;
        paths.due.try_reserve_exact(hexamers.next_multiple_of(GROUP)).ok()?;
        Some(paths)
    }

    pub fn push(&mut self, hexamer: Hexamer) {
        self.heads.push(Head { next: Outcome::unchanged(hexamer), last: NONE });
        self.due.resize(self.heads.len().next_multiple_of(GROUP), f64::INFINITY);
    }

    pub fn hexamers(&self) -> usize {
        self.heads.len()
    }

    pub fn logged(&self) -> usize {
        self.logged
    }

    /// The hexamer's entry at `place`, if there is one and it is not before `time`.
    #[inline(always)]
    fn ahead(&self, index: u32, place: u32, time: f64) -> Option<Entry> {
        let entry = self.log[..self.logged].get(place as usize)?;
        ((entry.index == index) & (entry.time >= time)).then_some(*entry)
    }

    /// A hexamer after all its reactions before `time`.
    #[inline(always)]
    pub fn hexamer_at(&self, index: u32, time: f64) -> Hexamer {
        let Head { mut next, mut last } = self.heads[index as usize];
        while let Some(entry) = self.ahead(index, last, time) {
            (next, last) = (entry.outcome, entry.earlier);
        }
        next.before()
    }

    /// Call off a hexamer's reactions from `time` on.
    #[inline(always)]
    pub fn call_off(&mut self, index: u32, time: f64) {
        let mut place = self.heads[index as usize].last;
        while let Some(entry) = self.ahead(index, place, time) {
            let outcome = Outcome::unchanged(Hexamer::default());
            self.log[place as usize] = Entry { outcome, index: NONE, ..entry };
            place = entry.earlier;
        }
    }

    /// Call off every reaction from `time` on, and drop the log.
    pub fn call_off_all(&mut self, time: f64) {
        for entry in self.log[..self.logged].iter().rev() {
            if entry.index != NONE && entry.time >= time {
                self.heads[entry.index as usize].next = entry.outcome;
            }
        }
        self.clear();
    }

    pub fn clear(&mut self) {
        self.logged = 0;
        self.notices.clear();
    }

    #[inline(always)]
    fn make_room(&mut self, entries: usize) {
        if self.log.len() < self.logged + entries {
            self.log.resize(self.logged + entries, Entry::default());
        }
    }

    /// Begin a hexamer's path anew with this outcome. [`Self::extend`] must follow.
    #[inline(always)]
    pub fn begin(&mut self, index: u32, time: f64, outcome: Outcome) {
        self.make_room(1);
        self.log[self.logged] = Entry { time, outcome, index, earlier: NONE };
        self.logged += 1;
    }

    /// Log the next reaction of each of these hexamers, if it is due before `end`.
    #[inline(always)]
    pub fn begin_due(&mut self, cpu: impl Instructions, hexamers: Range<usize>, end: f64) {
        for first in hexamers.step_by(GROUP) {
            self.make_room(GROUP);
            let times = &self.due[first..first + GROUP];
            let fours = times.as_chunks().0.iter().enumerate();
            let mut due =
                fours.fold(0, |bits, (nth, four)| bits | cpu.before(four, end) << (4 * nth));
            let (heads, count) = (&self.heads[first..], due.count_ones() as usize);
            for entry in &mut self.log[self.logged..][..count] {
                let nth = due.trailing_zeros() as usize % GROUP;
                let index = (first + nth) as u32;
                *entry = Entry { time: times[nth], outcome: heads[nth].next, index, earlier: NONE };
                due &= due - 1;
            }
            self.logged += count;
        }
    }

    /// Take the paths whose last entries lie from `first` on to the window's end, `BATCH` at a time.
    /// One at a time is for a path begun within the window. `kaia` has each hexamer's bound on
    /// KaiA binding: passing it calls for a notice.
    #[inline(always)]
    pub fn extend<const BATCH: usize>(
        &mut self,
        cpu: impl Instructions,
        mut first: usize,
        mut window: Window,
        kaia: &[Level],
        stock: &mut Stock,
    ) {
        let line = window.tables.line(Hexamer::default());
        let mut drafts = [Draft { line, point: 0.0, entry: Entry::default() }; BATCH];
        let (mut round, mut round_ends) = (1, self.logged);
        while first < self.logged {
            if first == round_ends {
                (round, round_ends) = (round + 1, self.logged);
                if round == MOST_ROUNDS {
                    window.fleeting = 0.0;
                }
            }
            let draws =
                stock.pairs(cpu, if BATCH == 1 { 1 } else { BATCH.min(round_ends - first) });
            let drafts = &mut drafts[..if BATCH == 1 { 1 } else { draws.0.len() }];
            let (mut noticed, fastest) = self.find_times(first, drafts, window.tables, kaia, draws);
            let (last, is_cut) = (drafts.len() - 1, |it: &Draft| it.line.total() > window.fleeting);
            if fastest > window.fleeting {
                for (nth, draft) in drafts.iter_mut().enumerate().filter(|(_, it)| is_cut(it)) {
                    (draft.entry.time, noticed) = (f64::INFINITY, noticed | 1 << (last - nth));
                }
            }
            while noticed != 0 {
                let place = first + last - noticed.trailing_zeros() as usize;
                self.notices.add(self.log[place].time, place, BATCH == 1);
                noticed &= noticed - 1;
            }
            self.find_reactions::<BATCH>(cpu, drafts, window.end);
            if fastest > window.fleeting {
                for Draft { entry, .. } in drafts.iter().filter(|it| is_cut(it)) {
                    self.heads[entry.index as usize].next =
                        Outcome::unchanged(entry.outcome.after());
                }
            }
            first += drafts.len();
        }
    }

    /// Returns a bit for each entry that needs a notice, the last entry's lowest; and the highest
    /// total rate.
    #[inline(always)]
    fn find_times<'a>(
        &self,
        first: usize,
        drafts: &mut [Draft<'a>],
        tables: &'a Tables,
        kaia: &[Level],
        (uniform, exponential): (&[f64], &[f64]),
    ) -> (u32, f64) {
        let pool = tables.model().counts_kaib;
        let first_shared = if pool { Reaction::INACTIVATE } else { Reaction::KAIA_CII_OFF };
        let count = drafts.len();
        let (entries, uniform, exponential) =
            (&self.log[first..][..count], &uniform[..count], &exponential[..count]);
        let (mut noticed, mut fastest) = (0, 0.0);
        for nth in 0..count {
            let (entry, draft) = (entries[nth], &mut drafts[nth]);
            let kaia_on = tables.lay_out(entry.outcome.after(), &mut draft.line);
            let total = draft.line.total();
            // At a rate of zero the wait is infinite, because the draw is never zero.
            let time = entry.time + exponential[nth] / total;
            draft.point = uniform[nth] * total;
            draft.entry = Entry { time, earlier: (first + nth) as u32, ..entry };
            let bound = select_unpredictable(
                entry.outcome.is_from(first_shared),
                -1,
                kaia[entry.index as usize].bound().to_bits() as i64,
            );
            // Numbers of one sign order as their bits do.
            noticed = 2 * noticed + u32::from(kaia_on.to_bits() as i64 > bound);
            fastest = if fastest > total { fastest } else { total };
        }
        (noticed, fastest)
    }

    #[inline(always)]
    fn find_reactions<const BATCH: usize>(
        &mut self,
        cpu: impl Instructions,
        drafts: &[Draft],
        end: f64,
    ) {
        self.make_room(BATCH);
        let room = &mut self.log[self.logged..][..BATCH];
        let (heads, mut added) = (&mut self.heads[..], 0);
        let due = &mut self.due[..heads.len()];
        for &Draft { ref line, point, entry } in drafts {
            let (index, outcome) =
                (entry.index as usize, line.react(cpu, entry.outcome.after(), point));
            (heads[index], due[index]) = (Head { next: outcome, last: entry.earlier }, entry.time);
            room[added % BATCH] = Entry { outcome, ..entry };
            added += usize::from(entry.time < end);
        }
        self.logged += added;
    }

    /// The earliest notice, unless it was called off, and whether its path is cut short there.
    #[inline(always)]
    pub fn take_notice(&mut self) -> Option<(Entry, bool)> {
        let place = self.notices.take()?;
        let entry = self.log[place as usize];
        let head = self.heads.get(entry.index as usize)?;
        Some((entry, (head.last == place) & (head.next.reaction() == Reaction::NOTHING)))
    }

    /// Count, by [`Outcome::counter`], and report each reaction before `time` that has not been yet.
    /// After an infinite time the log must be cleared.
    #[inline(always)]
    pub fn book<O: Observer>(&mut self, time: f64, fired: &mut [u64], observer: &mut O) {
        let (log, fired) = (&mut self.log[..self.logged], &mut fired[..Outcome::COUNTERS]);
        if O::LOOKS {
            let is_new = |it: &&Entry| it.time < time && it.outcome.reaction() != Reaction::NOTHING;
            let mut new: Vec<&Entry> = log.iter().filter(is_new).collect();
            new.sort_by_key(|entry| entry.time.to_bits());
            for &Entry { time, outcome, index, .. } in new {
                observer.observe(Event { time, index, outcome });
            }
        }
        if time == f64::INFINITY {
            return log.iter().for_each(|entry| fired[entry.outcome.counter()] += 1);
        }
        let booked = Outcome::unchanged(Hexamer::default());
        for entry in log {
            let is_past = entry.time < time;
            fired[entry.outcome.counter()] += u64::from(is_past);
            entry.outcome = select_unpredictable(is_past, booked, entry.outcome);
        }
    }

    /// Whether a hexamer's path, as far as it lies before `time`, has been cut short.
    #[cfg(test)]
    pub fn is_cut_short(&self, index: u32, time: f64) -> bool {
        let head = self.heads[index as usize];
        head.next.reaction() == Reaction::NOTHING && self.ahead(index, head.last, time).is_none()
    }
}
