//! Time spent in, and jumps out of, each point of the threonine–serine plane.

use super::{Event, Observer};
use crate::model::reaction::Reaction;
use crate::model::state::{Hexamer, Site};

#[derive(Clone, Copy, Default)]
struct Cell {
    hexamers: u32,
    /// `hours` is complete up to this time.
    counted_to: f64,
    hours: f64,
    /// Threonine up, threonine down, serine up, serine down.
    jumps: [u64; 4],
}

impl Cell {
    fn count_to(&mut self, time: f64) {
        self.hours += f64::from(self.hexamers) * (time - self.counted_to);
        self.counted_to = time;
    }
}

/// By phosphorylated threonines, then serines.
pub struct Flux([[Cell; 7]; 7]);

fn place(hexamer: Hexamer) -> (usize, usize) {
    (hexamer.phosphorylated(Site::Threonine), hexamer.phosphorylated(Site::Serine))
}

impl Flux {
    pub fn new(hexamers: impl Iterator<Item = Hexamer>, time: f64) -> Flux {
        let mut cells = [[Cell { counted_to: time, ..Cell::default() }; 7]; 7];
        for (threonines, serines) in hexamers.map(place) {
            cells[threonines][serines].hexamers += 1;
        }
        Flux(cells)
    }

    /// For each cell since the last call: hexamer-hours, then the four counts of jumps.
    pub fn take(&mut self, time: f64) -> Vec<[f64; 5]> {
        let take = |cell: &mut Cell| {
            cell.count_to(time);
            let [a, b, c, d] = std::mem::take(&mut cell.jumps).map(|count| count as f64);
            [std::mem::take(&mut cell.hours), a, b, c, d]
        };
        self.0.iter_mut().flatten().map(take).collect()
    }
}

impl Observer for Flux {
    fn observe(&mut self, event: Event) {
        let reaction = event.outcome.reaction();
        if reaction.in_monomer().is_none() && reaction != Reaction::REPLACED {
            return;
        }
        let (from, to) = (place(event.before), place(event.outcome.after()));
        let moves = [to.0 > from.0, to.0 < from.0, to.1 > from.1, to.1 < from.1];
        let Some(direction) = moves.iter().position(|&moved| moved) else { return };
        let left = &mut self.0[from.0][from.1];
        left.count_to(event.time);
        left.hexamers -= 1;
        // A replacement moves a hexamer too, but by no jump to a neighbour.
        left.jumps[direction] += u64::from(reaction != Reaction::REPLACED);
        let entered = &mut self.0[to.0][to.1];
        entered.count_to(event.time);
        entered.hexamers += 1;
    }
}
