pub mod rates;
mod sampler;

use proptest::test_runner::{Config, RngSeed};

use crate::model::parameters::{ClosedMeans, Kind, Model, Mutant, Parameters};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn standard_model() -> Model {
    let parameters = Parameters {
        ci_hydrolysis: 1.0,
        ci_adp_release: 1.5,
        barrier_open_u: 0.0,
        barrier_open_t: -0.8,
        barrier_open_d: 0.4,
        barrier_open_s: 0.8,
        barrier_closed_u: -0.2,
        barrier_closed_t: -0.8,
        barrier_closed_d: 0.4,
        barrier_closed_s: 0.8,
        barrier_per_kaib: 0.0,
        closed_means: ClosedMeans::Ring,
        flip_rate: 10.0,
        adp_energy: 19.0,
        adp_balance: 5.0,
        kaib_on_active: 0.1,
        kaib_off_active: 10.0,
        kaib_on_inactive: 2.0,
        kaib_off_inactive: 0.01,
        kaib_sites: 6,
        kaia_ci_on_active: 1000000.0,
        kaia_ci_on_inactive: 1000000.0,
        kaia_ci_off_open: 10.0,
        kaia_ci_off_closed: 0.1,
        kaia_ci_sites: 6,
        kaia_cii_on: 1000.0,
        kaia_cii_off: 1.0,
        kaia_energy_u: 0.0,
        kaia_energy_t: -0.3,
        kaia_energy_d: 1.0,
        kaia_energy_s: 2.0,
        kaia_energy_inactive: 10.0,
        cii_hydrolysis: 1.0,
        cii_hydrolysis_kaia: 1.0,
        atp_off_active: 0.0,
        atp_off_inactive: 0.0,
        atp_off_active_kaia: 0.6,
        atp_off_inactive_kaia: 0.6,
        kd_ratio_active: 0.1,
        kd_ratio_inactive: 0.1,
        kd_factor_u: 1.0,
        kd_factor_t: 1.0,
        kd_factor_d: 1.0,
        kd_factor_s: 1.0,
        transfer_ut: 0.5,
        transfer_tu: 1.78,
        transfer_td: 0.4,
        transfer_dt: 0.2,
        transfer_sd: 1.5,
        transfer_ds: 2.0,
        transfer_us: 0.15,
        transfer_su: 0.2,
        loss_tu: 0.0,
        loss_dt: 0.0,
        loss_ds: 0.0,
        loss_su: 0.0,
        kaib_reference: 3.5,
        kaib_order: 0.25,
        ci_kd_ratio: 0.0,
    };
    let kinds = vec![Kind { parameters, mutant: None }];
    Model {
        kinds,
        atp: 0.5,
        kaib: true,
        counts_kaib: false,
        molecules_per_micromolar: 1200.0,
        doubling_time: None,
    }
}

/// With a second kind, which has other sites and rates, and monomers of the mutant SA.
fn with_second_kind(mut model: Model) -> Model {
    let mut parameters = model.kinds[0].parameters.clone();
    (parameters.kaib_sites, parameters.kaib_order, parameters.ci_hydrolysis) = (4, 1.0, 2.0);
    model
        .kinds
        .push(Kind { parameters, mutant: Some(Mutant { threonine: Some(false), serine: None }) });
    model
}
