//! How fast each reaction is: the equations of `docs/model.md`.
//!
//! Every rate is a factor that depends on the monomers times a factor that depends on the rest of
//! the hexamer. [`crate::sampler::tables`] lays these factors out for the sampler.

use libm::{exp, log};

use crate::model::parameters::{ClosedMeans, Model};
use crate::model::reaction::Change;
use crate::model::state::{Class, Form, Hexamer};

/// The factors that depend on the monomers, the conformation and KaiA on CII.
pub struct CiiFactors {
    /// Rate, with KaiA on CII.
    pub kaia_off: f64,
    /// Rate per free dimer, without.
    pub kaia_on: f64,
    /// Per CI ADP, with the open and the closed barrier.
    pub release: [f64; 2],
    pub flip: f64,
}

/// The rates and factors that do not depend on the monomers.
pub struct CiFactors {
    pub hydrolysis: f64,
    pub kaib_on: f64,
    pub kaib_off: f64,
    pub kaia_off: f64,
    /// Per free dimer.
    pub kaia_on: f64,
    pub release: f64,
    pub flip: f64,
    /// Which barrier applies.
    pub closed: bool,
}

fn summed(per_form: [f64; 4], hexamer: Hexamer) -> f64 {
    hexamer.monomers().iter().map(|monomer| per_form[monomer.form.index()]).sum()
}

/// The Arrhenius factor for leaving the present conformation, given inactive minus active.
fn flip_factor(energy: f64, hexamer: Hexamer) -> f64 {
    exp(if hexamer.inactive() { energy } else { -energy } / 2.0)
}

impl Model {
    fn kaia_energies(&self) -> [f64; 4] {
        let p = &self.parameters;
        [p.kaia_energy_u, p.kaia_energy_t, p.kaia_energy_d, p.kaia_energy_s]
    }

    /// exp(G_bind / 2).
    pub fn kaia_repulsion(&self, hexamer: Hexamer) -> f64 {
        let inactive = if hexamer.inactive() { self.parameters.kaia_energy_inactive } else { 0.0 };
        exp((summed(self.kaia_energies(), hexamer) + inactive) / 2.0)
    }

    pub fn has_ring(&self, hexamer: Hexamer) -> bool {
        hexamer.kaib() == self.parameters.kaib_sites
    }

    pub fn can_hold(&self, hexamer: Hexamer) -> bool {
        let p = &self.parameters;
        hexamer.ci_adp() <= 6
            && hexamer.kaib() <= p.kaib_sites
            && hexamer.kaia_ci() <= p.kaia_ci_sites
    }

    /// The rate of one change in one monomer of a hexamer.
    pub fn monomer_rate(&self, class: Class, change: Change, hexamer: Hexamer) -> f64 {
        use Form::*;
        let p = &self.parameters;
        let kaia = hexamer.kaia_cii();
        let (from, to) = (class.form, change.applied_to(class).form);
        match change {
            Change::Hydrolysis if kaia => p.cii_hydrolysis_kaia,
            Change::Hydrolysis => p.cii_hydrolysis,
            Change::Exchange => {
                let (atp_off, kd_ratio) = match (hexamer.inactive(), kaia) {
                    (false, false) => (p.atp_off_active, p.kd_ratio_active),
                    (false, true) => (p.atp_off_active_kaia, p.kd_ratio_active),
                    (true, false) => (p.atp_off_inactive, p.kd_ratio_inactive),
                    (true, true) => (p.atp_off_inactive_kaia, p.kd_ratio_inactive),
                };
                let factors = [p.kd_factor_u, p.kd_factor_t, p.kd_factor_d, p.kd_factor_s];
                if class.atp {
                    (1.0 - self.atp) * atp_off
                } else {
                    self.atp * atp_off / (kd_ratio * factors[from.index()])
                }
            }
            Change::Transfer(_) => {
                let bare = match (from, to) {
                    (U, T) => p.transfer_ut,
                    (U, _) => p.transfer_us,
                    (T, U) => p.transfer_tu,
                    (T, _) => p.transfer_td,
                    (D, T) => p.transfer_dt,
                    (D, _) => p.transfer_ds,
                    (S, D) => p.transfer_sd,
                    (S, _) => p.transfer_su,
                };
                let energy = self.kaia_energies();
                let uphill = if kaia { energy[to.index()] - energy[from.index()] } else { 0.0 };
                bare * exp(-uphill / 2.0)
            }
            Change::Loss(_) => match (from, to) {
                (T, _) => p.loss_tu,
                (D, T) => p.loss_dt,
                (D, _) => p.loss_ds,
                _ => p.loss_su,
            },
        }
    }

