//! Promises about trajectories that hold exactly, whatever the random numbers.

use proptest::prelude::*;

use super::{seeded, standard_model, with_second_kind};
use crate::census::held;
use crate::model::parameters::Model;
use crate::model::start::{Source, Start};
use crate::model::state::Hexamer;
use crate::observers::{History, Observer};
use crate::tube::{Purpose, Tube, stream};

/// A pool has as many KaiB as there are KaiA.
fn filled(model: Model, hexamers: usize, kaia: u64, seed: u8) -> Tube {
    let source = |kind| Source::new(&model, kind, Start::Fractions([0.25; 4]), kind as f64 / 2.0);
    let sources: Vec<_> = (0..model.kinds.len()).map(|kind| source(kind).unwrap()).collect();
    let kaib = model.counts_kaib.then_some(kaia);
    let mut tube = Tube::new(model, hexamers, [seed; 32]).unwrap();
    let mut generator = stream([seed; 32], Purpose::Start);
    for source in sources.iter().cycle().take(hexamers) {
        tube.add_hexamer(source.draw(&mut generator)).unwrap();
    }
    tube.fill(kaia, kaib).unwrap();
    tube
}

fn any_tube() -> impl Strategy<Value = (Model, usize, u64, u8)> {
    let sizes = prop_oneof![1..4usize, 4..200usize, 1000..2500usize];
    let parts = (sizes, 0..300u64, 0.0..1.0, 0.0..75.0, 1..255u8, any::<[bool; 4]>());
    parts.prop_map(|(size, kaia, atp, energy, seed, [pool, kinds, stiff, grows])| {
        let mut model = standard_model();
        let p = &mut model.kinds[0].parameters;
        p.adp_energy = energy;
        if stiff {
            // Paths that run to their limit, and binding too quick for the clock.
            (p.kaia_cii_on, p.atp_off_inactive, p.kd_ratio_inactive) = (1e20, 300.0, 1.0);
        }
        (model.atp, model.counts_kaib) = (atp, pool);
        model.doubling_time = grows.then_some(1.0);
        model.molecules_per_micromolar = size as f64 / 0.6;
        (if kinds { with_second_kind(model) } else { model }, size, kaia * size as u64 / 100, seed)
    })
}

/// KaiA dimers and KaiB monomers, free and bound.
fn totals(tube: &Tube) -> [u64; 2] {
    [0, 1].map(|nth| tube.free()[nth] + tube.tallies().map(|each| held(&each)[nth]).sum::<u64>())
}

/// Long enough for several windows in a tube of any size.
fn end_for(hexamers: usize) -> f64 {
    (400.0 / hexamers as f64).max(1.0)
}

fn run(tube: &mut Tube, until: f64, effort: i64, observer: &mut impl Observer) {
    while !tube.advance(until, &mut { effort }, observer) {}
}

fn future(tube: &mut Tube, until: f64) -> Vec<crate::observers::Event> {
    let mut history = History::new((0..tube.hexamers().len() as u32).collect());
    run(tube, until, i64::MAX, &mut history);
    history.events
}

#[test]
fn stops_and_pauses_change_nothing_and_the_books_stay_sound() {
    proptest!(seeded(40), |((model, size, kaia, seed) in any_tube(), effort in 1..2000i64)| {
        let mut straight = filled(model, size, kaia, seed);
        let mut halting = straight.clone();
        let end = end_for(size);
        let expected = future(&mut straight, end);
        let mut history = History::new((0..size as u32).collect());
        for (nth, event) in expected.iter().step_by(expected.len() / 2000 + 1).enumerate() {
            while !halting.advance(event.time, &mut { effort }, &mut history) {
                prop_assert_eq!(totals(&halting)[0], kaia);
            }
            prop_assert!(nth % 100 != 0 || halting.is_sound());
            prop_assert!(!halting.tables().model().counts_kaib || totals(&halting)[1] == kaia);
        }
        run(&mut halting, end, effort, &mut history);
        prop_assert!(expected.len() > 1000 && expected.is_sorted_by_key(|event| event.time));
        prop_assert!(history.events == expected);
        prop_assert!(straight.is_sound());
        // Each hexamer's events form an unbroken chain to its final state.
        let mut states: Vec<Hexamer> = straight.hexamers().collect();
        for event in expected.iter().rev() {
            prop_assert_eq!(states[event.index as usize], event.outcome.after());
            states[event.index as usize] = event.before;
        }
    });
}

#[test]
fn the_portable_path_gives_the_same_trajectory() {
    proptest!(seeded(30), |((model, size, kaia, seed) in any_tube())| {
        let mut wide = filled(model, size, kaia, seed);
        let mut portable = wide.clone();
        portable.portable = true;
        prop_assert!(future(&mut wide, end_for(size)) == future(&mut portable, end_for(size)));
    });
}

/// A tube with the same molecules and past, but none of the sampler's state.
fn rebuilt(tube: &Tube, kaia: u64) -> Tube {
    let model = tube.tables().model();
    let mut copy = Tube::new(model.clone(), tube.hexamers().len(), [0; 32]).unwrap();
    tube.hexamers()
        .for_each(|each| copy.add_hexamer(Hexamer::from_row(&each.row()).unwrap()).unwrap());
    copy.fill(kaia, model.counts_kaib.then_some(kaia)).unwrap();
    copy.set_past(tube.time(), &tube.fired().collect::<Vec<_>>()).unwrap();
    copy
}

#[test]
fn a_restored_sampler_has_the_same_future_even_from_a_pause() {
    proptest!(seeded(30), |((model, size, kaia, seed) in any_tube(), effort in 1..20_000i64)| {
        let mut tube = filled(model, size, kaia, seed);
        tube.advance(end_for(size) / 2.0, &mut { effort }, &mut ());
        let mut restored = rebuilt(&tube, kaia);
        restored.restore_sampler(&tube.sampler_bytes()).unwrap();
        prop_assert!(restored.tallies().eq(tube.tallies()));
        prop_assert!(future(&mut restored, end_for(size)) == future(&mut tube, end_for(size)));
    });
}

#[test]
fn a_damaged_sampler_or_one_drawn_under_other_rates_is_refused() {
    let mut tube = filled(standard_model(), 30, 30, 7);
    run(&mut tube, 12.0, i64::MAX, &mut ());
    let (saved, mut blank) = (tube.sampler_bytes(), rebuilt(&tube, 30));
    for place in (0..saved.len()).step_by(7) {
        let mut damaged = saved.clone();
        damaged[place] ^= 0x40;
        assert!(blank.restore_sampler(&damaged).is_err(), "byte {place}");
    }
    assert!(blank.restore_sampler(&saved).is_ok());
    blank.set_model(Model { atp: 0.6, ..standard_model() }).unwrap();
    assert!(blank.restore_sampler(&saved).is_err());
}
