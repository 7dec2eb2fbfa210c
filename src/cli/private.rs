//! `bigvamp serve --private`: a service that belongs to the program that started it.

use std::io::{self, Write};
use std::net::SocketAddr;

use rustix::process::{Signal, getpid, kill_process};
use tokio::signal::unix::{SignalKind, signal};

/// Tells the owner the URL, and stops the service as Ctrl-C does once standard input closes. That happens however the
/// owner ends.
pub(super) fn hand_over(address: SocketAddr) -> io::Result<()> {
    // From here on the signal is caught, so it cannot end the process before its folder is removed.
    drop(signal(SignalKind::interrupt())?);
    writeln!(io::stdout(), "http://{address}")?;
    std::thread::spawn(|| {
        io::copy(&mut io::stdin(), &mut io::sink()).ok();
        // The first may come before the service listens for it.
        while kill_process(getpid(), Signal::INT).is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
    });
    Ok(())
}
