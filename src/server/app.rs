//! What every handler can reach.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use metrics_exporter_prometheus::PrometheusHandle;
use serde::Serialize;
use utoipa::ToSchema;

use super::{AllowedOrigin, Keys, measures};
use crate::jobs::compute::Pool;
use crate::jobs::{Jobs, Problem, Shutdown};

/// What a process does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    /// Answer requests and run jobs.
    All,
    /// Answer requests, and leave the jobs to others.
    Api,
    /// Run jobs, and answer only probes and `/metrics`.
    Worker,
}

pub(crate) struct Settings {
    pub role: Role,
    pub keys: Keys,
    pub allowed_origins: Vec<AllowedOrigin>,
    /// Whether only this machine can connect.
    pub is_loopback: bool,
    /// How long a client may stay silent, or not read.
    pub client_timeout: Duration,
    /// How long running jobs and requests get to finish at shutdown.
    pub shutdown_grace: Duration,
    /// The most entries that an export of the whole matrix may have.
    pub max_matrix_entries: u64,
}

#[derive(Clone)]
pub(crate) struct App(Arc<Shared>);

pub(crate) struct Shared {
    pub(super) settings: Settings,
    pub(super) jobs: Arc<Jobs>,
    pub(super) shutdown: Shutdown,
    pub(super) metrics: PrometheusHandle,
    /// Threads for predictions, which therefore never queue behind a fit or an export.
    pub(super) serving: Pool,
    /// Threads for exports and state evolution.
    pub(super) bulk: Pool,
}

impl App {
    /// Call it once: it installs the process's metrics recorder.
    pub fn new(settings: Settings, jobs: Arc<Jobs>) -> Result<Self, Problem> {
        let threads = jobs.settings.threads;
        Ok(Self(Arc::new(Shared {
            shutdown: Shutdown::default(),
            metrics: measures::install_recorder(settings.role)?,
            serving: Pool::foreground("serve", threads.max(2))?,
            bulk: Pool::background("bulk", threads)?,
            settings,
            jobs,
        })))
    }
}

impl Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}
