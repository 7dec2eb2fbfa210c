//! Fields that would pass for ids by their place, and are none: line numbers, times and kinds of event.

use std::ops::Range;

use super::{Profile, is_id_name, simplified};

/// Fewer lines than this may count up by chance.
const LEAST_COUNTER: usize = 10;
/// The years 2000 to 2040, in seconds since 1970.
const RECENT_SECONDS: Range<f64> = 9.5e8..2.2e9;
/// Kinds of event with unusual names are told by being at most this many.
const MOST_UNUSUAL_KINDS: usize = 8;

/// Whether a field counts the lines or dates them, so that only an option may make it an id or the value.
pub(super) fn is_aside(at: usize, names: Option<&[String]>, profiles: &[Profile]) -> bool {
    let (name, profile) = (names.and_then(|names| names.get(at)).map(|name| simplified(name)), &profiles[at]);
    // It may be an id after all, if the other fields do not make an entry.
    let has_entry_without = || {
        others(at, profiles).take(2).all(Profile::could_be_ids)
            && others(at, profiles).skip(2).any(Profile::could_be_values)
    };
    let is_counter = at == 0 && profile.is_counter() && profile.cells >= LEAST_COUNTER;
    match name.as_deref() {
        Some("" | "id") if at == 0 => profiles.len() > 3 && profile.is_unique(),
        Some(name) if is_id_name(name) && (!is_counter || name == "row" || !name.starts_with("row")) => false,
        _ if is_counter => has_entry_without(),
        _ => profile.is_times() && (at > 1 || has_entry_without()),
    }
}

/// Whether a field has a log's kinds or times, beside two others that can be its ids.
pub(super) fn describes_events(at: usize, profiles: &[Profile]) -> bool {
    let is_id = |other: &&Profile| !other.has_usual_kinds() && !other.is_times() && !is_recent(other);
    let (profile, second_id) = (&profiles[at], others(at, profiles).filter(is_id).nth(1));
    if profile.has_usual_kinds() {
        return second_id.is_some_and(Profile::could_be_ids);
    }
    let is_unusual = has_few_words(profile) || is_recent(profile) && 2 * profile.distinct > profile.cells;
    at <= 1 && (profile.is_times() || is_unusual) && second_id.is_some_and(Profile::resembles_ids)
}

fn others(at: usize, profiles: &[Profile]) -> impl Iterator<Item = &Profile> {
    profiles[..at].iter().chain(&profiles[at + 1..]).filter(|profile| !profile.is_empty())
}

/// A few words that take turns. The first lines of a sorted file have few users too, but each in one run.
fn has_few_words(profile: &Profile) -> bool {
    profile.is_text() && profile.distinct <= MOST_UNUSUAL_KINDS && profile.changes >= 10 * profile.distinct
}

/// Whether all numbers are Unix times of our years, in seconds or in milli-, micro- or nanoseconds.
fn is_recent(profile: &Profile) -> bool {
    let fits = |unit: f64| [profile.least, profile.greatest].iter().all(|end| RECENT_SECONDS.contains(&(end / unit)));
    profile.is_numeric() && [1.0, 1e3, 1e6, 1e9].into_iter().any(fits)
}
