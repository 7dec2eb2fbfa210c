//! A table of measurements: a line for each record, with ids, remarks and categories among its numbers.

use super::names::is_time_name;
use super::{Profile, is_id_name, is_index_name, names_both_ids, simplified};

/// In fewer lines than this, the first ids of a list of entries may all differ by chance.
const LEAST_UNIQUE: usize = 20;
const STEP_NAMES: &str = "t step timestep frame period year quarter month week day hour minute second";

/// Whether a table has several measurements on each line, which a list of entries has not.
pub(super) fn holds_measurements(names: &[String], profiles: &[Profile]) -> bool {
    let fields = || names.iter().zip(profiles).filter(|(name, profile)| !is_index_name(name) && !profile.is_empty());
    let ids = || fields().filter(|(name, _)| name.len() > 1 && is_id_name(name));
    let measurements: Vec<&Profile> = fields()
        .filter(|(name, profile)| profile.could_be_values() && !(name.len() > 1 && names_ids(name)))
        .map(|(_, profile)| profile)
        .collect();
    let has_holes = |profile: &Profile| profile.numbers + profile.words < profile.cells;
    let with_holes = measurements.iter().filter(|profile| has_holes(profile)).count();
    let unlike_ids = measurements.iter().filter(|profile| has_holes(profile) || profile.fractions > 0).count();
    let mut leading = fields().map(|(_, profile)| profile);
    let (Some(first), Some(second)) = (leading.next(), leading.next()) else { return false };
    let is_record = |profile: &Profile| profile.is_unique() && profile.cells >= LEAST_UNIQUE;
    if names_both_ids(names) && ids().any(|(_, profile)| !is_record(profile)) || ids().count() >= 2 && with_holes < 2 {
        return false;
    }
    let are_ids = [first, second].iter().all(|profile| profile.could_be_ids() && profile.empty == 0);
    let are_categories = 2 * first.distinct * second.distinct <= first.cells;
    let are_names =
        is_record(first) || with_holes > 0 && first.cells >= LEAST_UNIQUE && 10 * first.distinct >= 9 * first.cells;
    with_holes >= 2 && measurements.len() >= 3 || unlike_ids >= 2 && (!are_ids || are_categories || are_names)
}

/// Whether a column of numbers names its lines, by its name and by having no number twice.
pub(super) fn numbers_the_lines(name: &str, profile: &Profile) -> bool {
    let is_time = is_time_name(name) || STEP_NAMES.split(' ').any(|step| step == simplified(name));
    let counts_steps = is_time && (profile.is_timestamps() || profile.ascends && profile.cells >= LEAST_UNIQUE);
    let is_id = (is_index_name(name) || name.len() > 1 && names_ids(name)) && profile.fractions == 0;
    (counts_steps || is_id) && profile.is_numeric() && profile.is_unique() && profile.cells > 1
}

fn names_ids(name: &str) -> bool {
    is_id_name(name) || ["_id", " id", "-id", "Id", "ID"].iter().any(|end| name.ends_with(end))
}
