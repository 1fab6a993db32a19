//! Promises about trajectories that hold exactly, whatever the random numbers.

use proptest::prelude::*;

use super::{seeded, standard_model};
use crate::model::parameters::Model;
use crate::model::start::{Source, Start};
use crate::observers::{History, Observer};
use crate::tube::{Purpose, Tube, stream};

fn filled(model: Model, hexamers: usize, kaia: u64, seed: u8) -> Tube {
    let source = Source::new(Start::Fractions([0.25; 4]), model.atp).unwrap();
    let mut tube = Tube::new(model, hexamers, [seed; 32]).unwrap();
    let mut generator = stream([seed; 32], Purpose::Start);
    (0..hexamers).for_each(|_| tube.add_hexamer(source.draw(&mut generator)).unwrap());
    tube.fill_kaia(kaia).unwrap();
    tube
}

fn any_tube() -> impl Strategy<Value = (Model, usize, u64, u8)> {
    let sizes = prop_oneof![1..4usize, 4..200usize, 4500..5000usize];
    (sizes, 0..300u64, 0.0..1.0, 0.0..45.0, 1..255u8).prop_map(|(size, kaia, atp, energy, seed)| {
        let mut model = standard_model();
        (model.atp, model.parameters.adp_energy) = (atp, energy);
        model.molecules_per_micromolar = size as f64 / 0.6;
        (model, size, kaia * size as u64 / 100, seed)
    })
}

/// Long enough for several reviews of the allowance in a tube of any size.
fn end_for(hexamers: usize) -> f64 {
    (2000.0 / hexamers as f64).max(2.0)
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
        // A stop after every event leaves no plan longer than one step.
        let mut history = History::new((0..size as u32).collect());
        for (nth, event) in expected.iter().enumerate() {
            run(&mut halting, event.time, effort, &mut history);
            prop_assert!(nth % 5000 != 0 || halting.is_sound());
        }
        run(&mut halting, end, effort, &mut history);
        prop_assert!(expected.len() > 1000 && expected.is_sorted_by_key(|event| event.time));
        prop_assert!(history.events == expected);
        prop_assert!(straight.is_sound());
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
    let mut copy = Tube::new(tube.tables().model().clone(), 0, [0; 32]).unwrap();
    tube.hexamers().for_each(|hexamer| copy.add_hexamer(hexamer).unwrap());
    copy.fill_kaia(kaia).unwrap();
    copy.set_past(tube.time(), tube.fired().try_into().unwrap());
    copy
}

#[test]
fn a_restored_sampler_has_the_same_future_even_from_a_pause() {
    proptest!(seeded(30), |((model, size, kaia, seed) in any_tube(), effort in 1..20_000i64)| {
        let mut tube = filled(model, size, kaia, seed);
        tube.advance(end_for(size) / 2.0, &mut { effort }, &mut ());
        let mut restored = rebuilt(&tube, kaia);
        restored.restore_sampler(&tube.sampler_bytes()).unwrap();
        prop_assert_eq!(restored.reading(), tube.reading());
        prop_assert!(future(&mut restored, end_for(size)) == future(&mut tube, end_for(size)));
    });
}

#[test]
fn a_damaged_sampler_is_refused_or_runs_soundly() {
    let mut tube = filled(standard_model(), 30, 30, 7);
    run(&mut tube, 12.0, i64::MAX, &mut ());
    let (saved, blank) = (tube.sampler_bytes(), rebuilt(&tube, 30));
    let mut refused = 0;
    for (place, flip) in (0..saved.len()).flat_map(|place| [(place, 0x01), (place, 0x40)]) {
        let (mut damaged, mut restored) = (saved.clone(), blank.clone());
        damaged[place] ^= flip;
        if restored.restore_sampler(&damaged).is_err() {
            refused += 1;
        } else {
            restored.advance(13.0, &mut 20_000, &mut ());
            assert!(restored.is_sound(), "byte {place}");
        }
    }
    assert!(refused > 1000);
}
