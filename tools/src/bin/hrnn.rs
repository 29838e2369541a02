//! Runs any command on a store.

#[global_allocator]
static ALLOCATOR: hrnn_tools::Allocator = hrnn_tools::Allocator;

fn main() -> std::process::ExitCode {
    hrnn_tools::main()
}
