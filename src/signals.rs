//! Runs a service until the user or the system asks it to stop.

use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

/// The exit status by which a shell reports that Ctrl-C ended a program.
const INTERRUPTED_STATUS: i32 = 130;

/// Runs a service on a new runtime, and returns its result.
///
/// The first Ctrl-C or SIGTERM cancels the token that the service is given, so that it can shut
/// down in order. A second signal ends the process at once.
pub(crate) fn run_until_signalled(
    service: impl AsyncFnOnce(CancellationToken) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    cacheplane_agent::sys::allow_many_files();
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(async {
        let stop = CancellationToken::new();
        listen_for_signals(stop.clone())?;
        service(stop).await
    });
    // A prediction or a name lookup may still be running. Nobody needs its result, so do not wait.
    runtime.shutdown_background();
    result
}

fn listen_for_signals(stop: CancellationToken) -> std::io::Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::spawn(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        stop.cancel();
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        std::process::exit(INTERRUPTED_STATUS)
    });
    Ok(())
}
