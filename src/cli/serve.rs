//! `bigvamp serve`.

use std::error::Error;
use std::io::{IsTerminal, stderr};
use std::net::SocketAddr;
use std::time::Duration;

use bytesize::ByteSize;
use clap::builder::BoolishValueParser;
use clap::{Args, ValueEnum, value_parser};
use tempfile::TempDir;
use tokio::net::{TcpListener, TcpSocket, lookup_host};
use tracing_subscriber::EnvFilter;

use super::state::{State, duration, timeout};
use super::{demo, machine, private};
use crate::jobs::{self, Jobs, Prefix, Secret, Webhooks};
use crate::server::{self, AllowedOrigin, App, Keys, Role};
use crate::store::{Address, AllowedSources, Scratch, pairing};

const EXAMPLES: &str = "\
Examples:
  bigvamp serve --demo
  bigvamp serve --listen 0.0.0.0:8080 --api-key \"$KEY\" --max-memory 8GiB
  bigvamp serve --database-url postgres://bigvamp@db/bigvamp --storage-url s3://models/bigvamp --role worker";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The address to listen on
    #[arg(long, env = "BIGVAMP_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080")]
    listen: String,
    /// Run a sample job at start, and print what to try next
    #[arg(long, env = "BIGVAMP_DEMO", value_parser = BoolishValueParser::new())]
    demo: bool,
    /// Belong to the calling program: print the URL, keep the state in a temporary folder, and end when standard input closes
    #[arg(long, conflicts_with_all = ["data_dir", "database_url", "storage_url"])]
    private: bool,
    /// What this process does
    #[arg(long, env = "BIGVAMP_ROLE", default_value = "all")]
    role: Role,
    /// Which messages to log: a level, or a filter such as `warn,bigvamp=debug`
    #[arg(long, env = "BIGVAMP_LOG", value_name = "FILTER", default_value = "info,sqlx=error")]
    log: String,
    /// The form of the log [default: text on a terminal, else json]
    #[arg(long, env = "BIGVAMP_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<LogFormat>,

    #[command(flatten)]
    state: State,
    /// Delete jobs without a name this long after they end, such as 30d [default: never]
    #[arg(long, env = "BIGVAMP_EXPIRE_AFTER", value_name = "TIME", value_parser = duration, help_heading = "State")]
    expire_after: Option<Duration>,
    /// How long a stored file that no job needs is kept
    #[arg(long, env = "BIGVAMP_KEEP_ORPHANS", value_name = "TIME", default_value = "7d", value_parser = duration, help_heading = "State")]
    keep_orphans: Duration,
    /// How long a worker may be silent before its job runs elsewhere
    #[arg(long, env = "BIGVAMP_LEASE", value_name = "TIME", default_value = "15s", value_parser = duration, help_heading = "State")]
    lease: Duration,
    /// How long requests and running jobs get to finish after SIGTERM; jobs then go back to the queue
    #[arg(long, env = "BIGVAMP_SHUTDOWN_GRACE", value_name = "TIME", default_value = "10s", value_parser = humantime::parse_duration, help_heading = "State")]
    shutdown_grace: Duration,

    /// Jobs that run at once
    #[arg(long, env = "BIGVAMP_WORKERS", value_name = "N", default_value_t = 2, value_parser = value_parser!(u16).range(1..), help_heading = "Limits")]
    workers: u16,
    /// Threads for each job [default: the cores, or the container's quota]
    #[arg(long, env = "BIGVAMP_THREADS", value_name = "N", value_parser = value_parser!(u16).range(1..=1024), help_heading = "Limits")]
    threads: Option<u16>,
    /// The size of a job's body or source, and of each file after unpacking
    #[arg(long, env = "BIGVAMP_MAX_UPLOAD", value_name = "SIZE", default_value = "2GiB", help_heading = "Limits")]
    max_upload: ByteSize,
    /// Memory for uploads, jobs and loaded models [default: 80 % of the machine's, or of the container's quota]
    #[arg(long, env = "BIGVAMP_MAX_MEMORY", value_name = "SIZE", help_heading = "Limits")]
    max_memory: Option<ByteSize>,
    /// With --role api: the --max-memory of the largest worker, above which jobs are refused [default: --max-memory]
    #[arg(long, env = "BIGVAMP_MAX_JOB_MEMORY", value_name = "SIZE", help_heading = "Limits")]
    max_job_memory: Option<ByteSize>,
    /// The part of that memory that loaded models may take [default: half]
    #[arg(long, env = "BIGVAMP_MODEL_CACHE", value_name = "SIZE", help_heading = "Limits")]
    model_cache: Option<ByteSize>,
    /// Jobs that may wait
    #[arg(long, env = "BIGVAMP_MAX_QUEUE", value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..), help_heading = "Limits")]
    max_queue: u32,
    /// The most entries in an export of the whole matrix
    #[arg(
        long,
        env = "BIGVAMP_MAX_MATRIX_ENTRIES",
        value_name = "N",
        default_value_t = 250_000_000,
        help_heading = "Limits"
    )]
    max_matrix_entries: u64,
    /// How long a client may send nothing, or read nothing
    #[arg(long, env = "BIGVAMP_CLIENT_TIMEOUT", value_name = "TIME", default_value = "30s", value_parser = duration, help_heading = "Limits")]
    client_timeout: Duration,

    /// A key that may do everything; repeat it, or separate keys with commas
    #[arg(long, env = "BIGVAMP_API_KEY", value_name = "KEY", value_delimiter = ',', value_parser = key, hide_env_values = true, help_heading = "Access")]
    api_key: Vec<String>,
    /// A key that may read jobs and ask models, but change nothing
    #[arg(long, env = "BIGVAMP_READ_ONLY_KEY", value_name = "KEY", value_delimiter = ',', value_parser = key, hide_env_values = true, help_heading = "Access")]
    read_only_key: Vec<String>,
    /// A web origin whose pages may use the service, or * for all
    #[arg(long, env = "BIGVAMP_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',', help_heading = "Access")]
    allow_origin: Vec<AllowedOrigin>,
    /// s3://bucket/prefix or file:///folder, under which a job's source may lie; repeat it, or use commas [default: none]
    #[arg(long, env = "BIGVAMP_ALLOW_SOURCE", value_name = "PREFIX", value_delimiter = ',', help_heading = "Access")]
    allow_source: Vec<Address>,

    /// A URL under which jobs may have a webhook_url; repeat it, or separate URLs with commas [default: none]
    #[arg(
        long,
        env = "BIGVAMP_ALLOW_WEBHOOK",
        value_name = "PREFIX",
        value_delimiter = ',',
        requires = "webhook_secret",
        help_heading = "Webhooks"
    )]
    allow_webhook: Vec<Prefix>,
    /// The key that signs webhooks, as whsec_ and base64; each of several gives a signature
    #[arg(
        long,
        env = "BIGVAMP_WEBHOOK_SECRET",
        value_name = "SECRET",
        value_delimiter = ',',
        hide_env_values = true,
        help_heading = "Webhooks"
    )]
    webhook_secret: Vec<String>,
    /// The wait before each repeat of a webhook that was not answered
    #[arg(long, env = "BIGVAMP_WEBHOOK_RETRIES", value_name = "TIMES", value_delimiter = ',', default_value = "5s,30s,5m,30m,2h,5h,10h,24h", value_parser = timeout, help_heading = "Webhooks")]
    webhook_retries: Vec<Duration>,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

