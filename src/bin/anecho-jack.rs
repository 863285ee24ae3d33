//! The JACK application. `cargo xtask standalone` builds it.

fn main() -> std::process::ExitCode {
    anecho::plugin::standalone::main()
}
