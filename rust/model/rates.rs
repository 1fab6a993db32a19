//! How fast each reaction is: the equations of `docs/model.md`.
//!
//! Every rate is a product of factors that each see only a part of the hexamer, so that the sampler
//! can keep them in small tables.

use std::f64::consts::LN_2;

use libm::{exp, log, pow};

use super::parameters::{ClosedMeans, Kind, Model, Parameters};
use super::reaction::{Change, Reaction};
use super::state::{Class, Form, Hexamer};

/// The factors that depend on the monomers, the conformation and KaiA on CII.
pub struct CiiFactors {
    /// Rate, with KaiA on CII.
    pub kaia_off: f64,
    /// Rate per free dimer, without.
    pub kaia_on: f64,
    /// Per CI ADP, with the open and the closed barrier.
    pub release: [f64; 2],
}

/// The rates and factors that do not depend on the monomers.
pub struct CiFactors {
    pub hydrolysis: f64,
    /// From a reservoir, or from a pool at the reference concentration.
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

impl Parameters {
    /// What `free` µM of KaiB multiply its on-rates by.
    pub fn kaib_factor(&self, free: f64) -> f64 {
        if free > 0.0 { pow(free / self.kaib_reference, self.kaib_order) } else { 0.0 }
    }

    /// The chance that an empty CI pocket takes ATP and not ADP, at this ATP fraction.
    fn ci_atp_uptake(&self, atp: f64) -> f64 {
        let adp = (1.0 - atp) * self.ci_kd_ratio;
        if adp > 0.0 { atp / (atp + adp) } else { 1.0 }
    }

    fn kaia_energies(&self) -> [f64; 4] {
        let p = self;
        [p.kaia_energy_u, p.kaia_energy_t, p.kaia_energy_d, p.kaia_energy_s]
    }

    /// exp(G_bind / 2).
    pub fn kaia_repulsion(&self, hexamer: Hexamer) -> f64 {
        let inactive = if hexamer.inactive() { self.kaia_energy_inactive } else { 0.0 };
        exp((summed(self.kaia_energies(), hexamer) + inactive) / 2.0)
    }

    pub fn has_ring(&self, hexamer: Hexamer) -> bool {
        hexamer.kaib() == self.kaib_sites
    }

    /// The reactions of KaiB binding and leaving, which depend on whether they make or break a ring.
    pub fn kaib_reactions(&self, hexamer: Hexamer) -> [Reaction; 2] {
        [
            if hexamer.kaib() + 1 == self.kaib_sites {
                Reaction::RING_CLOSES
            } else {
                Reaction::KAIB_ON
            },
            if self.has_ring(hexamer) { Reaction::RING_OPENS } else { Reaction::KAIB_OFF },
        ]
    }
}

impl Kind {
    pub fn has_sites_for(&self, hexamer: Hexamer) -> bool {
        let p = &self.parameters;
        hexamer.ci_adp() <= 6
            && hexamer.kaib() <= p.kaib_sites
            && hexamer.kaia_ci() <= p.kaia_ci_sites
    }

    pub fn can_have(&self, class: Class) -> bool {
        !class.mutant || self.mutant.is_some_and(|each| each.acting_as(class.form) == class.form)
    }
}

impl Model {
    /// The rate at which growth replaces each hexamer.
    pub fn turnover(&self) -> f64 {
        self.doubling_time.map_or(0.0, |hours| LN_2 / hours)
    }

    /// KaiB binding to a hexamer, from a reservoir or from a pool at the reference concentration.
    #[inline(always)]
    pub fn kaib_on(&self, hexamer: Hexamer) -> f64 {
        let p = &self.kinds[hexamer.kind()].parameters;
        let rate = if hexamer.inactive() { p.kaib_on_inactive } else { p.kaib_on_active };
        if self.kaib && !p.has_ring(hexamer) { rate } else { 0.0 }
    }
}

/// The rates of one kind of hexamer.
pub struct Rates<'a> {
    model: &'a Model,
    kind: &'a Kind,
    /// What each KaiB, and each KaiA on CI, adds to G_conf.
    kaib_energy: f64,
    kaia_energy: f64,
    /// By KaiB bound: their effect on the release of one CI ADP.
    pub kaib_barrier: [f64; 7],
}

