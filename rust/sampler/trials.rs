//! All that must be decided in order of time: binding, and the reactions of paths cut short.
//!
//! Each is a stream of trials whose rate bounds the true one. A trial names a hexamer, and fires a
//! reaction with the probability that makes up the difference. The three streams share one clock,
//! which is drawn again whenever their rate changes.

use serde::{Deserialize, Serialize};

use super::draws::Stock;
use super::instructions::Instructions;
use super::levels::Levels;
use super::paths::{Entry, Paths, Window};
use super::tables::Tables;
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::Hexamer;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Trials {
    pub free_kaia: u64,
    /// Means nothing with a reservoir.
    pub free_kaib: u64,
    /// The largest factor that the free KaiB puts on any on-rate; 0 with a reservoir.
    kaib_factor: f64,
    /// Bounds on binding, per free dimer. They are lowered only by a trial.
    pub kaia: Levels,
    /// Bounds on binding from a pool, at the reference concentration.
    kaib: Levels,
    /// Bounds on the internal rates of the hexamers whose paths were cut short.
    cut: Levels,
    /// When the next trial comes, and where along all the bounds it falls, from 0 to 1.
    pub next: f64,
    fraction: f64,
}

impl Trials {
    /// `None` if memory is short.
    pub fn with_room(hexamers: usize) -> Option<Trials> {
        Some(Trials {
            free_kaia: 0,
            free_kaib: 0,
            kaib_factor: 0.0,
            kaia: Levels::new(hexamers)?,
            kaib: Levels::new(hexamers)?,
            cut: Levels::new(hexamers)?,
            next: f64::INFINITY,
            fraction: 0.0,
        })
    }

    /// Drop every bound. `rate` is a usual hexamer's, and `kaia` all the dimers in the tube.
    pub fn empty(&mut self, tables: &Tables, rate: f64, kaia: u64) {
        // The floors cost a few trials, and spare many changes of level.
        self.kaia.empty(rate / 64.0 / kaia.max(1) as f64);
        self.kaib.empty(rate / 65536.0);
        self.cut.empty(rate);
        self.free_kaib_changed(tables);
    }

    #[inline(always)]
    fn free_kaib_changed(&mut self, tables: &Tables) {
        let pool = tables.model().counts_kaib;
        self.kaib_factor = if pool { tables.largest_kaib_factor(self.free_kaib) } else { 0.0 };
    }

    /// Give a hexamer the tightest bounds on its binding.
    #[inline(always)]
    pub fn bound(&mut self, tables: &Tables, index: u32, hexamer: Hexamer) {
        self.kaia.set(index, tables.kaia_on(hexamer).iter().sum());
        if tables.model().counts_kaib {
            self.kaib.set(index, tables.model().kaib_on(hexamer));
        }
    }

    /// Where the streams of KaiA, of KaiB and of paths cut short end, laid one after the other.
    #[inline(always)]
    fn ends(&self) -> [f64; 3] {
        let kaia = self.kaia.total() * self.free_kaia as i64 as f64;
        let kaib = kaia + self.kaib.total() * self.kaib_factor;
        [kaia, kaib, kaib + self.cut.total()]
    }

    #[inline(always)]
    pub fn draw_next(&mut self, cpu: impl Instructions, now: f64, stock: &mut Stock) {
        let (fraction, exponential) = stock.pair(cpu);
        // At a rate of zero this is infinite, because the draw is never zero.
        (self.next, self.fraction) = (now + exponential / self.ends()[2], fraction);
    }

    /// Take in a reaction on a hexamer's path. Returns whether [`Self::draw_next`] must follow.
    #[inline(always)]
    pub fn hear(
        &mut self,
        tables: &Tables,
        Entry { outcome, index, .. }: Entry,
        is_cut: bool,
    ) -> bool {
        let hexamer = outcome.after();
        self.free_kaia += u64::from(outcome.reaction().frees_kaia());
        self.kaia.raise(index, tables.kaia_on(hexamer).iter().sum());
        if tables.model().counts_kaib {
            self.kaib.raise(index, tables.model().kaib_on(hexamer));
            if outcome.reaction().frees_kaib() {
                self.free_kaib += 1;
                self.free_kaib_changed(tables);
            }
        }
        if is_cut {
            self.cut.set(index, tables.line(hexamer).total());
        }
        (self.free_kaia > 0) | is_cut | tables.model().counts_kaib
    }

