use std::io;

use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

/// What a shell reports for a process that Ctrl-C stopped.
pub(crate) const INTERRUPTED: u8 = 130;

/// Ends the process without running C exit handlers. OpenSSL's would free memory under a Kafka
/// client that is still closing on another thread, and turn a clean stop into a crash.
pub(crate) fn exit(status: u8) -> ! {
    signal_hook::low_level::exit(status.into())
}

/// A write past `ulimit -f` then fails, as on a full disk.
pub(crate) fn outlive_file_size_limit() -> io::Result<()> {
    signal(SignalKind::from_raw(signal_hook::consts::SIGXFSZ)).map(drop)
}

/// A token that Ctrl-C or SIGTERM cancels. A second signal ends the process at once.
pub(crate) fn on_signal() -> io::Result<CancellationToken> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let stop = CancellationToken::new();
    let token = stop.clone();
    tokio::spawn(async move {
        loop {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            if token.is_cancelled() {
                exit(INTERRUPTED);
            }
            token.cancel();
        }
    });
    Ok(stop)
}
