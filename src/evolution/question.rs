//! What state evolution is asked.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::channel::Channel;
use crate::prior::Prior;

pub(super) const SNR_DB: std::ops::RangeInclusive<f64> = -100.0..=150.0;

/// The recursion to run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = EvolutionMethod)]
pub(crate) enum Method {
    /// The recursion of Bayes-optimal message passing, which holds from any start.
    #[default]
    Bayes,
    /// The paper's Algorithms 3 and 4, started at the truth.
    Paper,
}

/// Declares a request that has a problem's fields. Serde cannot refuse unknown fields beside a flattened struct.
macro_rules! problem_request {
    ($(#[$($attribute:tt)*])* struct $name:ident, counts: [$($count:tt)+], { $($more:tt)* }) => {
        #[derive(Debug, Clone, PartialEq, Deserialize, ToSchema)]
        #[serde(deny_unknown_fields)]
        $(#[$($attribute)*])*
        pub(crate) struct $name {
            #[schema(minimum = 1, maximum = 1e12)]
            pub rows: $($count)+,
            #[schema(minimum = 1, maximum = 1e12)]
            pub columns: $($count)+,
            #[schema(minimum = 1, maximum = 100_000)]
            pub rank: $($count)+,
            #[serde(default = "everything")]
            #[schema(minimum = 1e-12, maximum = 1, default = 1)]
            pub observed_fraction: f64,
            /// The power of Z over the noise's, in decibels. Left out, it follows from the channel's `noise_variance`.
            #[schema(minimum = -100, maximum = 150)]
            pub snr_db: Option<f64>,
            #[serde(default)]
            pub u_prior: Prior,
            #[serde(default)]
            pub v_prior: Prior,
            #[serde(default)]
            pub channel: Channel,
            /// The error that would be good enough.
            #[schema(exclusive_minimum = 0, maximum = 1)]
            pub target_nrmse: Option<f64>,
            #[serde(default)]
            pub method: Method,
            $($more)*
        }
    };
}
pub(super) use problem_request;

problem_request! {
    /// A problem: Y = channel(U Vᵀ + noise), with entries observed at random.
    #[schema(as = EvolutionRequest, example = json!({
        "rows": 1000, "columns": 500, "rank": 30, "observed_fraction": 0.2, "snr_db": 10,
        "u_prior": {"type": "binary"}, "target_nrmse": 0.15
    }))]
    struct Question, counts: [u64], {}
}

pub(super) fn everything() -> f64 {
    1.0
}

/// Why a question has no answer.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("`{field}`: {reason}")]
pub(crate) struct Refusal {
    pub field: &'static str,
    pub reason: String,
}

impl Question {
    pub(super) fn check(&self) -> Result<(), Refusal> {
        let refuse = |field, reason: String| Err(Refusal { field, reason });
        let counts = [("rows", self.rows, 1e12), ("columns", self.columns, 1e12), ("rank", self.rank, 1e5)];
        if let Some((field, count, most)) =
            counts.into_iter().find(|&(_, count, most)| count == 0 || count as f64 > most)
        {
            return refuse(field, format!("{count} is not between 1 and {most}"));
        }
        if !(1e-12..=1.0).contains(&self.observed_fraction) {
            let reason = format!("{} is not between 1e-12 and 1; give 20 % as 0.2", self.observed_fraction);
            return refuse("observed_fraction", reason);
        }
        match self.snr_db {
            Some(snr_db) if !SNR_DB.contains(&snr_db) => {
                return refuse("snr_db", format!("{snr_db} is not between {} and {}", SNR_DB.start(), SNR_DB.end()));
            }
            None if self.channel.noise_variance().is_none() => {
                return refuse("snr_db", "give it, or the channel's `noise_variance`".into());
            }
            _ => {}
        }
        if let Some(target) = self.target_nrmse.filter(|&target| !(target > 0.0 && target <= 1.0)) {
            return refuse("target_nrmse", format!("{target} is not above 0 and at most 1"));
        }
        for (field, prior) in [("u_prior", &self.u_prior), ("v_prior", &self.v_prior)] {
            prior.check().or_else(|reason| refuse(field, reason))?;
            if self.method == Method::Paper && prior.density(2).mean().abs() > 1e-9 {
                let name = prior.name();
                return refuse(
                    "method",
                    format!("`paper` needs priors with a mean of 0, and `{field}` ({name}) has another"),
                );
            }
        }
        self.channel.check().or_else(|reason| refuse("channel", reason))
    }
}
