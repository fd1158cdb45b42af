//! The `calibrant` command.

/// Quicker than the system's for the small, short-lived allocations that events make.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    calibrant::run_command_line()
}
