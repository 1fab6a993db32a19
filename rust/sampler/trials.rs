//! All that must be decided in order of time: binding, the reactions of paths cut short, and growth.
//!
//! What the paths leave out is made up by streams of trials whose rate bounds the true one. A trial
//! names a hexamer, and fires a reaction with the probability that makes up the difference. The
//! four streams share one clock, which is drawn again whenever their rate changes.

use std::hint::select_unpredictable;

use fearless_simd::Simd;
use serde::{Deserialize, Serialize};

use super::draws::Stock;
use super::levels::{Level, Levels};
use super::paths::{Paths, locate};
use super::shard::SHARD;
use super::supply::Supply;
use super::tables::Tables;
use crate::model::reaction::{Outcome, Reaction};
use crate::model::start::replacement;
use crate::model::state::Hexamer;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Trials {
    pub kaia: Supply,
    /// Empty with a reservoir.
    pub kaib: Supply,
    /// The free dimers beyond those that the paths expect.
    kaia_excess: f64,
    /// The most that KaiB beyond the expected adds to the factor on any on-rate.
    kaib_excess: f64,
    /// On binding, per free dimer. These and the next are lowered only by a trial.
    kaia_bounds: Levels,
    /// On binding from a pool, at the reference concentration.
    kaib_bounds: Levels,
    /// On the total rates of the hexamers whose paths were cut short.
    cut_bounds: Levels,
    /// The rate at which growth replaces any of the hexamers.
    turnover: f64,
    /// Each hexamer that has been replaced and the one in its place, until the tube counts them.
    pub replacements: Vec<[Hexamer; 2]>,
    /// When the next trial comes, and where along all the bounds it falls, from 0 to 1.
    pub next: f64,
    fraction: f64,
}

/// What came of a notice.
#[derive(Clone, Copy, PartialEq)]
pub enum Heard {
    SameRates,
    /// [`Trials::draw_next`] must follow.
    NewRates,
    /// A binding fails, because fewer molecules are free than its path expected.
    Refused,
}

impl Trials {
    /// `None` if memory is short.
    pub fn with_room(hexamers: usize) -> Option<Trials> {
        Some(Trials {
            kaia: Supply::default(),
            kaib: Supply::default(),
            kaia_excess: 0.0,
            kaib_excess: 0.0,
            kaia_bounds: Levels::new(hexamers.next_multiple_of(SHARD))?,
            kaib_bounds: Levels::new(hexamers)?,
            cut_bounds: Levels::new(hexamers)?,
            turnover: 0.0,
            replacements: Vec::new(),
            next: f64::INFINITY,
            fraction: 0.0,
        })
    }

    /// Drop every bound. `rate` is a usual hexamer's, and `kaia` all the dimers in the tube.
    pub fn restart(&mut self, rate: f64, kaia: u64, turnover: f64) {
        self.turnover = turnover;
        // The floors cost a few trials, and spare many changes of level.
        self.kaia_bounds.empty(rate / 8.0 / kaia.max(1) as f64);
        self.kaib_bounds.empty(rate / 65536.0);
        self.cut_bounds.empty(rate);
        self.kaia.restart();
        self.kaib.restart();
    }

    /// The free KaiA and KaiB that the paths are to expect.
    #[inline(always)]
    pub fn expected(&self) -> [u64; 2] {
        [self.kaia.expected, self.kaib.expected]
    }

    /// Returns whether the forecasts have changed. Then every path must be drawn again, which costs
    /// as much as `redraws` reactions.
    pub fn end_window(&mut self, redraws: usize) -> bool {
        let before = self.expected();
        self.kaia_bounds.trim();
        self.kaia.revise(redraws);
        self.kaib.revise(redraws);
        if self.expected() != before {
            self.cut_bounds.clear();
        }
        self.expected() != before
    }

    /// By shard and member: the bound on KaiA binding.
    #[inline(always)]
    pub fn kaia_levels(&self) -> &[[Level; SHARD]] {
        self.kaia_bounds.levels().as_chunks().0
    }

    /// Start the clock, once every hexamer has its bounds and its next reaction.
    #[inline(always)]
    pub fn start(&mut self, simd: impl Simd, tables: &Tables, now: f64, stock: &mut Stock) {
        self.free_kaia_changed();
        self.free_kaib_changed(tables);
        self.draw_next(simd, now, stock);
    }

    #[inline(always)]
    fn free_kaia_changed(&mut self) {
        self.kaia_excess = self.kaia.free.saturating_sub(self.kaia.expected) as i64 as f64;
    }

    #[inline(always)]
    fn free_kaib_changed(&mut self, tables: &Tables) {
        let Supply { free, expected, .. } = self.kaib;
        self.kaib_excess = if free > expected { tables.largest_kaib_excess(free) } else { 0.0 };
    }

