//! The entries of the log that the whole tube must hear of, handed out in order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

/// The bits of a time, which order as it does, above an entry's place in the log.
type Notice = Reverse<u128>;

/// Most are known when a window opens, and sorting them once is quicker than a heap.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Notices {
    /// The earliest last, once sorted.
    early: Vec<Notice>,
    late: BinaryHeap<Notice>,
}

impl Notices {
    #[inline(always)]
    pub fn add(&mut self, time: f64, place: usize, is_late: bool) {
        let notice = Reverse(u128::from(time.to_bits()) << 64 | place as u128);
        if is_late { self.late.push(notice) } else { self.early.push(notice) }
    }

    /// Must come between the last early notice and the first look.
    pub fn sort(&mut self) {
        self.early.sort_unstable();
    }

    pub fn clear(&mut self) {
        self.early.clear();
        self.late.clear();
    }

    #[inline(always)]
    pub fn next_time(&self) -> f64 {
        let bits = |notice: Option<&Notice>| {
            notice.map_or(f64::INFINITY.to_bits(), |it| (it.0 >> 64) as u64)
        };
        f64::from_bits(bits(self.early.last()).min(bits(self.late.peek())))
    }

    /// The place of the earliest.
    #[inline(always)]
    pub fn take(&mut self) -> Option<u32> {
        let notice =
            if self.late.peek() > self.early.last() { self.late.pop() } else { self.early.pop() };
        notice.map(|it| it.0 as u32)
    }
}
