//! Telling ratings from counts and clicks.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ingest::table::{is_count_name, is_rating_name};

/// The guess looks at an even sample of this many values.
const SAMPLE: usize = 1 << 16;
/// Counts reach over this many times as far above their median as below it. A rating scale is cut off at both ends.
const LEAST_SKEW: f32 = 3.0;
/// Values under a rating's name are counts after all if the top hundredth is this many times the median.
const LEAST_TAIL: f32 = 10.0;

/// What the values of a log mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Feedback {
    /// How much a user liked an item, on any scale.
    Ratings,
    /// How often, or how much, a user chose an item. A negative count is a dislike.
    Counts,
    /// Each line is one choice.
    Clicks,
    /// Each line has a kind, such as a view or a purchase, and each kind a weight.
    Events,
}

impl Feedback {
    /// From the values, of which some may be NaN, and the name of their field.
    pub(crate) fn guess(values: &[f32], name: Option<&str>) -> Self {
        let given = || values.iter().copied().filter(|value| !value.is_nan());
        let (least, most) = given().fold((f32::MAX, f32::MIN), |(least, most), one| (least.min(one), most.max(one)));
        let is_named_rating = name.is_some_and(is_rating_name);
        let is_yes_or_no = || given().all(|value| value == 0.0 || value == most);
        if least >= most || most > 0.0 && !is_named_rating && is_yes_or_no() {
            return Self::Clicks;
        }
        let mut sample: Vec<f32> = given().step_by(given().count() / SAMPLE + 1).collect();
        sample.sort_unstable_by(f32::total_cmp);
        let [low, median, high] = [1, 50, 99].map(|percent| sample[sample.len() * percent / 100]);
        let are_counts = if is_named_rating {
            low >= 0.0 && median > 0.0 && high > LEAST_TAIL * median
        } else {
            let are_thumbs = given().all(|value| value == 0.0 || value.abs() == 1.0);
            let is_skewed = median == low || high - median > LEAST_SKEW * (median - low);
            name.is_some_and(is_count_name) || are_thumbs || low >= 0.0 && is_skewed
        };
        if are_counts { Self::Counts } else { Self::Ratings }
    }
}