    /// Give a hexamer the tightest bounds on its binding.
    #[inline(always)]
    pub fn bound(&mut self, tables: &Tables, index: u32, hexamer: Hexamer) {
        self.kaia_bounds.set(index, tables.kaia_on(hexamer).iter().sum());
        if tables.model().counts_kaib {
            self.kaib_bounds.set(index, tables.model().kaib_on(hexamer));
        }
    }

    /// Where the streams of KaiA, KaiB, paths cut short and growth end, laid one after the other.
    #[inline(always)]
    fn ends(&self) -> [f64; 4] {
        let kaia = self.kaia_bounds.total() * self.kaia_excess;
        let kaib = kaia + self.kaib_bounds.total() * self.kaib_excess;
        let cut = kaib + self.cut_bounds.total();
        [kaia, kaib, cut, cut + self.turnover]
    }

    #[inline(always)]
    pub fn draw_next(&mut self, simd: impl Simd, now: f64, stock: &mut Stock) {
        let (fraction, exponential) = stock.pair(simd);
        // At a rate of zero this is infinite, because the draw is never zero.
        (self.next, self.fraction) = (now + exponential / self.ends()[3], fraction);
    }

    /// Take in a reaction on a path that matters to the free molecules. There is hardly a branch
    /// here that goes both ways often, as most notices need nothing else.
    #[inline(always)]
    pub fn hear(
        &mut self,
        simd: impl Simd,
        tables: &Tables,
        index: u32,
        outcome: Outcome,
        stock: &mut Stock,
    ) -> Heard {
        let reaction = outcome.reaction();
        let (is_kaia, change) = (reaction >= Reaction::KAIA_CII_ON, reaction.change_of_free());
        let supply = select_unpredictable(is_kaia, &mut self.kaia, &mut self.kaib);
        let (before, expected) = (supply.free, supply.expected);
        if expected > 0 {
            // A binding is kept with probability (free / expected)^order, which is at least
            // 1 − max(order, 1) × lacking / expected. For KaiA the order is 1.
            let steepness = select_unpredictable(is_kaia, 1.0, tables.kaib_steepness());
            let lacking = (expected as i64 - before as i64) * i64::from(change < 0);
            let uniform = stock.uniform(simd);
            if (1.0 - uniform) * (expected as i64 as f64) <= steepness * lacking as f64
                && (is_kaia || !tables.keeps_kaib(outcome.after().kind(), before, uniform))
            {
                supply.misses += 1;
                return Heard::Refused;
            }
        }
        supply.free = before.wrapping_add_signed(change);
        let had_excess = before.max(supply.free) > expected;
        if tables.model().counts_kaib
            && self.kaib_bounds.levels()[index as usize].bound() < tables.fastest_kaib_on()
        {
            self.kaib_bounds.raise(index, tables.model().kaib_on(outcome.after()));
        }
        if !had_excess {
            return Heard::SameRates;
        }
        if is_kaia {
            self.free_kaia_changed();
        } else if change != 0 {
            self.free_kaib_changed(tables);
        }
        Heard::NewRates
    }

    /// Raise the bounds that a hexamer has outgrown. Returns whether [`Self::draw_next`] must follow.
    #[inline(always)]
    pub fn raise(&mut self, tables: &Tables, index: u32, hexamer: Hexamer, is_cut: bool) -> bool {
        self.kaia_bounds.raise(index, tables.kaia_on(hexamer).iter().sum());
        if is_cut {
            self.cut_bounds.set(index, tables.line(hexamer).total());
        }
        (self.kaia_excess > 0.0) | is_cut
    }

    /// Make the next trial. If its hexamer needs a new path, call off the old one, and return how the
    /// new one begins. [`Self::draw_next`] must follow.
    #[inline(always)]
    pub fn make(
        &mut self,
        simd: impl Simd,
        tables: &Tables,
        paths: &mut Paths,
        stock: &mut Stock,
    ) -> Option<(u32, Outcome)> {
        let [kaia, kaib, cut, total] = self.ends();
        let (point, within) = (self.fraction * total, stock.uniform(simd));
        let after_now = just_after(self.next);
        let (index, outcome);
        if point < kaia || kaia == total {
            let level;
            (index, level) = self.kaia_bounds.pick(point / kaia);
            outcome = self.try_kaia(tables, paths.hexamer_at(index, after_now), level, within)?;
        } else if point < kaib || kaib == total {
            let level;
            (index, level) = self.kaib_bounds.pick((point - kaia) / (kaib - kaia));
            let hexamer = paths.hexamer_at(index, after_now);
            outcome = self.try_kaib(tables, index, hexamer, within * level.bound())?;
        } else if point < cut || cut == total {
            let level;
            (index, level) = self.cut_bounds.pick((point - kaib) / (cut - kaib));
            let hexamer = paths.hexamer_at(index, after_now);
            let (line, point) = (tables.line(hexamer), within * level.bound());
            if point >= line.total() {
                return None;
            }
            outcome = line.react(simd, tables.rows_of(hexamer), hexamer, point);
        } else {
            index = ((within * paths.hexamers() as f64) as u32).min(paths.hexamers() as u32 - 1);
            outcome = self.replace(simd, tables, paths, index, stock);
        }
        self.kaia_bounds.set(index, tables.kaia_on(outcome.after()).iter().sum());
        if self.cut_bounds.total() > 0.0 {
            self.cut_bounds.set(index, 0.0);
        }
        let (shard, member) = locate(index);
        paths.shards[shard].call_off(member, after_now);
        Some((index, outcome))
    }

