//! Lending threads to one tube. They share the drawing of its paths, and never change its trajectory.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rayon::{ThreadPoolBuilder, Yield};

/// A third of the work is not shared, so more would gain little.
pub const MOST_THREADS: usize = 4;
/// Giving way takes this long only if another thread had the core meanwhile.
const LOST_CORE: Duration = Duration::from_micros(500);

/// Raises its flag however the work ends, a panic included.
struct Finish<'a>(&'a AtomicBool);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Release);
    }
}

/// Do `work`, in which a tube advances on this many threads: on one, if no more can be started.
///
/// Also returns how long the helpers went without a core. The threads end with the work, so that a
/// later fork inherits no pool without them.
pub fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> (T, Duration) {
    let pool = (threads > 1).then(|| ThreadPoolBuilder::new().num_threads(threads).build());
    let Some(Ok(pool)) = pool else { return (work(), Duration::ZERO) };
    let (work, finished) = (Mutex::new(Some(work)), AtomicBool::new(false));
    let results = pool.broadcast(|_| {
        let taken = work.lock().expect("nothing panics under the lock").take();
        if let Some(work) = taken {
            let _finish = Finish(&finished);
            return (Some(work()), Duration::ZERO);
        }
        // A window is over before a sleeping thread would wake, so helpers stay ready. They give
        // way to any other thread that wants the core.
        let mut lost = Duration::ZERO;
        while !finished.load(Ordering::Acquire) {
            if rayon::yield_now() != Some(Yield::Executed) {
                let began = Instant::now();
                std::thread::yield_now();
                lost += Some(began.elapsed()).filter(|&gap| gap > LOST_CORE).unwrap_or_default();
            }
        }
        (None, lost)
    });
    let lost = results.iter().map(|&(_, lost)| lost).sum();
    (results.into_iter().find_map(|(result, _)| result).expect("one thread took the work"), lost)
}

/// Speeds are compared over spells of work at least this long.
const SPELL: Duration = Duration::from_millis(20);
/// The most spells in one way before the other is tried again.
const LONGEST_TURN: u32 = 32;

/// Uses threads only while they pay. On a busy machine they do not: the whole tube waits for any
/// helper that has lost its core.
#[derive(Debug, Clone)]
pub struct Pace {
    is_alone: bool,
    spells_left: u32,
    /// How many comparisons in a row the helpers have lost.
    defeats: u32,
    /// In events per second, of the last spell with helpers.
    helped_speed: f64,
    /// Of the present spell.
    events: u64,
    time: Duration,
}

impl Default for Pace {
    fn default() -> Pace {
        Pace {
            is_alone: false,
            spells_left: LONGEST_TURN,
            defeats: 0,
            helped_speed: 0.0,
            events: 0,
            time: Duration::ZERO,
        }
    }
}

impl Pace {
    /// Do a short piece of `work`, which also returns how many events it took.
    pub fn run<T: Send>(&mut self, threads: usize, work: impl FnOnce() -> (T, u64) + Send) -> T {
        let began = Instant::now();
        let ((result, events), lost) = with_threads(if self.is_alone { 1 } else { threads }, work);
        if threads > 1 {
            self.learn(events, began.elapsed(), lost);
        }
        result
    }

    fn learn(&mut self, events: u64, time: Duration, lost: Duration) {
        if lost > time / 3 {
            self.spells_left = 0; // The machine is busy, so compare at once.
        }
        (self.events, self.time) = (self.events + events, self.time + time);
        if self.time < SPELL {
            return;
        }
        let speed = self.events as f64 / self.time.as_secs_f64();
        (self.events, self.time) = (0, Duration::ZERO);
        if !self.is_alone {
            self.is_alone = self.spells_left == 0;
            self.spells_left = self.spells_left.saturating_sub(1);
            self.helped_speed = speed;
        } else if self.spells_left > 0 {
            self.spells_left -= 1;
            self.is_alone = self.spells_left > 0;
        } else if speed > self.helped_speed {
            self.defeats += 1;
            self.spells_left = 4u32.saturating_pow(self.defeats - 1).min(LONGEST_TURN);
        } else {
            (self.is_alone, self.defeats, self.spells_left) = (false, 0, LONGEST_TURN);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of 1,000 spells, in which a lone thread fires 100 events and helped ones `helped`.
    fn spells_alone(pace: &mut Pace, helped: u64) -> usize {
        let spell = |_: &usize| {
            let was_alone = pace.is_alone;
            let lost = if was_alone || helped > 100 { Duration::ZERO } else { SPELL / 2 };
            pace.learn(if was_alone { 100 } else { helped }, SPELL, lost);
            was_alone
        };
        (0..1000).filter(spell).count()
    }

    #[test]
    fn helpers_rest_while_the_machine_is_busy_and_return_when_it_is_not() {
        let mut pace = Pace::default();
        assert!(spells_alone(&mut pace, 140) < 70);
        assert!(spells_alone(&mut pace, 60) > 950);
        assert!(spells_alone(&mut pace, 140) < 120);
    }
}
