//! The next reactions of a batch of hexamers: [`Line::react`], for many at once.
//!
//! Hexamers do not wait for each other, so they go through one short loop after another, and the
//! processor overlaps their look-ups. The arithmetic is done for four at a time.

use bytemuck::Zeroable;
use fearless_simd::{Simd, f64x2, f64x4, i64x4, prelude::*, u64x4};

use super::drawing::Window;
use super::draws::{BATCH, Draws, Lanes, ROWS};
use super::levels::Level;
use super::line::{Line, in_monomer};
use super::shard::{Entry, SHARD};
use super::tables::{CiRow, KindRows};
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::{CLASSES, Hexamer, MONOMERS};

/// A number for each hexamer of the batch, in rows of four.
type Column<T> = [[T; 4]; ROWS];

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

/// Two columns, from the pair that `of` picks in each of four rows.
#[inline(always)]
fn columns<S: Simd, T>(
    simd: S,
    rows: &[T; 4],
    of: impl Fn(&T) -> &[f64; 2],
) -> (f64x4<S>, f64x4<S>) {
    let pair = |lane: usize| f64x2::load_array_ref(simd, of(&rows[lane]));
    pair(0).combine(pair(1)).deinterleave(pair(2).combine(pair(3)))
}

/// The `nth` two numbers of a table's row.
#[inline(always)]
fn pair_of(row: &impl bytemuck::Pod, nth: usize) -> &[f64; 2] {
    &bytemuck::cast_slice(std::slice::from_ref(row))[nth]
}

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
            rows_of(hexamer).lay_out(hexamer, line);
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
        let (a, ab) = columns(simd, lines, |line| &line.pairs[0]);
        let (c, cd) = columns(simd, lines, |line| &line.pairs[1]);
        let (e, ef) = columns(simd, lines, |line| &line.pairs[2]);
        let of_monomers = [a, ab, ab + c, ab + cd, ab + cd + e, ab + cd + ef];
        let (kaia, cii_kaia_on) = columns(simd, lines, |line| pair_of(&line.cii, 0));
        let (if_open, if_closed) = columns(simd, lines, |line| pair_of(&line.cii, 1));
        let (release, flip) = columns(simd, lines, |line| pair_of(&line.ci, 2));
        let (ci_kaia_on, reactions) = columns(simd, lines, |line| pair_of(&line.ci, 3));
        let reactions: u64x4<S> = reactions.bitcast();
        let is_closed =
            (reactions << (63 - CiRow::CLOSED.ilog2())).bitcast::<i64x4<S>>().simd_lt(0);
        let of_cii = of_monomers[MONOMERS - 1] + kaia;
        let of_release = of_cii + release * is_closed.select(if_closed, if_open);
        let (ci_0, ci_1) = columns(simd, lines, |line| pair_of(&line.ci, 0));
        let (ci_2, ci_3) = columns(simd, lines, |line| pair_of(&line.ci, 1));
        let of_hexamer = [
            of_cii,
            of_release,
            of_release + ci_0,
            of_release + ci_1,
            of_release + ci_2,
            of_release + ci_3,
        ];
        let (cii_flip, kaia_level) = columns(simd, lines, |line| pair_of(line, 9));
        let total = of_hexamer[5] + flip * cii_flip;

        let (time, outcomes) = columns(simd, entries, |entry| {
            &bytemuck::cast_ref::<_, [f64; 3]>(entry).as_chunks().0[0]
        });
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
