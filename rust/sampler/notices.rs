//! The entries of the logs that the whole tube must hear of, handed out in order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use super::draws::TWO_52;
use super::shard::Mark;

/// Ordered by time, and along a path where the clock cannot tell two apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Notice {
    /// The bits of a time order as it does.
    time: u64,
    shard: u32,
    pub mark: Mark,
}

impl Notice {
    const NEVER: Notice = Notice { time: f64::INFINITY.to_bits(), shard: 0, mark: Mark::FIRST };

    #[inline(always)]
    pub fn new(time: f64, shard: usize, mark: Mark) -> Notice {
        Notice { time: time.to_bits(), shard: shard as u32, mark }
    }

    #[inline(always)]
    pub fn time(self) -> f64 {
        f64::from_bits(self.time)
    }

    #[inline(always)]
    pub fn shard(self) -> usize {
        self.shard as usize
    }
}

/// With more notices than this in one bucket, sorting by insertion could take too long.
const CROWDED_BUCKET: u32 = 16;

/// Most are known when a window opens, and sorting them once is quicker than a heap.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Notices {
    /// The earliest last.
    early: Vec<Notice>,
    late: BinaryHeap<Reverse<Notice>>,
    #[serde(skip)]
    unsorted: Vec<Notice>,
    #[serde(skip)]
    bucket_ends: Vec<u32>,
}

impl Notices {
    /// [`Self::sort`] must follow the last of these.
    #[inline(always)]
    pub fn add_early(&mut self, notices: impl Iterator<Item = Notice>) {
        self.unsorted.extend(notices);
    }

    #[inline(always)]
    pub fn add_late(&mut self, notice: Notice) {
        self.late.push(Reverse(notice));
    }

    /// A bucket sort. It is quicker than a general one, as times fall evenly in a window.
    #[inline(always)]
    pub fn sort(&mut self, start: f64, end: f64) {
        let Notices { early, unsorted, bucket_ends, .. } = self;
        let buckets = unsorted.len() + 1;
        let scale = (buckets - 1) as f64 / (end - start);
        let bucket =
            |notice: &Notice| ((end - notice.time()) * scale + TWO_52).to_bits() as u32 as usize;
        bucket_ends.clear();
        bucket_ends.resize(buckets, 0);
        unsorted.iter().for_each(|notice| bucket_ends[bucket(notice)] += 1);
        let fullest = bucket_ends.iter().copied().fold(0, u32::max);
        bucket_ends.iter_mut().fold(0, |sum, count| {
            *count += sum;
            *count
        });
        early.resize(unsorted.len(), Notice::NEVER);
        for notice in unsorted.drain(..) {
            let end = &mut bucket_ends[bucket(&notice)];
            *end -= 1;
            early[*end as usize] = notice;
        }
        if fullest > CROWDED_BUCKET {
            return early.sort_unstable_by_key(|&notice| Reverse(notice));
        }
        for nth in 1..early.len() {
            let mut place = nth;
            while place > 0
                && early[place - 1].time <= early[place].time
                && early[place - 1] < early[place]
            {
                early.swap(place - 1, place);
                place -= 1;
            }
        }
    }

    pub fn clear(&mut self) {
        self.early.clear();
        self.late.clear();
    }

    /// The earliest, if it comes before `limit`.
    #[inline(always)]
    pub fn take_before(&mut self, limit: f64) -> Option<Notice> {
        let early = self.early.last().unwrap_or(&Notice::NEVER);
        if let Some(Reverse(late)) = self.late.peek()
            && late.time <= early.time
            && late < early
        {
            return (late.time < limit.to_bits()).then(|| self.late.pop())?.map(|it| it.0);
        }
        (early.time < limit.to_bits()).then(|| self.early.pop())?
    }
}
