//! Exact stochastic simulation of the KaiABC clock of Paijmans, Lubensky and ten Wolde (2017).
//!
//! [`model`] says what can happen, and how fast. [`sampler`] decides what happens next, [`tube`]
//! advances, changes and saves a tube, and [`observers`] keep optional books. Units are hours, µM
//! and kT.

#![forbid(unsafe_code)]

pub mod census;
mod fingerprint;
pub mod model;
pub mod observers;
pub mod sampler;
pub mod tube;

#[cfg(feature = "python")]
mod bindings;
#[cfg(test)]
mod tests;

/// xoshiro256++ (Blackman and Vigna): the same numbers on every platform.
pub type Generator = rand_xoshiro::Xoshiro256PlusPlus;

/// Why the engine refuses an input, in words for the user.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Refusal(pub String);

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Refusal {}