    /// Make the next trial. If its hexamer needs a new path, begin that.
    /// [`Self::draw_next`] must follow.
    #[inline(always)]
    pub fn make(
        &mut self,
        cpu: impl Instructions,
        window: Window,
        paths: &mut Paths,
        stock: &mut Stock,
    ) {
        let (tables, [kaia, kaib, total]) = (window.tables, self.ends());
        let (point, after_now) = (self.fraction * total, self.next.next_up());
        let (within, _) = stock.pair(cpu);
        let (index, hexamer, outcome);
        if point < kaia || kaia == total {
            let level;
            (index, level) = self.kaia.pick(point / kaia);
            hexamer = paths.hexamer_at(index, after_now);
            let ([cii, ci], point) = (tables.kaia_on(hexamer), within * level.bound());
            let reaction = if point < cii { Reaction::KAIA_CII_ON } else { Reaction::KAIA_CI_ON };
            if point < cii + ci {
                self.free_kaia -= 1;
                outcome = Outcome::of(hexamer, reaction, 0);
            } else if self.kaia.is_tight(level, cii + ci) {
                return;
            } else {
                // Notices on its path rest on the old bound, so a lower one needs a new path.
                outcome = Outcome::unchanged(hexamer);
            }
        } else if point < kaib || kaib == total {
            let level;
            (index, level) = self.kaib.pick((point - kaia) / (kaib - kaia));
            hexamer = paths.hexamer_at(index, after_now);
            let (model, kind) = (tables.model(), hexamer.kind());
            let factor = match tables.has_one_kaib_law() {
                true => self.kaib_factor,
                false => tables.kaib_factor(kind, self.free_kaib),
            };
            if within * level.bound() * self.kaib_factor >= model.kaib_on(hexamer) * factor {
                return self.kaib.set(index, model.kaib_on(hexamer));
            }
            self.free_kaib -= 1;
            self.free_kaib_changed(tables);
            outcome =
                Outcome::of(hexamer, model.kinds[kind].parameters.kaib_reactions(hexamer)[0], 0);
        } else {
            let level;
            (index, level) = self.cut.pick((point - kaib) / (total - kaib));
            hexamer = paths.hexamer_at(index, after_now);
            let (line, point) = (tables.line(hexamer), within * level.bound());
            if point >= line.total() {
                return;
            }
            outcome = line.react(cpu, hexamer, point);
        }
        self.bound(tables, index, outcome.after());
        if self.cut.total() > 0.0 {
            self.cut.set(index, 0.0);
        }
        paths.call_off(index, after_now);
        paths.begin(index, self.next, outcome);
    }

    /// Whether every bound holds at `time`.
    #[cfg(test)]
    pub fn is_sound(&self, tables: &Tables, paths: &Paths, time: f64) -> bool {
        let is_bounded = |index: usize| {
            let hexamer = paths.hexamer_at(index as u32, time);
            let bound = |of: &Levels| of.levels()[index].bound();
            let internal = if paths.is_cut_short(index as u32, time) {
                tables.line(hexamer).total()
            } else {
                0.0
            };
            tables.kaia_on(hexamer).iter().sum::<f64>() <= bound(&self.kaia)
                && (!tables.model().counts_kaib
                    || tables.model().kaib_on(hexamer) <= bound(&self.kaib))
                && (internal..=internal * f64::MAX).contains(&bound(&self.cut))
        };
        [&self.kaia, &self.kaib, &self.cut].iter().all(|levels| levels.is_sound())
            && (0..paths.hexamers()).all(is_bounded)
    }
}
