//! The `anecho` command.

fn main() -> std::process::ExitCode {
    anecho::cli::main()
}
