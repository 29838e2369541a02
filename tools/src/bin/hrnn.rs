//! Runs any command on a store.

fn main() -> std::process::ExitCode {
    hrnn_tools::main()
}
