//! The `unitide` command.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

/// Stops the run cleanly when the system refuses memory, where Rust's own would abort.
#[global_allocator]
static ALLOCATOR: cluster::Allocator = cluster::Allocator;

fn main() -> ExitCode {
    cluster::process::guard(report);
    unitide::cli::main()
}

/// Prints why the process must end at once. There may be no memory left, so it allocates none.
fn report(cause: &dyn Display) {
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "unitide: error: {cause}");
}
