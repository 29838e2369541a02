//! The same program as `hrnn pack`.

#[global_allocator]
static ALLOCATOR: hrnn_tools::Allocator = hrnn_tools::Allocator;

fn main() -> std::process::ExitCode {
    hrnn_tools::pack_main()
}
