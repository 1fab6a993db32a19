//! Taking a sampler through one window after another.

use std::cell::RefCell;
use std::ops::Range;

use fearless_simd::Simd;
use serde::{Deserialize, Serialize};

use super::Sampler;
use super::batch::{Batch, Window};
use super::drawing::Drawing;
use super::notices::Notice;
use super::paths::locate;
use super::shard::{Counts, SHARD};
use super::tables::Tables;
use super::trials::{Heard, just_after};
use crate::model::reaction::Outcome;
use crate::observers::Observer;

/// Shards that are drawn between two chances to pause.
const STRIDE: usize = 64;
/// A wait on a path spans about a million of the clock's smallest steps, or more. Shorter ones are
/// trials, which keep their order even when the clock cannot tell them apart.
const FLEETING: f64 = (1u64 << 32) as f64;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Stage {
    /// Nothing is drawn for the present rates.
    Blank,
    /// This many hexamers have their bounds.
    Bounding(usize),
    /// This many shards have each hexamer's next reaction.
    Redrawing(usize),
    /// This many shards have their paths through the window.
    Opening(usize),
    /// This many trials and refusals have been made in the window.
    Trying(usize),
}

thread_local! {
    static BATCH: RefCell<Box<Batch>> = RefCell::new(bytemuck::zeroed_box());
}

#[inline(always)]
fn counts(fired: &mut [u64]) -> &mut Counts {
    fired.first_chunk_mut().expect("there is a counter for each reaction")
}

impl Sampler {
    /// Fire every reaction before `until`, or stop early once `effort` (about in events) is spent.
    /// Returns whether `until` was reached. Where it stops never changes the trajectory.
    #[inline(always)]
    pub fn advance(
        &mut self,
        simd: impl Simd,
        tables: &mut Tables,
        until: f64,
        effort: &mut i64,
        observer: &mut impl Observer,
    ) -> bool {
        let (count, shards) = (self.paths.hexamers(), self.paths.shards.len());
        // Trials that the clock cannot tell apart may be waiting just before it, hence the stage.
        let mut reached = until <= self.time && !matches!(self.stage, Stage::Trying(_));
        while !reached && *effort > 0 {
            tables.expect(self.trials.expected());
            let window = Window { tables, end: self.end, fleeting: FLEETING / self.end.max(1.0) };
            match self.stage {
                Stage::Blank => self.prepare(tables),
                Stage::Bounding(done) if done < count => {
                    for index in done as u32..count.min(done + SHARD) as u32 {
                        self.trials.bound(tables, index, self.paths.hexamer_at(index, self.time));
                    }
                    self.stage = Stage::Bounding(done + SHARD);
                    *effort -= SHARD as i64;
                }
                Stage::Bounding(_) => self.stage = Stage::Redrawing(0),
                Stage::Redrawing(done) if done < shards => {
                    self.redraw(simd, window, done..shards.min(done + STRIDE));
                    self.stage = Stage::Redrawing(done + STRIDE);
                    *effort -= count.min(STRIDE * SHARD) as i64;
                }
                Stage::Redrawing(_) => {
                    self.paths.clear();
                    self.trials.start(simd, tables, self.time, &mut self.stock);
                    self.open_window();
                }
                Stage::Opening(done) if done < shards => {
                    let stride = done..shards.min(done + STRIDE);
                    self.draw_paths(simd, window, stride.clone());
                    self.stage = Stage::Opening(done + STRIDE);
                    *effort -= (16 * stride.len() + self.paths.logged(stride)) as i64;
                }
                Stage::Opening(_) => {
                    (0..shards).for_each(|shard| self.notices.add_early(self.paths.notices(shard)));
                    self.notices.sort(self.time, self.end);
                    self.stage = Stage::Trying(0);
                }
                Stage::Trying(made) => {
                    reached = self.go_through(simd, window, made, until, effort, observer);
                }
            }
        }
        self.book(observer);
        reached
    }

    #[inline(always)]
    fn book(&mut self, observer: &mut impl Observer) {
        self.paths.book(self.time, counts(&mut self.fired), observer);
    }

    /// Fewer, and looking for the hexamers that are due costs too much.
    /// More, and binding calls off too many, and the logs outgrow the caches.
    fn events_per_window(&self) -> usize {
        let count = self.paths.hexamers();
        (count / 4).clamp(400, 16_384).clamp(count / 8, count + 24)
    }

    #[cold]
    fn prepare(&mut self, tables: &Tables) {
        // The median of a few hexamers. A mean would be ruled by one about to flip.
        let (count, step) = (self.paths.hexamers(), self.paths.hexamers().div_ceil(31).max(1));
        let some = || (0..count).step_by(step).map(|i| self.paths.hexamer_at(i as u32, self.time));
        let mut rates: Vec<f64> = some().map(|hexamer| tables.line(hexamer).total()).collect();
        rates.sort_by(f64::total_cmp);
        let usual = rates.get(rates.len() / 2).map_or(1.0, |rate| rate.clamp(1.0, 1e4));
        let bound: u32 = some().map(|each| each.kaia_ci() + u32::from(each.kaia_cii())).sum();
        let kaia = self.trials.kaia.free + u64::from(bound) * step as u64;
        self.trials.restart(usual, kaia, tables.model().turnover() * count as f64);
        self.span = self.events_per_window() as f64 / (usual * count.max(1) as f64);
        (self.end, self.stage) = (self.time, Stage::Bounding(0));
    }

