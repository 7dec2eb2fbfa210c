//! What the names of a table's fields say about them.

// Each list is in order of preference. Ids may also end in `id`, `idx`, `index` or `key`.
pub(super) const ROW_NAMES: &str = "user uid row customer member visitor reviewer account client session player student username \
                         source src from u i";
pub(super) const COLUMN_NAMES: &str = "item iid column col movie product artist song track book isbn asin sku article business \
                            anime game video film recipe content target dst to j";
pub(super) const VALUE_NAMES: &str = "rating ratings rate value val score stars overall count counts plays playcount clicks views \
                           quantity";
pub(super) const WEIGHT_NAMES: &str = "weight weights sampleweight confidence";
/// Fields that are never taken for want of a better one.
pub(super) const BYSTANDER_NAMES: &str =
    "timestamp time ts date datetime createdat updatedat unnamed0 index indexlevel0";

/// A name without its case, spaces and punctuation.
pub(crate) fn simplified(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The position of a name in one of the lists above.
pub(super) fn preference(list: &str, name: &str) -> Option<usize> {
    let name = simplified(name);
    let is_spelling =
        |word: &str| name.strip_prefix(word).is_some_and(|end| matches!(end, "" | "id" | "idx" | "index" | "key"));
    list.split(' ').position(is_spelling)
}

/// Whether a name is a usual one for ids.
pub(crate) fn is_id_name(name: &str) -> bool {
    simplified(name) == "id" || [ROW_NAMES, COLUMN_NAMES].iter().any(|list| preference(list, name).is_some())
}

/// Whether these are clearly the names of a table of triples.
pub(crate) fn names_both_ids(names: &[impl AsRef<str>]) -> bool {
    // A wide grid may well have columns called `i` and `j`, or `user` and `book`.
    let has = |list| names.iter().any(|name| preference(list, name.as_ref()).is_some() && name.as_ref().len() > 1);
    let is_short_form = names.len() <= 4
        && names.windows(2).any(|pair| matches!([pair[0].as_ref(), pair[1].as_ref()], ["i", "j"] | ["u", "i"]));
    names.len() <= 200
        && (is_short_form || [ROW_NAMES, COLUMN_NAMES, VALUE_NAMES].into_iter().filter(|list| has(list)).count() >= 2)
}

/// Whether a name is one that pandas or R gives to an index.
pub(crate) fn is_index_name(name: &str) -> bool {
    matches!(&*simplified(name), "" | "unnamed0" | "index" | "indexlevel0")
}

/// A field as reports and messages call it.
pub(crate) fn field_label(names: &[String], at: usize) -> String {
    match names.get(at).filter(|name| !name.is_empty()) {
        Some(name) => name.chars().take(100).collect(),
        None => format!("column {}", at + 1),
    }
}
