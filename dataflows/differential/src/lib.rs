//! The rules of graph cleaning, and the differential dataflow that keeps their input up to date.
//!
//! Cleaning works in rounds. The dataflow reports what each unitig end sees at its junction, the caller removes
//! or joins unitigs accordingly, and those changes are the next round's input. So a round costs only as much as
//! the neighbourhood of the previous round's changes.
//!
//! This crate handles numbers and never a sequence. It is a crate of its own because it is slow to compile. It
//! is not a public interface: use the `unitide` crate.

mod chain;
mod clean;
mod coverage;
mod rules;

pub use chain::{Chain, End};
pub use clean::{Cleaning, ViewUpdate, worker_config};
pub use coverage::Spectrum;
pub use rules::{Flaw, Thresholds, View};
