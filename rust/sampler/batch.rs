//! The next reactions of a batch of hexamers: what [`Line::react`] does, for many at once.
//!
//! Hexamers do not wait for each other, so they go through one short loop after another, and the
//! processor overlaps their look-ups. The arithmetic is done for four at a time.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Simd, f64x2, f64x4, i64x4, prelude::*, u64x4};

use super::draws::{BATCH, Draws, Lanes, ROWS};
use super::levels::Level;
use super::line::{Line, in_monomer};
use super::rows::{CiRow, KindRows};
use super::shard::{Entry, SHARD};
use super::tables::Tables;
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::{CLASSES, Hexamer, MONOMERS};

/// A number for each hexamer of the batch, in rows of four.
type Column<T> = [[T; 4]; ROWS];

/// What paths are drawn under.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub tables: &'a Tables,
    pub end: f64,
    /// A path ends in a state that is left faster than this, per hour.
    pub fleeting: f64,
}

impl Window<'_> {
    /// From this reaction on, all matter to the free molecules.
    #[inline(always)]
    pub fn first_shared(&self) -> Reaction {
        if self.tables.model().counts_kaib { Reaction::INACTIVATE } else { Reaction::KAIA_CII_ON }
    }
}

/// Room to work in. Nothing in it lasts from one batch to the next.
#[derive(Clone, Zeroable)]
#[repr(C, align(64))]
pub struct Batch {
    lines: [Line; BATCH],
    draws: Draws,
    hexamers: Column<u64>,
    /// Where the reacting monomer's stretch starts, and its class. Nonsense if none reacts.
    starts: Column<f64>,
    classes: Column<u64>,
    points: Column<f64>,
    times: Column<f64>,
    /// As [`Outcome::labelled`] takes them.
    labels: Column<u64>,
}

/// A bit for each hexamer of the batch.
#[derive(Default)]
pub struct Flags {
    /// Its last reaction matters to the free molecules.
    pub shared: u64,
    /// It passes its bound on KaiA binding, or its path is cut short.
    pub outgrown: u64,
    cut: u64,
    /// Its next reaction is a monomer's.
    on_monomer: u64,
}

/// Two columns, from the two numbers at this `offset` in each of four rows.
#[inline(always)]
fn columns<S: Simd, T: Pod>(simd: S, rows: &[T; 4], offset: usize) -> (f64x4<S>, f64x4<S>) {
    let numbers = |lane: usize| bytemuck::cast_slice::<T, f64>(&rows[lane..=lane]);
    let pair = |lane| f64x2::from_slice(simd, &numbers(lane)[offset / size_of::<f64>()..][..2]);
    pair(0).combine(pair(1)).deinterleave(pair(2).combine(pair(3)))
}

/// The bytes of two numbers.
const PAIR: usize = size_of::<[f64; 2]>();

impl Batch {
    /// Draw the reaction after each of the first `count` entries. The rest only fill the last row.
    #[inline(always)]
    pub fn draw(
        &mut self,
        simd: impl Simd,
        entries: &[Entry; BATCH],
        count: usize,
        kaia: &[Level; SHARD],
        lanes: &mut Lanes,
        window: Window,
    ) -> Flags {
        self.draws.fill(simd, lanes, count.div_ceil(4).min(ROWS));
        // With one kind, its rows need not be found again for each hexamer.
        match window.tables.kinds() {
            [only] => self.draw_from(simd, entries, count, kaia, window, |_| only),
            kinds => self.draw_from(simd, entries, count, kaia, window, |it| &kinds[it.kind()]),
        }
    }

