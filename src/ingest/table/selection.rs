//! The columns that options name.

use super::{excerpt, field_label, simplified};
use crate::ingest::{Field, ReadError, ReadOptions};

/// The column that an option names, among `width` with these names. A table without a header has none.
pub(super) fn locate(option: &str, field: &Field, names: &[String], width: usize) -> Result<usize, ReadError> {
    let by_position = |position: usize| position.checked_sub(1).filter(|&at| at < width);
    let (found, wanted) = match field {
        Field::Position(position) => (by_position(*position as usize), position.to_string()),
        Field::Name(name) => {
            let own = || names.iter().take(width);
            let loose = || own().position(|own| simplified(own) == simplified(name));
            let by_name = own().position(|own| own == name).or_else(loose);
            (by_name.or_else(|| by_position(name.parse().ok()?)), excerpt(name))
        }
    };
    found.ok_or_else(|| {
        ReadError::Invalid(format!("option `{option}`: there is no field {wanted} among {}", listed(names, width)))
    })
}

/// Whether `ignore_fields` leaves out each column.
pub(crate) fn ignored_columns(
    names: Option<&[String]>,
    width: usize,
    options: &ReadOptions,
) -> Result<Vec<bool>, ReadError> {
    let mut are_ignored = vec![false; width];
    for field in options.ignore_fields.iter().flatten() {
        are_ignored[locate("ignore_fields", field, names.unwrap_or_default(), width)?] = true;
    }
    Ok(are_ignored)
}

/// The items of the columns that are not ignored.
pub(crate) fn without_ignored<T: Clone>(items: &[T], are_ignored: &[bool]) -> Vec<T> {
    items.iter().zip(are_ignored).filter(|&(_, &is_ignored)| !is_ignored).map(|(item, _)| item.clone()).collect()
}

/// The first few fields, for a message.
pub(super) fn listed(names: &[String], width: usize) -> String {
    let labels: Vec<_> = (0..width.min(12)).map(|at| excerpt(&field_label(names, at))).collect();
    labels.join(", ") + if width > labels.len() { ", …" } else { "" }
}
