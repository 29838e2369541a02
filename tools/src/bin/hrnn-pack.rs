//! The same program as `hrnn pack`.

fn main() -> std::process::ExitCode {
    hrnn_tools::pack_main()
}
