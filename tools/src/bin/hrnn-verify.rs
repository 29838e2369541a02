//! The same program as `hrnn verify`.

#[global_allocator]
static ALLOCATOR: hrnn_tools::Allocator = hrnn_tools::Allocator;

fn main() -> std::process::ExitCode {
    hrnn_tools::verify_main()
}