    #[inline(always)]
    fn draw_from<'a>(
        &mut self,
        simd: impl Simd,
        entries: &[Entry; BATCH],
        count: usize,
        kaia: &[Level; SHARD],
        window: Window,
        rows_of: impl Fn(Hexamer) -> &'a KindRows,
    ) -> Flags {
        for (entry, line) in entries[..count].iter().zip(&mut self.lines) {
            let hexamer = entry.outcome.after();
            line.lay_out(rows_of(hexamer), hexamer);
            line.kaia_level = kaia[entry.member as usize % SHARD].exponent();
        }
        let (mut flags, first_shared) = (Flags::default(), window.first_shared());
        for row in (0..count.div_ceil(4).min(ROWS)).rev() {
            self.find_stretches(
                simd,
                &entries.as_chunks().0[row],
                row,
                window.fleeting,
                first_shared,
                &mut flags,
            );
        }
        let real = (1 << count) - 1;
        (flags.shared, flags.outgrown) = (flags.shared & real, (flags.outgrown | flags.cut) & real);
        for nth in ones(flags.on_monomer & real) {
            let (hexamer, class) =
                (self.hexamer(nth), self.classes.as_flattened()[nth] as usize % CLASSES);
            let (start, point) = (self.starts.as_flattened()[nth], self.points.as_flattened()[nth]);
            let reaction = in_monomer(simd, rows_of(hexamer), hexamer, class, start, point);
            self.labels.as_flattened_mut()[nth] += 8 * reaction.number() as u64;
        }
        for nth in ones(flags.cut & real) {
            self.times.as_flattened_mut()[nth] = f64::INFINITY;
            self.labels.as_flattened_mut()[nth] = 8 * Reaction::NOTHING.number() as u64;
        }
        flags
    }

    /// For one row: when each reaction comes, and in which stretch of its line.
    #[inline(always)]
    fn find_stretches<S: Simd>(
        &mut self,
        simd: S,
        entries: &[Entry; 4],
        row: usize,
        fleeting: f64,
        first_shared: Reaction,
        flags: &mut Flags,
    ) {
        let lines = &self.lines.as_chunks().0[row];
        let (a, ab) = columns(simd, lines, offset_of!(Line, pairs));
        let (c, cd) = columns(simd, lines, offset_of!(Line, pairs) + PAIR);
        let (e, ef) = columns(simd, lines, offset_of!(Line, pairs) + 2 * PAIR);
        let of_monomers = [a, ab, ab + c, ab + cd, ab + cd + e, ab + cd + ef];
        let (kaia, cii_kaia_on) = columns(simd, lines, offset_of!(Line, cii.kaia));
        let (if_open, if_closed) = columns(simd, lines, offset_of!(Line, cii.release));
        let (release, flip) = columns(simd, lines, offset_of!(Line, ci.release));
        let (ci_kaia_on, reactions) = columns(simd, lines, offset_of!(Line, ci.kaia_on));
        let reactions: u64x4<S> = reactions.bitcast();
        let is_closed =
            (reactions << (63 - CiRow::CLOSED.ilog2())).bitcast::<i64x4<S>>().simd_lt(0);
        let of_cii = of_monomers[MONOMERS - 1] + kaia;
        let of_release = of_cii + release * is_closed.select(if_closed, if_open);
        let (ci_0, ci_1) = columns(simd, lines, offset_of!(Line, ci.ends));
        let (ci_2, ci_3) = columns(simd, lines, offset_of!(Line, ci.ends) + PAIR);
        let of_hexamer = [
            of_cii,
            of_release,
            of_release + ci_0,
            of_release + ci_1,
            of_release + ci_2,
            of_release + ci_3,
        ];
        let (cii_flip, kaia_level) = columns(simd, lines, offset_of!(Line, cii_flip));
        let total = of_hexamer[5] + flip * cii_flip;

        let (time, outcomes) = columns(simd, entries, offset_of!(Entry, time));
        let (uniform, exponential) = self.draws.four(simd, row);
        let point = uniform * total;
        // At a rate of zero the wait is infinite, because the draw is never zero.
        (self.times[row], self.points[row]) =
            ((time + exponential / total).to_array(), point.to_array());

        // A comparison that holds is minus one.
        let (mut stretch, mut start) = (i64x4::splat(simd, 0), f64x4::splat(simd, 0.0));
        for end in of_monomers {
            let is_passed = end.simd_le(point);
            stretch -= i64x4::load_array(simd, is_passed.into());
            start = is_passed.select(end, start);
        }
        for end in of_hexamer {
            stretch -= i64x4::load_array(simd, end.simd_le(point).into());
        }
        let place: u64x4<S> = (stretch & 7).bitcast();
        let on_monomer = point.simd_lt(of_monomers[MONOMERS - 1]);
        let number = on_monomer.select(u64x4::splat(simd, 0), (reactions >> (place << 3)) & 0xff);
        self.labels[row] = ((number << 3) | place).to_array();

        let outcomes: u64x4<S> = outcomes.bitcast();
        self.hexamers[row] = (outcomes & Outcome::HEXAMER).to_array();
        (self.starts[row], self.classes[row]) =
            (start.to_array(), (outcomes >> (place << 2)).to_array());
        let last: i64x4<S> = (outcomes & Outcome::NUMBER).bitcast();
        let bound: f64x4<S> = (kaia_level.bitcast::<u64x4<S>>() << 52).bitcast();
        for (flag, holds) in [
            (&mut flags.shared, last.simd_gt(Outcome::number_bits(first_shared) as i64 - 1)),
            (&mut flags.outgrown, (cii_kaia_on + ci_kaia_on).simd_gt(bound)),
            (&mut flags.cut, total.simd_gt(fleeting)),
            (&mut flags.on_monomer, on_monomer),
        ] {
            *flag = *flag << 4 | holds.to_bitmask();
        }
    }

    #[inline(always)]
    fn hexamer(&self, nth: usize) -> Hexamer {
        Hexamer(self.hexamers.as_flattened()[nth])
    }

    /// When each next reaction comes, and which it is.
    #[inline(always)]
    pub fn drawn(&self) -> impl Iterator<Item = (f64, Outcome)> {
        (0..BATCH).map(|nth| {
            let label = self.labels.as_flattened()[nth] as usize;
            (self.times.as_flattened()[nth], Outcome::labelled(self.hexamer(nth), label))
        })
    }
}

