//! Hexamers grouped by a power-of-two bound on some rate, to be picked in proportion to it.

use std::collections::BTreeMap;

use bytemuck::Zeroable;
use serde::{Deserialize, Serialize};

/// A bound, as the exponent field of an `f64`. Level 0 is the bound zero: not a member.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Zeroable, Serialize, Deserialize)]
pub struct Level(u16);

impl Level {
    pub const NONE: Level = Level(0);

    #[inline(always)]
    pub fn bound(self) -> f64 {
        f64::from_bits(u64::from(self.0) << 52)
    }

    #[inline(always)]
    pub fn exponent(self) -> u64 {
        u64::from(self.0)
    }

    #[inline(always)]
    fn above(rate: f64) -> Level {
        Level((rate.to_bits() >> 52) as u16 + 1)
    }
}

/// Levels this close to the floor are tallied in an integer, which 2^25 members cannot overflow.
const NEAR: usize = 32;

/// The total is an exact integer plus a sum made afresh at each change, so it cannot drift.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Levels {
    /// Smaller rates share this bound.
    floor: Level,
    near: [Vec<u32>; NEAR],
    /// A bit for each of `near` that has members.
    occupied: u32,
    /// The sum of the bounds in `near`, in units of the floor.
    near_total: u64,
    far: BTreeMap<Level, Vec<u32>>,
    far_total: f64,
    /// Of both, worked out anew after each change.
    total: f64,
    /// Each member's place in its level.
    places: Vec<u32>,
    /// By hexamer.
    levels: Vec<Level>,
}

impl Levels {
    /// `None` if memory is short. The pages of hexamers that never join are never touched.
    pub fn new(hexamers: usize) -> Option<Levels> {
        Some(Levels {
            floor: Level::above(1.0),
            near: Default::default(),
            occupied: 0,
            near_total: 0,
            far: BTreeMap::new(),
            far_total: 0.0,
            total: 0.0,
            places: bytemuck::try_zeroed_vec(hexamers).ok()?,
            levels: bytemuck::try_zeroed_vec(hexamers).ok()?,
        })
    }

    pub fn empty(&mut self, smallest_bound: f64) {
        self.clear();
        self.floor = Level::above(smallest_bound);
    }

    pub fn clear(&mut self) {
        for members in self.near.iter_mut().chain(self.far.values_mut()) {
            members.drain(..).for_each(|hexamer| self.levels[hexamer as usize] = Level::NONE);
        }
        self.far.clear();
        (self.occupied, self.near_total, self.far_total, self.total) = (0, 0, 0.0, 0.0);
    }

