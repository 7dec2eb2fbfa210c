//! Connections, and the order in which a process stops.

use std::io;
use std::pin::Pin;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutWriter;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::{App, routes};

/// How long jobs get to go back to the queue, and then how long requests get to finish.
const LAST_CALL: Duration = Duration::from_secs(5);

/// How long the rest of a refused upload is read and thrown away.
const LINGER: Duration = Duration::from_secs(30);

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
    let (connections, closing) = (TaskTracker::new(), CancellationToken::new());
    tokio::select! {
        () = stopping => {}
        () = accept(listener, &app, &connections, &closing) => {}
    }
    closing.cancel();
    connections.close();
    timeout(LAST_CALL, connections.wait()).await.ok();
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

async fn accept(listener: TcpListener, app: &App, connections: &TaskTracker, closing: &CancellationToken) {
    let router = routes::router(app.clone());
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                connections.spawn(converse(stream, router.clone(), closing.clone(), app.settings.client_timeout));
            }
            Err(error) => {
                tracing::warn!(%error, "could not accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn converse(stream: TcpStream, router: Router, closing: CancellationToken, patience: Duration) {
    stream.set_nodelay(true).ok();
    let mut stream = Box::pin(TimeoutWriter::new(stream));
    stream.as_mut().set_timeout_pinned(Some(patience));
    let mut connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(patience)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router));
    let mut outcome = closing.run_until_cancelled(&mut connection).await;
    if outcome.is_none() {
        Pin::new(&mut connection).graceful_shutdown();
        outcome = Some((&mut connection).await);
    }
    if let Some(Ok(())) = outcome {
        // Closing with data unread resets the connection, and a client that is still sending never sees the answer.
        let (mut stream, mut sink) = (connection.into_parts().io.into_inner(), tokio::io::sink());
        closing.run_until_cancelled(timeout(LINGER.min(patience), tokio::io::copy(&mut stream, &mut sink))).await;
    }
}
