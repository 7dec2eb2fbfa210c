//! Kinds of event, and what each counts for.

use std::collections::BTreeMap;

use crate::ingest::table::{excerpt, simplified};
use crate::ingest::{DataReport, Ids, ReadError};

/// The most kinds that a log may have.
pub(crate) const MAX_KINDS: usize = 256;
/// The greatest size of a weight.
const MAX_WEIGHT: f32 = 1e6;
const DISLIKE: f32 = -1.0;

/// The first list with a word of a kind's name gives its weight, so `remove_from_cart` is not a `cart`.
const USUAL: [(&str, f32); 5] = [
    ("dislike thumbsdown thumbdown downvote notinterested hide hidden block skip skipped refund return", DISLIKE),
    ("impression shown remove removefromcart unlike unfollow unsubscribe cancel", 0.0),
    ("purchase buy bought order transaction checkout subscribe booking", 5.0),
    (
        "like love thumbsup thumbup upvote favorite favourite fav wishlist addtowishlist save bookmark share follow \
         cart addtocart basket download comment rate rating review",
        3.0,
    ),
    ("view pageview pv click visit open read play listen watch search detail", 1.0),
];

/// The weight of a kind with a usual name, like `view`, `AddToCart` or `Product Purchased`.
pub(crate) fn usual_weight(kind: &str) -> Option<f32> {
    let words: Vec<String> = kind.split(|mark: char| !mark.is_alphanumeric()).chain([kind]).map(simplified).collect();
    let is_named = |stem: &str| words.iter().any(|word| matches!(word.strip_prefix(stem), Some("" | "s" | "d" | "ed")));
    USUAL.iter().find(|(stems, _)| stems.split(' ').any(is_named)).map(|&(_, weight)| weight)
}

pub(crate) fn is_usual_kind(kind: &str) -> bool {
    usual_weight(kind).is_some()
}

/// The strength of a cell after one more event. A dislike also takes back the choices before it.
pub(crate) fn merge_events(so_far: f32, event: f32) -> f32 {
    (if event < 0.0 { so_far.min(0.0) } else { so_far } + event).clamp(f32::MIN, f32::MAX)
}

/// Each kind's weight, which is also reported. `is_whole` says that a kind which the log lacks is worth a warning.
pub(super) fn weights(
    kinds: &Ids,
    given: Option<&BTreeMap<String, f32>>,
    is_whole: bool,
    report: &mut DataReport,
) -> Result<Vec<f32>, ReadError> {
    let given: Vec<(&String, f32)> = given.into_iter().flatten().map(|(kind, &weight)| (kind, weight)).collect();
    if given.len() > MAX_KINDS || given.iter().any(|(_, weight)| !(0.0..=MAX_WEIGHT).contains(&weight.abs())) {
        return Err(ReadError::Invalid(format!(
            "option `event_weights`: give at most {MAX_KINDS} kinds, with weights from -{MAX_WEIGHT} to {MAX_WEIGHT}"
        )));
    }
    let listed = |kinds: &[String]| kinds.iter().take(12).map(|kind| excerpt(kind)).collect::<Vec<_>>().join(", ");
    let names: Vec<String> = kinds.iter().map(String::from).collect();
    let is_same = |one: &str, other: &str| one.to_lowercase() == other.to_lowercase();
    let weight = |kind: &str| {
        let exact = given.iter().find(|(name, _)| *name == kind);
        let own = exact.or_else(|| given.iter().find(|(name, _)| is_same(name, kind)));
        own.map(|&(_, weight)| weight).or_else(|| usual_weight(kind))
    };
    let unknown: Vec<String> = names.iter().filter(|kind| weight(kind).is_none()).cloned().collect();
    if !unknown.is_empty() {
        report.warnings.push(format!("events of kind {} count 1; `event_weights` weighs them", listed(&unknown)));
    }
    let is_absent = |kind: &&String| !names.iter().any(|name| is_same(name, kind));
    if let Some(absent) = given.iter().map(|&(kind, _)| kind).find(is_absent).filter(|_| is_whole) {
        let (absent, names) = (excerpt(absent), listed(&names));
        report.warnings.push(format!("`event_weights` names {absent}, but the kinds in the data are {names}"));
    }
    let weights: Vec<f32> = names.iter().map(|kind| weight(kind).unwrap_or(1.0)).collect();
    let given = given.into_iter().map(|(kind, weight)| (kind.clone(), weight));
    report.event_weights = Some(given.chain(names.into_iter().zip(weights.iter().copied())).collect());
    Ok(weights)
}

/// Replaces each line's value, which may be NaN, by its strength. A count multiplies the kind's weight, and a rating
/// below half of the highest makes its line a dislike.
pub(super) fn weigh(values: &mut [f32], kinds: &[u8], weights: &[f32], are_ratings: bool) {
    let middle = values.iter().copied().fold(f32::MIN, f32::max) / 2.0;
    for (value, &kind) in values.iter_mut().zip(kinds) {
        let weight = weights[usize::from(kind)];
        *value = match *value {
            rating if are_ratings && rating < middle => DISLIKE,
            count if are_ratings || count.is_nan() || count == 0.0 => weight,
            count => (weight * if weight < 0.0 { count.abs() } else { count }).clamp(f32::MIN, f32::MAX),
        };
    }
}