    /// By hexamer.
    #[inline(always)]
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// The sum of all members' bounds.
    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.total
    }

    #[inline(always)]
    pub fn raise(&mut self, hexamer: u32, rate: f64) {
        if rate > self.levels[hexamer as usize].bound() {
            self.set(hexamer, rate);
        }
    }

    #[inline(always)]
    fn level_for(&self, rate: f64) -> Level {
        std::hint::select_unpredictable(rate > 0.0, Level::above(rate).max(self.floor), Level::NONE)
    }

    #[inline(always)]
    pub fn is_tight(&self, level: Level, rate: f64) -> bool {
        level == self.level_for(rate)
    }

    /// Give a hexamer the tightest level that bounds `rate`.
    #[inline(always)]
    pub fn set(&mut self, hexamer: u32, rate: f64) {
        let (from, to) = (self.levels[hexamer as usize], self.level_for(rate));
        if from == to {
            return;
        }
        self.levels[hexamer as usize] = to;
        if from != Level::NONE {
            self.remove(hexamer, from);
        }
        if to != Level::NONE {
            self.insert(hexamer, to);
        }
        self.total = self.near_total as i64 as f64 * self.floor.bound() + self.far_total;
    }

    #[inline(always)]
    fn insert(&mut self, hexamer: u32, level: Level) {
        let height = usize::from(level.0 - self.floor.0);
        let Some(members) = self.near.get_mut(height) else {
            return self.change_far(level, |members, places| add(members, places, hexamer));
        };
        add(members, &mut self.places, hexamer);
        self.occupied |= 1 << height;
        self.near_total += 1 << height;
    }

    #[inline(always)]
    fn remove(&mut self, hexamer: u32, level: Level) {
        let height = usize::from(level.0 - self.floor.0);
        let Some(members) = self.near.get_mut(height) else {
            return self.change_far(level, |members, places| take(members, places, hexamer));
        };
        take(members, &mut self.places, hexamer);
        self.occupied ^= u32::from(members.is_empty()) << height;
        self.near_total -= 1 << height;
    }

    #[cold]
    fn change_far(&mut self, level: Level, change: impl FnOnce(&mut Vec<u32>, &mut [u32])) {
        change(self.far.entry(level).or_default(), &mut self.places);
        self.far.retain(|_, members| !members.is_empty());
        self.far_total = self.sum_far();
    }

    fn sum_far(&self) -> f64 {
        self.far
            .iter()
            .fold(0.0, |sum, (level, members)| sum + level.bound() * members.len() as f64)
    }

    /// The member at `fraction` of all bounds laid end to end. The total must be above zero.
    #[inline(always)]
    pub fn pick(&self, mut fraction: f64) -> (u32, Level) {
        if self.far_total > 0.0 {
            let point = fraction * self.total();
            if point < self.far_total || self.occupied == 0 {
                return self.pick_far(point);
            }
            fraction = (point - self.far_total) / (self.near_total as f64 * self.floor.bound());
        }
        let ticket = (fraction * self.near_total as i64 as f64) as i64 as u64;
        let mut ticket = ticket.min(self.near_total - 1);
        let mut occupied = self.occupied;
        loop {
            let height = occupied.ilog2();
            let members = &self.near[height as usize];
            if let Some(&hexamer) = members.get((ticket >> height) as usize) {
                return (hexamer, Level(self.floor.0 + height as u16));
            }
            ticket -= (members.len() as u64) << height;
            occupied ^= 1 << height;
        }
    }

    #[cold]
    fn pick_far(&self, mut point: f64) -> (u32, Level) {
        let mut picked = (0, Level::NONE);
        for (&level, members) in &self.far {
            let place = (point / level.bound()) as usize;
            picked = (members[place.min(members.len() - 1)], level);
            if place < members.len() {
                break;
            }
            point -= level.bound() * members.len() as f64;
        }
        picked
    }

    /// Give back memory that a level needed only while a crowd passed through it.
    pub fn trim(&mut self) {
        if self.levels.len() > 1 << 14 {
            self.near.iter_mut().for_each(|each| each.shrink_to(each.len() * 3 / 2 + 1024));
        }
    }

    /// Whether the books balance, and hold each hexamer at its level and at no other.
    #[cfg(test)]
    pub fn is_sound(&self) -> bool {
        let levels = self.levels.iter().copied();
        let (mut total, mut occupied, mut count) = (0u64, 0, 0);
        for (height, members) in self.near.iter().enumerate() {
            total = total.wrapping_add((members.len() as u64) << height);
            occupied |= u32::from(!members.is_empty()) << height;
            count += members.len();
        }
        count += self.far.values().map(Vec::len).sum::<usize>();
        let balanced = (total, occupied) == (self.near_total, self.occupied)
            && self.far_total == self.sum_far()
            && self.far.values().all(|members| !members.is_empty())
            && (1..2047).contains(&self.floor.0)
            && self.total().is_finite()
            && self.places.len() == levels.len();
        let is_at = |hexamer: u32, level: Level| {
            let height = usize::from(level.0.checked_sub(self.floor.0)?);
            let members = self.near.get(height).or_else(|| self.far.get(&level))?;
            (*members.get(self.places[hexamer as usize] as usize)? == hexamer).then_some(1)
        };
        let members = (0..).zip(levels).filter(|&(_, level)| level != Level::NONE);
        balanced && members.map(|(i, level)| is_at(i, level)).sum::<Option<usize>>() == Some(count)
    }
}

#[inline(always)]
fn add(members: &mut Vec<u32>, places: &mut [u32], hexamer: u32) {
    places[hexamer as usize] = members.len() as u32;
    members.push(hexamer);
}

#[inline(always)]
fn take(members: &mut Vec<u32>, places: &mut [u32], hexamer: u32) {
    let place = places[hexamer as usize];
    places[members[members.len() - 1] as usize] = place;
    members.swap_remove(place as usize);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_bounds_leave_no_trace_in_the_total() {
        let mut levels = Levels::new(3).unwrap();
        levels.empty(0.75);
        (0..).zip([3.0, 1e200, 1e9]).for_each(|(hexamer, rate)| levels.set(hexamer, rate));
        assert_eq!(levels.pick(0.5).0, 1);
        levels.set(1, 0.0);
        levels.set(2, 0.0);
        assert_eq!(levels.total(), 4.0);
    }

    #[test]
    fn members_are_picked_in_proportion_to_their_bounds_near_and_far() {
        let mut levels = Levels::new(5).unwrap();
        levels.empty(0.75);
        let shares = [1, 1, 2, 4, 8];
        for (hexamer, share) in (0..).zip(shares) {
            levels.set(hexamer, f64::from(share) * (1u64 << 29) as f64);
        }
        assert!(levels.near_total > 0 && levels.far.len() == 2);
        let mut picks = [0; 5];
        (0..160).for_each(|nth| picks[levels.pick((nth as f64 + 0.5) / 160.0).0 as usize] += 1);
        assert_eq!(picks, shares.map(|share| 10 * share));
    }
}
