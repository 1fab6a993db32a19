//! The tables that the sampler reads, against the plain list of rates.

use fearless_simd::{Level, dispatch};
use proptest::prelude::*;

use super::{seeded, standard_model, with_second_kind};
use crate::model::reaction::{Outcome, Reaction};
use crate::model::state::{Class, Hexamer};
use crate::sampler::tables::Tables;

/// Of either kind of [`with_second_kind`].
pub fn any_hexamer() -> impl Strategy<Value = Hexamer> {
    let second = prop::sample::select(vec![0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 15]);
    let kinds = prop_oneof![
        (Just(0), prop::array::uniform6(0..8usize), 0..7u8),
        (Just(1), prop::array::uniform6(second), 0..5u8)
    ];
    (kinds, 0..7u8, 0..2u8, 0..2u8, 0..7u8).prop_map(|((kind, classes, kaib), a, b, c, d)| {
        let mut row = Hexamer::bare(kind, classes.map(Class::from_index)).row();
        row[8..13].copy_from_slice(&[a, b, c, kaib, d]);
        Hexamer::from_row(&row).unwrap()
    })
}

fn outcome_at(tables: &Tables, hexamer: Hexamer, point: f64) -> Outcome {
    dispatch!(Level::baseline(), simd => tables.line(hexamer).react(simd, tables.rows_of(hexamer), hexamer, point))
}

const FREE: [u64; 2] = [7, 3000];

/// Every kind of reaction possible, and none so fast that it hides the others.
pub fn busy_tables() -> Tables {
    let mut model = standard_model();
    let p = &mut model.kinds[0].parameters;
    (p.loss_tu, p.loss_dt, p.loss_ds, p.loss_su) = (0.3, 0.4, 0.5, 0.6);
    (p.atp_off_active, p.atp_off_inactive, p.kd_ratio_inactive) = (0.2, 0.7, 0.15);
    (p.adp_energy, p.kaia_energy_inactive, p.barrier_per_kaib) = (0.5, 1.0, 0.1);
    (p.kaib_off_inactive, p.kaia_ci_off_closed) = (150.0, 8.0);
    (p.kaia_ci_on_active, p.kaia_ci_on_inactive, model.counts_kaib) = (100.0, 150.0, true);
    let mut tables = Tables::new(with_second_kind(model)).unwrap();
    tables.expect([1000, 1000]);
    tables.expect(FREE);
    tables
}

#[test]
fn each_reaction_takes_its_own_rate_of_the_line() {
    const POINTS: usize = 20_000;
    let tables = busy_tables();
    proptest!(seeded(300), |(hexamer in any_hexamer())| {
        prop_assert_eq!(Hexamer::from_row(&hexamer.row()), Some(hexamer));
        let spacing = tables.line(hexamer).total() / POINTS as f64;
        let mut covered = [0.0; Reaction::NUMBERS];
        let mut last = None;
        for point in (0..POINTS).map(|nth| (nth as f64 + 0.5) * spacing) {
            let outcome = outcome_at(&tables, hexamer, point);
            if last.replace(outcome) != Some(outcome) {
                let mut monomers = hexamer.monomers();
                if let Some((class, change)) = outcome.reaction().in_monomer() {
                    prop_assert_eq!(monomers[outcome.place()], class);
                    monomers[outcome.place()] = change.applied_to(class);
                }
                prop_assert_eq!((outcome.before(), outcome.after().monomers()), (hexamer, monomers));
                // The packed counts of forms and nucleotides follow the monomers.
                let afresh = Hexamer::from_row(&outcome.after().row()).unwrap();
                prop_assert_eq!(afresh.0 >> 24, outcome.after().0 >> 24);
            }
            covered[outcome.reaction().number()] += spacing;
        }
        // A reaction lies in up to six pieces, and each can gain or lose a point.
        for (length, rate) in covered.iter().zip(tables.rates(hexamer, FREE[0], FREE[1])) {
            prop_assert!((length - rate).abs() <= 6.0 * spacing, "{length} is not {rate}");
        }
    });
}

#[test]
fn rounding_at_either_end_never_picks_an_impossible_reaction() {
    let tables = Tables::new(with_second_kind(standard_model())).unwrap();
    proptest!(seeded(5000), |(hexamer in any_hexamer())| {
        for point in [0.0, tables.line(hexamer).total().next_down()] {
            let reaction = outcome_at(&tables, hexamer, point).reaction();
            prop_assert!(tables.rates(hexamer, 0, 0)[reaction.number()] > 0.0);
        }
    });
}

#[test]
fn rates_that_overflow_are_refused() {
    let mut model = standard_model();
    model.kinds[0].parameters.adp_energy = 400.0;
    assert!(Tables::new(model).err().unwrap().0.contains("change of conformation"));
}
