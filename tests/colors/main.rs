//! Coloured graphs, their tables and their index, against brute force.

#[path = "../common/mod.rs"]
mod common;

mod growing;
mod index;
mod matrix;
mod model;
mod readers;
mod samples;
mod seeded;
