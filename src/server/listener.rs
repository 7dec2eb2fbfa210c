//! Connections, and the order in which a process stops.

use std::io;
use std::time::Duration;

use futures_util::future::join;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutWriter;

use super::{App, measures, routes, webhooks};

/// The time for each step after the grace: handing jobs back, and then the last requests.
const LAST_CALL: Duration = Duration::from_secs(5);

/// Answers requests and runs jobs until SIGTERM or SIGINT.
pub(crate) async fn serve(app: App, listener: TcpListener) -> io::Result<()> {
    let mut signals =
        Signals { terminate: signal(SignalKind::terminate())?, interrupt: signal(SignalKind::interrupt())? };
    let upkeep = tokio::spawn(app.jobs.clone().keep_up());
    tokio::spawn(measures::keep_up(app.metrics.clone()));
    let working = tokio::spawn(app.jobs.clone().work(app.shutdown.clone()));
    let delivering = tokio::spawn(app.jobs.clone().deliver_webhooks(webhooks::render, app.shutdown.clone()));

    let shutdown = app.shutdown.clone();
    let grace = app.settings.shutdown_grace;
    tokio::spawn(async move {
        let grace = signals.next(grace).await;
        tracing::info!(grace_seconds = grace.as_secs_f64(), "shutting down");
        shutdown.draining.cancel();
        timeout(grace, signals.next(grace)).await.ok();
        shutdown.handing_back.cancel();
    });

    // Probes are answered for as long as jobs run.
    let connections = GracefulShutdown::new();
    let jobs_stopped = async {
        app.shutdown.draining.cancelled().await;
        finish(working, &app).await;
    };
    tokio::select! {
        () = jobs_stopped => {}
        () = accept(listener, &app, &connections) => {}
    }
    finish(join(connections.shutdown(), delivering), &app).await;
    upkeep.abort();
    timeout(LAST_CALL, app.jobs.database.close()).await.ok();
    Ok(())
}

/// Waits for `work` until the grace is over, and then for a last call.
async fn finish(work: impl Future, app: &App) {
    let too_late = async {
        app.shutdown.handing_back.cancelled().await;
        sleep(LAST_CALL).await;
    };
    tokio::select! {
        _ = work => {}
        () = too_late => {}
    }
}

struct Signals {
    terminate: Signal,
    interrupt: Signal,
}

impl Signals {
    /// Waits for a signal, and returns the time that it leaves to running work. Whoever presses Ctrl-C wants none.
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
