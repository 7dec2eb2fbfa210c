//! Connections, and the order in which a process stops.

use std::io;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutWriter;

use super::{App, routes};

/// How long jobs get to go back to the queue, and then how long requests get to finish.
const LAST_CALL: Duration = Duration::from_secs(5);

/// Answers requests and runs jobs until SIGTERM or SIGINT.
pub(crate) async fn serve(app: App, listener: TcpListener) -> io::Result<()> {
    let mut signals =
        Signals { terminate: signal(SignalKind::terminate())?, interrupt: signal(SignalKind::interrupt())? };
    tokio::spawn(app.jobs.clone().keep_up());
    tokio::spawn(super::telemetry::keep_up(app.metrics.clone()));
    let mut working = tokio::spawn(app.jobs.clone().work(app.shutdown.clone()));

    let stopping = async {
        let grace = signals.next(app.settings.shutdown_grace).await;
        tracing::info!(grace_seconds = grace.as_secs_f64(), "shutting down");
        app.shutdown.draining.cancel();
        tokio::select! {
            _ = &mut working => return,
            () = sleep(grace) => {}
            _ = signals.next(grace) => {}
        }
        app.shutdown.handing_back.cancel();
        timeout(LAST_CALL, working).await.ok();
    };
    let connections = GracefulShutdown::new();
    tokio::select! {
        () = stopping => {}
        () = accept(listener, &app, &connections) => {}
    }
    timeout(LAST_CALL, connections.shutdown()).await.ok();
    Ok(())
}

struct Signals {
    terminate: Signal,
    interrupt: Signal,
}

impl Signals {
    /// Waits for a signal, and returns the time that it leaves to running jobs. Whoever presses Ctrl-C wants none.
    async fn next(&mut self, grace: Duration) -> Duration {
        tokio::select! {
            _ = self.terminate.recv() => grace,
            _ = self.interrupt.recv() => Duration::ZERO,
        }
    }
}

async fn accept(listener: TcpListener, app: &App, connections: &GracefulShutdown) {
    let service = TowerToHyperService::new(routes::router(app.clone()));
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(app.settings.client_timeout);
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                stream.set_nodelay(true).ok();
                let mut stream = TimeoutWriter::new(stream);
                stream.set_timeout(Some(app.settings.client_timeout));
                tokio::spawn(connections.watch(http.serve_connection(TokioIo::new(Box::pin(stream)), service.clone())));
            }
            Err(error) => {
                tracing::warn!(%error, "could not accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