/// An empty key is most likely a variable that was not set, and must not leave the service open.
fn key(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() { Err("a key cannot be empty") } else { Ok(text.trim().into()) }
}

pub(super) fn run(mut arguments: Arguments) -> Result<(), Box<dyn Error>> {
    start_logging(&arguments)?;
    let temporary = arguments.private.then(|| TempDir::with_prefix("bigvamp-")).transpose()?;
    if let Some(folder) = &temporary {
        arguments.state.data_dir = folder.path().into();
    }
    machine::allow_many_connections();
    machine::return_freed_memory();
    crate::matrix::single_threaded_blas();
    let runtime = tokio::runtime::Builder::new_multi_thread().thread_name("http").enable_all().build()?;
    let outcome = runtime.block_on(serve(arguments));
    // Whatever still runs has been handed back, and is not waited for.
    runtime.shutdown_background();
    outcome
}

fn start_logging(arguments: &Arguments) -> Result<(), Box<dyn Error>> {
    let filter = EnvFilter::try_new(&arguments.log).map_err(|error| format!("--log: {error}"))?;
    let is_terminal = stderr().is_terminal();
    // Reporting a log that cannot be written, to that same log, would panic.
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(stderr)
        .with_target(false)
        .log_internal_errors(false);
    match arguments.log_format.unwrap_or(if is_terminal { LogFormat::Text } else { LogFormat::Json }) {
        LogFormat::Text => log.with_ansi(is_terminal).init(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
    Ok(())
}

async fn serve(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    let (state, webhooks) = (&arguments.state, arguments.webhooks()?);
    let sources = AllowedSources::new(&arguments.allow_source, state.location().timeout);
    let sources = sources.map_err(|error| format!("--allow-source: {error}"))?;
    let scratch = Scratch::create(&state.data_dir).map_err(|error| state.in_data_dir(&error))?;
    let (database, blobs) = state.open().await?;
    if let Err(error) = pairing::join(&database, &blobs).await {
        database.close().await;
        return Err(state.explain(error).into());
    }
    if state.database_url.is_some() && state.storage_url.is_none() {
        tracing::warn!("models stay in --data-dir; give --storage-url if other replicas share this database");
    }

    let listener = listen(&arguments.listen).await.map_err(|error| {
        format!("cannot listen on {}: {error}; choose another address with --listen HOST:PORT", arguments.listen)
    })?;
    let address = listener.local_addr()?;
    let settings = server::Settings {
        role: arguments.role,
        keys: Keys::new(&arguments.api_key, &arguments.read_only_key, database.setting("salt").await?),
        allowed_origins: arguments.allow_origin.clone(),
        is_loopback: address.ip().is_loopback(),
        client_timeout: arguments.client_timeout,
        shutdown_grace: arguments.shutdown_grace,
        max_matrix_entries: arguments.max_matrix_entries,
    };
    if settings.keys.is_empty() && !settings.is_loopback {
        tracing::warn!("no --api-key is set, so anyone who can reach {address} can read, submit and delete");
    }
    let app = App::new(settings, Jobs::new(arguments.job_settings(sources), database, blobs, scratch, webhooks))?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), url = format!("http://{address}"), "listening");
    if arguments.demo {
        demo::start(address, arguments.api_key.first().cloned());
    }
    if arguments.private {
        private::hand_over(address)?;
    }
    Ok(server::serve(app, listener).await?)
}

