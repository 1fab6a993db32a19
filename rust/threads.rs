//! Lending threads to one tube. They share the drawing of its paths, and never change its trajectory.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::{ThreadPoolBuilder, Yield};

/// Raises its flag however the work ends, a panic included.
struct Finish<'a>(&'a AtomicBool);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Release);
    }
}

/// Do `work`, in which a tube advances on this many threads: on one, if no more can be started.
///
/// The threads end with the work, so that a later fork inherits no pool without them.
pub fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    let pool = (threads > 1).then(|| ThreadPoolBuilder::new().num_threads(threads).build());
    let Some(Ok(pool)) = pool else { return work() };
    let (work, finished) = (Mutex::new(Some(work)), AtomicBool::new(false));
    let results = pool.broadcast(|_| {
        let taken = work.lock().expect("nothing panics under the lock").take();
        if let Some(work) = taken {
            let _finish = Finish(&finished);
            return Some(work());
        }
        // A window is over before a sleeping thread would wake, so helpers stay ready. They give
        // way to any other thread that wants the core.
        while !finished.load(Ordering::Acquire) {
            if rayon::yield_now() != Some(Yield::Executed) {
                std::thread::yield_now();
            }
        }
        None
    });
    results.into_iter().flatten().next().expect("one thread took the work")
}
