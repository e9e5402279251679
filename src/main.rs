//! The `unitide` command.

fn main() {}