impl Rates<'_> {
    pub fn of(model: &Model, kind: usize) -> Rates<'_> {
        let kind = &model.kinds[kind];
        let p = &kind.parameters;
        let kaib_kd_ratio =
            (p.kaib_off_inactive / p.kaib_on_inactive) / (p.kaib_off_active / p.kaib_on_active);
        let kaia_kd_ratio = (p.kaia_ci_off_closed / p.kaia_ci_on_inactive)
            / (p.kaia_ci_off_open / p.kaia_ci_on_active);
        Rates {
            model,
            kind,
            kaib_energy: log(kaib_kd_ratio),
            kaia_energy: log(kaia_kd_ratio),
            kaib_barrier: std::array::from_fn(|kaib| exp(-p.barrier_per_kaib * kaib as f64)),
        }
    }

    /// The rate of one change in one monomer of a hexamer.
    pub fn monomer_rate(&self, class: Class, change: Change, hexamer: Hexamer) -> f64 {
        use Form::*;
        let p = &self.kind.parameters;
        let kaia = hexamer.kaia_cii();
        let (from, to) = (class.form, change.applied_to(class).form);
        let is_fixed =
            |site| class.mutant && self.kind.mutant.and_then(|it| it.fixed(site)).is_some();
        match change {
            Change::Transfer(site) | Change::Loss(site) if is_fixed(site) => 0.0,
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
                    (1.0 - self.model.atp) * atp_off
                } else {
                    self.model.atp * atp_off / (kd_ratio * factors[from.index()])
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
                let energy = p.kaia_energies();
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
        let p = &self.kind.parameters;
        let open = [p.barrier_open_u, p.barrier_open_t, p.barrier_open_d, p.barrier_open_s];
        let closed =
            [p.barrier_closed_u, p.barrier_closed_t, p.barrier_closed_d, p.barrier_closed_s];
        let repulsion = p.kaia_repulsion(hexamer);
        let exchange = p.ci_adp_release * p.ci_atp_uptake(self.model.atp);
        CiiFactors {
            kaia_off: p.kaia_cii_off * repulsion,
            kaia_on: p.kaia_cii_on / repulsion / self.model.molecules_per_micromolar,
            release: [open, closed].map(|each| exchange * exp(-summed(each, hexamer))),
        }
    }

    /// The effect of `adp` ADP in CII on leaving the hexamer's conformation.
    pub fn cii_flip_factor(&self, adp: usize, hexamer: Hexamer) -> f64 {
        let p = &self.kind.parameters;
        // The factor per phosphoform is the same in both conformations, and cancels.
        flip_factor(adp as f64 * (log(p.kd_ratio_active) - log(p.kd_ratio_inactive)), hexamer)
    }

    pub fn ci_factors(&self, hexamer: Hexamer) -> CiFactors {
        let p = &self.kind.parameters;
        let [adp, kaib, kaia] =
            [hexamer.ci_adp(), hexamer.kaib(), hexamer.kaia_ci()].map(f64::from);
        let ring = p.has_ring(hexamer);
        let closed = match p.closed_means {
            ClosedMeans::Ring => ring,
            ClosedMeans::Inactive => hexamer.inactive(),
        };
        let (kaib_off, kaia_on) = match hexamer.inactive() {
            true => (p.kaib_off_inactive, p.kaia_ci_on_inactive),
            false => (p.kaib_off_active, p.kaia_ci_on_active),
        };
        let energy = p.adp_energy * (p.adp_balance - adp)
            + kaib * self.kaib_energy
            + kaia * self.kaia_energy
            + if hexamer.kaia_cii() { p.kaia_energy_inactive } else { 0.0 };
        let free_sites = if ring { f64::from(p.kaia_ci_sites) - kaia } else { 0.0 };
        CiFactors {
            hydrolysis: (6.0 - adp) * p.ci_hydrolysis,
            kaib_on: self.model.kaib_on(hexamer),
            kaib_off: kaib * kaib_off,
            kaia_off: kaia * if closed { p.kaia_ci_off_closed } else { p.kaia_ci_off_open },
            kaia_on: free_sites * kaia_on / self.model.molecules_per_micromolar,
            release: adp * self.kaib_barrier[hexamer.kaib() as usize],
            flip: p.flip_rate * flip_factor(energy, hexamer),
            closed,
        }
    }
}
