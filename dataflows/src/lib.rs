//! The pipelines of unitide, as timely and differential operators.

pub mod build;
pub mod index;
pub mod monitor;
pub mod output;
