//! What a hexamer is, what can happen to it, and how fast: `docs/model.md` as code.

pub mod parameters;
pub mod rates;
pub mod reaction;
pub mod start;
pub mod state;
