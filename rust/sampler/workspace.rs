//! What each thread works in, so that threads write to no memory in common.

use std::sync::Mutex;

use bytemuck::Zeroable;

use super::batch::Batch;
use crate::model::reaction::Outcome;
use crate::threads::MOST_THREADS;

/// How often each reaction has fired, by [`Outcome::counter`].
pub type Counts = [u64; Outcome::COUNTERS];

#[derive(Zeroable)]
pub struct Workspace {
    pub batch: Batch,
    /// Since they were last collected.
    pub fired: Counts,
}

/// Each is made when its thread first needs it. They hold nothing between two advances of a tube.
#[derive(Default)]
pub struct Workspaces([Slot; MOST_THREADS]);

#[derive(Default)]
#[repr(align(128))]
struct Slot(Mutex<Option<Box<Workspace>>>);

impl Clone for Workspaces {
    fn clone(&self) -> Workspaces {
        Workspaces::default()
    }
}

impl Workspaces {
    /// Do `work` in the calling thread's.
    #[inline(always)]
    pub fn with_own(&self, work: impl FnOnce(&mut Workspace)) {
        let Slot(own) = &self.0[rayon::current_thread_index().unwrap_or(0) % MOST_THREADS];
        work(own.lock().expect("no thread has panicked").get_or_insert_with(bytemuck::zeroed_box));
    }

    /// Move every thread's counts to `fired`, which need only be as long as there are kinds.
    #[inline(always)]
    pub fn collect(&mut self, fired: &mut [u64]) {
        for Slot(slot) in &mut self.0 {
            if let Some(workspace) = slot.get_mut().expect("no thread has panicked") {
                for (sum, own) in fired.iter_mut().zip(&mut workspace.fired) {
                    *sum += std::mem::take(own);
                }
            }
        }
    }
}
