//! The service under test, the servers around it, and data to send.

mod browser;
mod client;
mod data;
mod nginx;
mod pgbouncer;
mod receiver;
mod relay;
mod service;
mod stores;

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub use browser::Browser;
pub use client::{Client, Event, assert_refused, body, events_of, id_of, npy_values};
pub use data::{endless, gzip, noisy_product, ratings, ratings_csv, tiny};
pub use nginx::Nginx;
pub use pgbouncer::PgBouncer;
pub use receiver::{Call, Receiver};
pub use relay::{Mode, Relay};
pub use service::{BINARY, Service};
pub use stores::{Postgres, Store};

/// Long enough for an overloaded machine. No passing test waits for it.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Runs functions that take a [`Store`] on SQLite, on Postgres with a shared folder, and on Postgres with S3.
macro_rules! on_every_store {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use crate::harness::Store;

            #[test]
            fn sqlite() {
                super::$test(&Store::sqlite());
            }

            #[test]
            fn postgres() {
                super::$test(&Store::postgres());
            }

            #[test]
            fn s3() {
                super::$test(&Store::s3());
            }
        }
    )*};
}

/// Polls until `probe` gives something.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A port below those that the system hands out, so that it is still free when its server restarts.
pub fn free_port() -> u16 {
    use std::sync::atomic::{AtomicU32, Ordering};
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = || 10_000 + (std::process::id().wrapping_mul(400) + TAKEN.fetch_add(1, Ordering::Relaxed)) % 20_000;
    std::iter::repeat_with(next)
        .map(|port| port as u16)
        .find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok())
        .unwrap()
}

/// A shell that runs `start` now, and `stop` when this is dropped or the tests end in any way.
struct Tether(Child);

impl Tether {
    fn new(start: &str, stop: &str, prepare: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(format!("trap '' INT\n{start}\nread -r _\n{stop}"));
        Self(prepare(&mut shell).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
    }
}

impl Drop for Tether {
    fn drop(&mut self) {
        self.0.wait().ok();
    }
}
