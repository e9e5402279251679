//! The `unitide` command.

use std::fmt::Display;
use std::io::{Cursor, Write, stderr};
use std::process::ExitCode;

/// An allocator that stops the run cleanly when the system refuses memory, where Rust's default would abort.
#[global_allocator]
static ALLOCATOR: cluster::Allocator = cluster::Allocator;

fn main() -> ExitCode {
    cluster::heap::load_code_sparingly();
    cluster::process::guard(report);
    unitide::cli::main()
}

/// Prints the `cause` of a fatal error. There may be no memory left, so this function allocates none.
fn report(cause: &dyn Display) {
    // One write keeps the lines of several processes from mixing. Only a very long line is written in pieces.
    let mut line = Cursor::new([0; 1024]);
    // If standard error is closed, the error cannot be reported, so a failed write is ignored.
    let _ = match writeln!(line, "unitide: error: {cause}") {
        Ok(()) => stderr().write_all(&line.get_ref()[..line.position() as usize]),
        Err(_) => writeln!(stderr(), "unitide: error: {cause}"),
    };
}
