//! Optional bookkeeping, event by event. An observer cannot change the tube,
//! and a run with `()` for an observer is compiled without any.

mod bound_times;
mod flux;
mod labels;

pub use self::bound_times::BoundTimes;
pub use self::flux::Flux;
pub use self::labels::Labels;
use crate::model::reaction::Outcome;
use crate::model::state::Hexamer;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Event {
    pub time: f64,
    /// Which hexamer.
    pub index: u32,
    pub before: Hexamer,
    pub outcome: Outcome,
}

/// Hears of every event, in order of time.
pub trait Observer {
    const LOOKS: bool = true;

    fn observe(&mut self, event: Event);
}

impl Observer for () {
    const LOOKS: bool = false;

    #[inline(always)]
    fn observe(&mut self, _: Event) {}
}

impl<T: Observer> Observer for Option<T> {
    fn observe(&mut self, event: Event) {
        if let Some(observer) = self {
            observer.observe(event);
        }
    }
}

/// Every event of some chosen hexamers.
pub struct History {
    /// Ascending.
    chosen: Vec<u32>,
    pub events: Vec<Event>,
}

impl History {
    pub fn new(mut chosen: Vec<u32>) -> History {
        chosen.sort_unstable();
        History { chosen, events: Vec::new() }
    }
}

impl Observer for History {
    fn observe(&mut self, event: Event) {
        if self.chosen.binary_search(&event.index).is_ok() {
            self.events.push(event);
        }
    }
}

/// Whichever observers are switched on.
#[derive(Default)]
pub struct Observers {
    pub labels: Option<Labels>,
    pub flux: Option<Flux>,
    pub bound_times: Option<BoundTimes>,
    pub history: Option<History>,
}

impl Observers {
    pub fn any(&self) -> bool {
        self.labels.is_some()
            || self.flux.is_some()
            || self.bound_times.is_some()
            || self.history.is_some()
    }
}

impl Observer for Observers {
    #[inline(never)]
    fn observe(&mut self, event: Event) {
        self.labels.observe(event);
        self.flux.observe(event);
        self.bound_times.observe(event);
        self.history.observe(event);
    }
}