    pub fn cii_factors(&self, hexamer: Hexamer) -> CiiFactors {
        let p = &self.parameters;
        let open = [p.barrier_open_u, p.barrier_open_t, p.barrier_open_d, p.barrier_open_s];
        let closed =
            [p.barrier_closed_u, p.barrier_closed_t, p.barrier_closed_d, p.barrier_closed_s];
        let repulsion = self.kaia_repulsion(hexamer);
        let cii_adp = hexamer.monomers().iter().filter(|monomer| !monomer.atp).count() as f64;
        // The factor per phosphoform is the same in both conformations, and cancels.
        let energy = cii_adp * (log(p.kd_ratio_active) - log(p.kd_ratio_inactive));
        CiiFactors {
            kaia_off: p.kaia_cii_off * repulsion,
            kaia_on: p.kaia_cii_on / repulsion / self.molecules_per_micromolar,
            release: [open, closed].map(|each| p.ci_adp_release * exp(-summed(each, hexamer))),
            flip: flip_factor(energy, hexamer),
        }
    }

    /// The effect of bound KaiB on the release of one CI ADP.
    pub fn kaib_barrier_factor(&self, hexamer: Hexamer) -> f64 {
        exp(-self.parameters.barrier_per_kaib * f64::from(hexamer.kaib()))
    }

    pub fn ci_factors(&self, hexamer: Hexamer) -> CiFactors {
        let p = &self.parameters;
        let [adp, kaib, kaia] =
            [hexamer.ci_adp(), hexamer.kaib(), hexamer.kaia_ci()].map(f64::from);
        let ring = self.has_ring(hexamer);
        let closed = match p.closed_means {
            ClosedMeans::Ring => ring,
            ClosedMeans::Inactive => hexamer.inactive(),
        };
        let (kaib_on, kaib_off, kaia_on) = if hexamer.inactive() {
            (p.kaib_on_inactive, p.kaib_off_inactive, p.kaia_ci_on_inactive)
        } else {
            (p.kaib_on_active, p.kaib_off_active, p.kaia_ci_on_active)
        };
        let kaib_kd_ratio =
            (p.kaib_off_inactive / p.kaib_on_inactive) / (p.kaib_off_active / p.kaib_on_active);
        let kaia_kd_ratio = (p.kaia_ci_off_closed / p.kaia_ci_on_inactive)
            / (p.kaia_ci_off_open / p.kaia_ci_on_active);
        let energy = p.adp_energy * (p.adp_balance - adp)
            + kaib * log(kaib_kd_ratio)
            + kaia * log(kaia_kd_ratio)
            + if hexamer.kaia_cii() { p.kaia_energy_inactive } else { 0.0 };
        let free_sites = if ring { f64::from(p.kaia_ci_sites) - kaia } else { 0.0 };
        CiFactors {
            hydrolysis: (6.0 - adp) * p.ci_hydrolysis,
            kaib_on: if self.kaib && !ring { kaib_on } else { 0.0 },
            kaib_off: kaib * kaib_off,
            kaia_off: kaia * if closed { p.kaia_ci_off_closed } else { p.kaia_ci_off_open },
            kaia_on: free_sites * kaia_on / self.molecules_per_micromolar,
            release: adp * self.kaib_barrier_factor(hexamer),
            flip: p.flip_rate * flip_factor(energy, hexamer),
            closed,
        }
    }
}