    #[inline(always)]
    fn try_kaia(
        &mut self,
        tables: &Tables,
        hexamer: Hexamer,
        level: Level,
        within: f64,
    ) -> Option<Outcome> {
        let ([cii, ci], point) = (tables.kaia_on(hexamer), within * level.bound());
        if point < cii + ci {
            self.kaia.take_unforeseen();
            self.free_kaia_changed();
            let reaction = if point < cii { Reaction::KAIA_CII_ON } else { Reaction::KAIA_CI_ON };
            Some(Outcome::of(hexamer, reaction, 0))
        } else if self.kaia_bounds.is_tight(level, cii + ci) {
            None
        } else {
            // Notices on its path rest on the old bound, so a lower one needs a new path.
            Some(Outcome::unchanged(hexamer))
        }
    }

    /// `point` lies below the hexamer's bound.
    #[inline(always)]
    fn try_kaib(
        &mut self,
        tables: &Tables,
        index: u32,
        hexamer: Hexamer,
        point: f64,
    ) -> Option<Outcome> {
        let (model, kind) = (tables.model(), hexamer.kind());
        let excess = match tables.has_one_kaib_law() {
            true => self.kaib_excess,
            false => tables.kaib_excess(kind, self.kaib.free),
        };
        if point * self.kaib_excess >= model.kaib_on(hexamer) * excess {
            self.kaib_bounds.set(index, model.kaib_on(hexamer));
            return None;
        }
        self.kaib.take_unforeseen();
        self.free_kaib_changed(tables);
        Some(Outcome::of(hexamer, model.kinds[kind].parameters.kaib_reactions(hexamer)[0], 0))
    }

    /// Put a new hexamer in this one's place, and free what the old one held.
    #[inline(never)]
    fn replace(
        &mut self,
        simd: impl Simd,
        tables: &Tables,
        paths: &mut Paths,
        index: u32,
        stock: &mut Stock,
    ) -> Outcome {
        let (model, old) = (tables.model(), paths.hexamer_at(index, just_after(self.next)));
        let new = replacement(model, old, || stock.uniform(simd));
        self.kaia.free += u64::from(old.kaia_ci() + u32::from(old.kaia_cii()));
        self.free_kaia_changed();
        if model.counts_kaib {
            self.kaib.free += u64::from(old.kaib());
            self.free_kaib_changed(tables);
            self.kaib_bounds.set(index, model.kaib_on(new));
        }
        self.replacements.push([old, new]);
        paths.shards[locate(index).0].log_replaced(old, self.next);
        Outcome::of(new, Reaction::REPLACED, 0)
    }

    /// Whether every bound holds at `time`.
    #[cfg(test)]
    pub fn is_sound(&self, tables: &Tables, paths: &Paths, time: f64) -> bool {
        let is_bounded = |index: usize| {
            let hexamer = paths.hexamer_at(index as u32, time);
            let bound = |of: &Levels| of.levels()[index].bound();
            let (shard, member) = locate(index as u32);
            let is_cut = paths.shards[shard].is_cut_short(member, time);
            let total = if is_cut { tables.line(hexamer).total() } else { 0.0 };
            tables.kaia_on(hexamer).iter().sum::<f64>() <= bound(&self.kaia_bounds)
                && (!tables.model().counts_kaib
                    || tables.model().kaib_on(hexamer) <= bound(&self.kaib_bounds))
                && (total..=total * f64::MAX).contains(&bound(&self.cut_bounds))
        };
        [&self.kaia_bounds, &self.kaib_bounds, &self.cut_bounds]
            .iter()
            .all(|levels| levels.is_sound())
            && (0..paths.hexamers()).all(is_bounded)
    }
}

/// The next time that the clock can show. Quicker than `next_up`, as a time is never negative.
#[inline(always)]
pub fn just_after(time: f64) -> f64 {
    f64::from_bits(time.to_bits() + 1)
}
