//! What the names of a table's fields say about them.

// Each list is in order of preference.
pub(super) const ROW_NAMES: &str =
    "user uid row customer member visitor reviewer account client session player student u i";
pub(super) const COLUMN_NAMES: &str = "item iid column col movie product artist song track book isbn asin sku article \
                                       business anime game video film recipe contentid stockcode j";
/// The ends of an edge. Alone, these words mean other things: where a click came from, or a value to predict.
pub(super) const SOURCE_NAMES: &str = "source src from";
pub(super) const TARGET_NAMES: &str = "target dst to";
pub(super) const VALUE_NAMES: &str = "rating ratings rate value val score stars overall count counts plays playcount clicks \
                                      views quantity";
/// What an invoice's line belongs to. Its number is an id only where nothing else names the buyer or the goods.
const DOCUMENT_NAMES: &str = "invoice order transaction receipt bill ticket basket cart purchase sale";
pub(super) const BUYER_NAMES: &str = "buyer shopper household consumer email customeremail";
pub(super) const GOODS_NAMES: &str =
    "stock ean upc gtin barcode lineitemsku lineitem variant material part goods description";
const REMARK_NAMES: &str = "remark remarks note notes comment comments";
pub(super) const WEIGHT_NAMES: &str = "weight weights sampleweight confidence";
/// Fields that are never taken for want of a better one.
pub(super) const BYSTANDER_NAMES: &str =
    "timestamp time ts date datetime createdat updatedat unnamed0 index indexlevel0";
const TIME_NAMES: &str = "timestamp time ts date datetime createdat updatedat eventtime eventtimestamp eventdate \
                          unixtime unixreviewtime epoch occurredat";
const EVENT_NAMES: &str = "event eventtype eventname eventkind action actiontype behavior behaviortype behaviour \
                           behaviourtype interaction interactiontype activity activitytype";
/// How the names of counts end. A field called `weight` is the value only in lists of edges and play counts.
const COUNT_ENDINGS: &str = "count counts plays clicks views quantity qty weight hours minutes seconds duration";

/// What may follow a word of those lists.
const ID_ENDINGS: &[&str] = &["", "id", "idx", "index", "key"];
const LABEL_ENDINGS: &[&str] = &["uuid", "no", "nr", "number", "code", "name", "title"];

/// A name without its case, spaces and punctuation.
pub(crate) fn simplified(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// How well a name fits one of the lists above, if it does. Less is better.
pub(super) fn preference(list: &str, name: &str) -> Option<(usize, usize)> {
    let position = |name: &str, endings: &[&str]| {
        let name = simplified(name);
        list.split(' ').position(|word| name.strip_prefix(word).is_some_and(|end| endings.contains(&end)))
    };
    // Hive writes `ratings.user_id`, and RecBole `user_id:token`.
    let bare = name.rsplit('.').next().and_then(|end| end.split(':').next()).filter(|bare| bare.len() > 1);
    let spellings = [(Some(name), ID_ENDINGS), (Some(name), LABEL_ENDINGS), (bare, ID_ENDINGS)];
    spellings.into_iter().enumerate().find_map(|(rank, (name, endings))| Some((rank, position(name?, endings)?)))
}

/// Whether a name is a usual one for ids.
pub(crate) fn is_id_name(name: &str) -> bool {
    let lists = [ROW_NAMES, COLUMN_NAMES, SOURCE_NAMES, TARGET_NAMES];
    simplified(name) == "id" || lists.iter().any(|list| preference(list, name).is_some())
}

/// A name as [`simplified`], without RecBole's type in `timestamp:float`.
fn untyped(name: &str) -> String {
    simplified(name.split(':').next().unwrap_or(name))
}

fn is_among(list: &str, name: &str) -> bool {
    list.split(' ').any(|word| word == untyped(name))
}

pub(super) fn is_time_name(name: &str) -> bool {
    is_among(TIME_NAMES, name)
}

pub(super) fn is_event_name(name: &str) -> bool {
    is_among(EVENT_NAMES, name)
}

pub(super) fn is_remark_name(name: &str) -> bool {
    is_among(REMARK_NAMES, name)
}

/// Whether a name is like `Invoice` or `order_id`.
pub(super) fn is_document_name(name: &str) -> bool {
    preference(DOCUMENT_NAMES, name).is_some()
}

/// Whether a name can only be that of something's id, like `storeId` or `InvoiceNo`, and unlike `paid` or `purchase`.
pub(super) fn is_identifier_name(name: &str) -> bool {
    let name = name.split(':').next().unwrap_or(name);
    let last_word = name.rsplit(|mark: char| !mark.is_alphanumeric()).next().unwrap_or(name).to_lowercase();
    let is_camel_case =
        ["Id", "ID"].iter().any(|end| name.strip_suffix(end).is_some_and(|stem| stem.ends_with(char::is_lowercase)));
    matches!(&*last_word, "id" | "uuid" | "guid" | "zip" | "zipcode" | "postcode")
        || is_camel_case
        || is_document_name(name) && !is_among(DOCUMENT_NAMES, name)
}

pub(crate) fn is_rating_name(name: &str) -> bool {
    ["rating", "ratings", "stars", "overall"].iter().any(|end| untyped(name).ends_with(end))
}

pub(crate) fn is_count_name(name: &str) -> bool {
    COUNT_ENDINGS.split(' ').any(|end| untyped(name).ends_with(end))
}

/// Whether a name is one for the start of an edge, like `FromNodeId`.
pub(crate) fn is_source_name(name: &str) -> bool {
    SOURCE_NAMES.split(' ').any(|word| simplified(name).starts_with(word))
}

/// Whether these are clearly the names of a table of triples.
pub(crate) fn names_both_ids(names: &[impl AsRef<str>]) -> bool {
    // A wide grid may well have columns called `i` and `j`, or `user` and `book`.
    let has = |list| names.iter().any(|name| preference(list, name.as_ref()).is_some() && name.as_ref().len() > 1);
    let is_short_form = names.len() <= 4
        && names.windows(2).any(|pair| matches!([pair[0].as_ref(), pair[1].as_ref()], ["i", "j"] | ["u", "i"]));
    let parts = || [has(ROW_NAMES) || has(SOURCE_NAMES), has(COLUMN_NAMES) || has(TARGET_NAMES), has(VALUE_NAMES)];
    names.len() <= 200 && (is_short_form || parts().into_iter().filter(|&is_named| is_named).count() >= 2)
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
