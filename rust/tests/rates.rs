//! The tables that the sampler reads, against the plain list of rates.

use proptest::prelude::*;

use super::{seeded, standard_model};
use crate::model::reaction::Reaction;
use crate::model::state::{ALL_COMPOSITIONS, COMPOSITIONS, Hexamer, rank};
use crate::sampler::instructions::Portable;
use crate::sampler::tables::Tables;

fn any_hexamer() -> impl Strategy<Value = Hexamer> {
    (0..COMPOSITIONS, 0..7u8, 0..2u8, 0..2u8, 0..7u8, 0..7u8).prop_map(|(rank, a, b, c, d, e)| {
        let mut row = Hexamer::bare(rank).row();
        row[8..].copy_from_slice(&[a, b, c, d, e]);
        Hexamer::from_row(&row).unwrap()
    })
}

/// Every kind of reaction possible, and none so fast that it hides the others.
fn busy_tables() -> Tables {
    let mut model = standard_model();
    let p = &mut model.parameters;
    (p.loss_tu, p.loss_dt, p.loss_ds, p.loss_su) = (0.3, 0.4, 0.5, 0.6);
    (p.atp_off_active, p.atp_off_inactive, p.kd_ratio_inactive) = (0.2, 0.7, 0.15);
    (p.adp_energy, p.kaia_energy_inactive, p.barrier_per_kaib) = (0.5, 1.0, 0.1);
    (p.kaib_off_inactive, p.kaia_ci_off_closed) = (150.0, 8.0);
    Tables::new(model).unwrap()
}

#[test]
fn compositions_are_listed_by_rank() {
    assert_eq!(ALL_COMPOSITIONS.len(), COMPOSITIONS);
    for (place, monomers) in ALL_COMPOSITIONS.iter().enumerate() {
        assert_eq!(rank(*monomers), place);
    }
}

#[test]
fn each_reaction_takes_its_own_rate_of_the_line() {
    const POINTS: usize = 20_000;
    let tables = busy_tables();
    proptest!(seeded(300), |(hexamer in any_hexamer())| {
        prop_assert_eq!(Hexamer::from_row(&hexamer.row()), Some(hexamer));
        let spacing = tables.internal_rate(hexamer) / POINTS as f64;
        let mut covered = [0.0; Reaction::NUMBERS];
        let mut last = None;
        for point in (0..POINTS).map(|nth| (nth as f64 + 0.5) * spacing) {
            let (reaction, after) = tables.internal_reaction(Portable, hexamer, point);
            if last.replace((reaction, after)) != Some((reaction, after)) {
                prop_assert_eq!(Some(after), reaction.applied_to(hexamer));
            }
            covered[reaction.number()] += spacing;
        }
        // A reaction lies in up to six pieces, and each can gain or lose a point.
        for (length, rate) in covered.iter().zip(tables.rates(hexamer, 0)) {
            prop_assert!((length - rate).abs() <= 6.0 * spacing, "{length} is not {rate}");
        }
    });
}

#[test]
fn rounding_at_either_end_never_picks_an_impossible_reaction() {
    let tables = Tables::new(standard_model()).unwrap();
    proptest!(seeded(5000), |(hexamer in any_hexamer())| {
        for point in [0.0, tables.internal_rate(hexamer).next_down()] {
            let (reaction, _) = tables.internal_reaction(Portable, hexamer, point);
            prop_assert!(tables.rates(hexamer, 0)[reaction.number()] > 0.0);
        }
    });
}

#[test]
fn rates_that_overflow_are_refused() {
    let mut model = standard_model();
    model.parameters.adp_energy = 400.0;
    assert!(Tables::new(model).err().unwrap().0.contains("change of conformation"));
}
