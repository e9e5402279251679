//! The `unitide` command.

fn main() -> std::process::ExitCode {
    unitide::cli::main()
}