/// The place of each bit that is set.
#[inline(always)]
pub fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize % BATCH);
        bits &= bits.wrapping_sub(1);
        place
    })
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;
    use proptest::prelude::*;
    use rand::SeedableRng;

    use super::*;
    use crate::Generator;
    use crate::tests::rates::{any_hexamer, busy_tables};
    use crate::tests::seeded;

    #[test]
    fn a_batch_draws_what_each_line_would() {
        let tables = busy_tables();
        let window = Window { tables: &tables, end: 1.0, fleeting: f64::INFINITY };
        let mut batch = bytemuck::zeroed_box::<Batch>();
        let batches = prop::collection::vec(any_hexamer(), 1..=BATCH);
        let lanes = Lanes::new(&mut Generator::seed_from_u64(1));
        let state = std::cell::RefCell::new((&mut batch, lanes));
        proptest!(seeded(500), |(hexamers in batches)| {
            let (batch, lanes) = &mut *state.borrow_mut();
            let mut entries = [Entry::default(); BATCH];
            for (entry, &hexamer) in entries.iter_mut().zip(&hexamers) {
                entry.outcome = Outcome::unchanged(hexamer);
            }
            dispatch!(fearless_simd::Level::baseline(), simd => {
                batch.draw(simd, &entries, hexamers.len(), &[Level::NONE; SHARD], lanes, window);
                for (nth, (&hexamer, drawn)) in hexamers.iter().zip(batch.drawn()).enumerate() {
                    let (line, (uniform, waits)) = (tables.line(hexamer), batch.draws.four(simd, nth / 4));
                    let outcome = line.react(simd, tables.rows_of(hexamer), hexamer, uniform[nth % 4] * line.total());
                    assert_eq!(drawn, (waits[nth % 4] / line.total(), outcome));
                }
            });
        });
    }
}
