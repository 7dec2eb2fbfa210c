//! Progress on standard error: a bar on a terminal, and a line now and then in a log.

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

use super::summary::{figure, text};

const BAR_WIDTH: usize = 14;
const LOG_PERIOD: Duration = Duration::from_secs(10);

/// Clears the bar when it is dropped, even while a canceled fit still holds a [`Display`].
pub(super) struct Meter(Display);

#[derive(Clone)]
pub(super) struct Display {
    bar: ProgressBar,
    /// When the last line went to a log, if that is where progress goes.
    logged: Option<Arc<Mutex<Instant>>>,
}

impl Meter {
    pub fn start(is_quiet: bool) -> Self {
        let bar = if is_quiet { ProgressBar::hidden() } else { ProgressBar::no_length() };
        let logged = (!is_quiet && !io::stderr().is_terminal()).then(|| Arc::new(Mutex::new(Instant::now())));
        let display = Display { bar, logged };
        display.phase("Starting");
        display.bar.enable_steady_tick(Duration::from_millis(60));
        Self(display)
    }

    pub fn display(&self) -> Display {
        self.0.clone()
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.0.bar.finish_and_clear();
    }
}

impl Display {
    /// Begins work of unknown length, for which the bar swings to and fro.
    pub fn phase(&self, name: &'static str) {
        let frame = |at: usize| format!("{}━━━━{}", "─".repeat(at), "─".repeat(BAR_WIDTH - 4 - at));
        let frames: Vec<_> = (0..BAR_WIDTH - 4).chain((0..=BAR_WIDTH - 4).rev()).map(frame).collect();
        let frames: Vec<_> = frames.iter().map(String::as_str).collect();
        self.begin(name, style("{spinner:.cyan} {elapsed:>3} {wide_msg}").tick_strings(&frames));
    }

    /// Begins an upload.
    pub fn sending(&self, bytes: u64) {
        self.bar.set_length(bytes);
        self.begin("Sending", style(&format!("{{bar:{BAR_WIDTH}.cyan}} {{bytes}} of {{total_bytes}}")));
    }

    pub fn sent(&self, bytes: usize) {
        self.bar.inc(bytes as u64);
    }

    /// Whether the whole upload has gone out.
    pub fn is_sent(&self) -> bool {
        self.bar.length().is_some_and(|length| self.bar.position() >= length)
    }

    /// Begins the fit. Its length is known only where it cannot stop early.
    pub fn fitting(&self, spec: &Value) {
        match spec["max_iterations"].as_u64().filter(|_| spec["tolerance"] == 0.0) {
            Some(iterations) => {
                self.bar.set_length(iterations);
                self.begin("Fitting", style(&format!("{{bar:{BAR_WIDTH}.cyan}} {{elapsed:>3}} {{wide_msg}}")));
            }
            None => self.phase("Fitting"),
        }
    }

    pub fn iteration(&self, progress: &Value) {
        let Some(iteration) = progress["iteration"].as_u64() else { return };
        let (nrmse, basis, stage) =
            (figure(&progress["nrmse"]), text(&progress["nrmse_basis"]), text(&progress["stage"]));
        let message = format!("iteration {iteration}, NRMSE {nrmse} ({basis}), {stage}");
        if let Some(logged) = &self.logged {
            let mut logged = logged.lock().unwrap_or_else(PoisonError::into_inner);
            if logged.elapsed() >= LOG_PERIOD {
                *logged = Instant::now();
                eprintln!("{message}");
            }
        }
        self.bar.set_position(iteration);
        self.bar.set_message(message);
    }

    fn begin(&self, name: &'static str, style: ProgressStyle) {
        self.bar.set_style(style);
        self.bar.set_position(0);
        self.bar.set_prefix(name);
        self.bar.set_message("");
    }
}

fn style(rest: &str) -> ProgressStyle {
    ProgressStyle::with_template(&format!("{{prefix:10.bold}} {rest}")).expect("a valid template").progress_chars("━─")
}