    /// The window is empty, so this draws just the next reaction of each hexamer.
    fn redraw(&mut self, simd: impl Simd, window: Window, shards: Range<usize>) {
        self.each_drawing(shards.clone(), |mut drawing, batch| {
            simd.vectorize(
                #[inline(always)]
                || drawing.redraw(simd, window, batch),
            )
        });
        for shard in shards {
            for cut in self.paths.notices(shard).collect::<Vec<_>>() {
                if let Some((index, outcome)) = self.paths.noticed(cut) {
                    self.trials.raise(window.tables, index, outcome.after(), true);
                }
            }
        }
    }

    #[inline(never)]
    fn draw_paths(&mut self, simd: impl Simd, window: Window, shards: Range<usize>) {
        self.each_drawing(shards, |mut drawing, batch| {
            simd.vectorize(
                #[inline(always)]
                || drawing.open(simd, window, batch),
            )
        });
    }

    /// A shard's last window is counted only now, so that its log comes into the cache just once.
    #[inline(always)]
    fn each_drawing(&mut self, shards: Range<usize>, draw: impl Fn(Drawing, &mut Batch)) {
        let levels = &self.trials.kaia_levels()[shards.clone()];
        BATCH.with_borrow_mut(|batch| {
            for (shard, kaia) in self.paths.shards[shards].iter_mut().zip(levels) {
                shard.close(counts(&mut self.fired));
                draw(Drawing { shard, kaia }, batch);
            }
        });
    }

    fn open_window(&mut self) {
        self.span = self.span.clamp(self.time.max(1.0) / FLEETING, 1e6);
        (self.end, self.stage) = (self.time + self.span, Stage::Opening(0));
    }

    /// Hear the notices and make the trials, up to `until` (true), the window's end or a pause.
    #[inline(always)]
    fn go_through(
        &mut self,
        simd: impl Simd,
        window: Window,
        mut made: usize,
        until: f64,
        effort: &mut i64,
        observer: &mut impl Observer,
    ) -> bool {
        let crowded = 4 * self.events_per_window() + 64;
        // After the last trial before a pause, only the notices of that instant are left to hear.
        let (mut horizon, mut pausing) = (until.min(window.end), false);
        loop {
            let trial = self.trials.next;
            // The bits of a time order as it does, and a notice goes before a trial of its instant.
            let limit = f64::from_bits((trial.to_bits() + 1).min(horizon.to_bits()));
            let (now, renewal);
            if let Some(notice) = self.notices.take_before(limit) {
                (now, renewal) = (notice.time(), self.hear(simd, window.tables, notice));
                if renewal.is_none() {
                    continue;
                }
            } else if (trial < horizon) & !pausing {
                now = trial;
                renewal = self.trials.make(simd, window.tables, &mut self.paths, &mut self.stock);
            } else {
                break;
            }
            if let Some((index, outcome)) = renewal {
                let (shard, member) = locate(index);
                let Sampler { paths, trials, stock, notices, .. } = self;
                let mut drawing =
                    Drawing { shard: &mut paths.shards[shard], kaia: &trials.kaia_levels()[shard] };
                drawing.renew(simd, member, now, outcome, window, stock);
                paths.notices(shard).for_each(|notice| notices.add_late(notice));
            }
            (made, *effort) = (made + 1, *effort - 4);
            if (*effort <= 0) | (made == crowded) {
                (horizon, pausing) = (just_after(now), true);
            }
            self.trials.draw_next(simd, now, &mut self.stock);
        }
        (self.time, self.stage) = (horizon, Stage::Trying(made));
        if made >= crowded {
            // So many new paths have swollen the logs.
            self.book(observer);
            self.trials.end_window(self.cost_of_redrawing(window.tables));
            self.forget_future();
        } else if !pausing && horizon == window.end {
            self.close_window(window.tables, observer);
        }
        !pausing && horizon == until
    }

    /// If the notice is of a binding that is refused, call off the rest of its path, and return how
    /// the new one begins.
    #[inline(always)]
    fn hear(&mut self, simd: impl Simd, tables: &Tables, notice: Notice) -> Option<(u32, Outcome)> {
        let (index, outcome) = self.paths.noticed(notice)?;
        let mut heard = Heard::SameRates;
        if notice.mark.is_shared() {
            heard = self.trials.hear(simd, tables, index, outcome, &mut self.stock);
        }
        if heard == Heard::Refused {
            self.paths.shards[notice.shard()].call_off_from(notice.mark.place());
            return Some((index, Outcome::unchanged(outcome.before())));
        }
        let mut has_changed = heard == Heard::NewRates;
        if notice.mark.outgrows() {
            let is_cut =
                self.paths.shards[notice.shard()].is_cut_at(locate(index).1, notice.mark.place());
            has_changed |= self.trials.raise(tables, index, outcome.after(), is_cut);
        }
        if has_changed {
            self.trials.draw_next(simd, notice.time(), &mut self.stock);
        }
        None
    }

    #[inline(always)]
    fn close_window<O: Observer>(&mut self, tables: &Tables, observer: &mut O) {
        let (aim, logged) =
            (self.events_per_window(), self.paths.logged(0..self.paths.shards.len()));
        if O::LOOKS {
            self.book(observer);
        }
        self.span *= (2 * aim) as f64 / (aim + logged) as f64;
        if self.trials.end_window(self.cost_of_redrawing(tables)) {
            self.stage = Stage::Redrawing(0);
        } else {
            self.open_window();
        }
    }

    /// In reactions drawn: one for each hexamer, and what it costs to rewrite each kind's tables.
    fn cost_of_redrawing(&self, tables: &Tables) -> usize {
        self.paths.hexamers() + 64 * tables.model().kinds.len()
    }
}
