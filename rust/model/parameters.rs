//! The numbers that fix every rate. `kai/model/parameters.py` declares their units and meanings.

use serde::Deserialize;

use super::state::{Form, Site};

/// What selects the "closed" barrier and the slow release of KaiA from CI.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClosedMeans {
    Ring,
    Inactive,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    pub ci_hydrolysis: f64,
    pub ci_adp_release: f64,
    pub barrier_open_u: f64,
    pub barrier_open_t: f64,
    pub barrier_open_d: f64,
    pub barrier_open_s: f64,
    pub barrier_closed_u: f64,
    pub barrier_closed_t: f64,
    pub barrier_closed_d: f64,
    pub barrier_closed_s: f64,
    pub barrier_per_kaib: f64,
    pub closed_means: ClosedMeans,
    pub flip_rate: f64,
    pub adp_energy: f64,
    pub adp_balance: f64,
    pub kaib_on_active: f64,
    pub kaib_off_active: f64,
    pub kaib_on_inactive: f64,
    pub kaib_off_inactive: f64,
    pub kaib_sites: u32,
    pub kaia_ci_on_active: f64,
    pub kaia_ci_on_inactive: f64,
    pub kaia_ci_off_open: f64,
    pub kaia_ci_off_closed: f64,
    pub kaia_ci_sites: u32,
    pub kaia_cii_on: f64,
    pub kaia_cii_off: f64,
    pub kaia_energy_u: f64,
    pub kaia_energy_t: f64,
    pub kaia_energy_d: f64,
    pub kaia_energy_s: f64,
    pub kaia_energy_inactive: f64,
    pub cii_hydrolysis: f64,
    pub cii_hydrolysis_kaia: f64,
    pub atp_off_active: f64,
    pub atp_off_inactive: f64,
    pub atp_off_active_kaia: f64,
    pub atp_off_inactive_kaia: f64,
    pub kd_ratio_active: f64,
    pub kd_ratio_inactive: f64,
    pub kd_factor_u: f64,
    pub kd_factor_t: f64,
    pub kd_factor_d: f64,
    pub kd_factor_s: f64,
    pub transfer_ut: f64,
    pub transfer_tu: f64,
    pub transfer_td: f64,
    pub transfer_dt: f64,
    pub transfer_sd: f64,
    pub transfer_ds: f64,
    pub transfer_us: f64,
    pub transfer_su: f64,
    pub loss_tu: f64,
    pub loss_dt: f64,
    pub loss_ds: f64,
    pub loss_su: f64,
    pub kaib_reference: f64,
    pub kaib_order: f64,
    pub ci_kd_ratio: f64,
}

/// A site mutant: for each site that is fixed, whether it acts as phosphorylated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mutant {
    pub threonine: Option<bool>,
    pub serine: Option<bool>,
}

impl Mutant {
    pub fn fixed(self, site: Site) -> Option<bool> {
        match site {
            Site::Threonine => self.threonine,
            Site::Serine => self.serine,
        }
    }

    /// The form that it acts as, if its free sites are as in `form`.
    pub fn acting_as(self, form: Form) -> Form {
        let set = |form: Form, site| match self.fixed(site) {
            Some(phosphorylated) if phosphorylated != form.has(site) => form.toggled(site),
            _ => form,
        };
        Site::BOTH.into_iter().fold(form, set)
    }
}

/// A kind of hexamer.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Kind {
    /// At the tube's temperature.
    pub parameters: Parameters,
    /// What its mutant monomers are, if it may have any.
    pub mutant: Option<Mutant>,
}

/// The kinds of hexamer, and the conditions of the tube that enter their rates.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    pub kinds: Vec<Kind>,
    /// [ATP] / ([ATP] + [ADP]) in the bulk.
    pub atp: f64,
    /// Whether KaiB can bind.
    pub kaib: bool,
    /// Whether KaiB is a counted pool, and not the paper's reservoir.
    pub counts_kaib: bool,
    pub molecules_per_micromolar: f64,
    /// In hours, if the tube grows.
    pub doubling_time: Option<f64>,
}
