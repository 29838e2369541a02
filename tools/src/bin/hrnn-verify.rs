//! The same program as `hrnn verify`.

fn main() -> std::process::ExitCode {
    hrnn_tools::verify_main()
}