impl Arguments {
    fn job_settings(&self, sources: AllowedSources) -> jobs::Settings {
        let max_memory = self.max_memory.map_or_else(|| machine::memory() / 5 * 4, |size| size.0);
        jobs::Settings {
            workers: if self.role == Role::Api { 0 } else { self.workers.into() },
            threads: self.threads.map_or_else(machine::threads, usize::from),
            max_upload: self.max_upload.0,
            max_memory,
            max_job_memory: self.max_job_memory.map_or(max_memory, |size| size.0),
            model_cache: self.model_cache.map_or(max_memory / 2, |size| size.0),
            max_queue: self.max_queue,
            lease: self.lease,
            expire_after: self.expire_after,
            keep_orphans: self.keep_orphans,
            database_timeout: self.state.database_timeout,
            sources,
        }
    }

    fn webhooks(&self) -> Result<Option<Webhooks>, Box<dyn Error>> {
        if self.allow_webhook.is_empty() {
            return Ok(None);
        }
        // Not left to clap, which would print a secret that it refuses.
        let secrets: Result<Vec<Secret>, _> = self.webhook_secret.iter().map(|secret| secret.parse()).collect();
        let secrets = secrets.map_err(|reason| format!("--webhook-secret: {reason}"))?;
        let webhooks = Webhooks::new(self.allow_webhook.clone(), secrets, self.webhook_retries.clone());
        Ok(Some(webhooks.map_err(|error| format!("--allow-webhook: cannot set up TLS: {error}"))?))
    }
}

async fn listen(address: &str) -> std::io::Result<TcpListener> {
    let address: SocketAddr = lookup_host(address).await?.min().ok_or(std::io::ErrorKind::AddrNotAvailable)?;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    // When a replica stops, all its listeners reconnect at once.
    socket.listen(4096)
}
