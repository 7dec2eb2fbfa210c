//! What a page needs in order to show a catalogue: which field names the items, and what the others can be filtered by.

use std::cmp::Reverse;

use serde::Serialize;
use utoipa::ToSchema;

use super::Catalogue;
use crate::ingest::{Attribute, Ids, Values};

/// Words in the name of a field of titles, in order of preference.
const TITLE_WORDS: [&str; 4] = ["title", "name", "label", "description"];
/// The most values of a field that are listed.
const MOST_VALUES: usize = 100;

/// One attribute of the items.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub(crate) struct Facet {
    name: String,
    #[serde(flatten)]
    kind: FacetKind,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum FacetKind {
    Number {
        min: f64,
        max: f64,
    },
    /// Every value is 0 or 1, and both occur.
    Flag,
    Date,
    /// Values or tags that items share.
    Category {
        /// Up to 100, the commonest first.
        values: Vec<FacetValue>,
    },
    /// Most items have a text of their own.
    Text,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
struct FacetValue {
    value: String,
    /// How many items have it.
    items: usize,
}

impl Catalogue {
    /// The field that people would call the items by: one that is named so, or else the first in which most differ.
    pub fn title(&self) -> Option<&Attribute> {
        let rank = |field: &Attribute| {
            let Values::Texts { texts, positions, are_lists: false } = &field.values else { return None };
            let name = field.name.to_lowercase();
            let word = TITLE_WORDS.iter().position(|word| name.contains(word));
            let is_address = texts.iter().next()?.contains("://");
            // `brand_name` is named like a title, and is a category.
            let is_own = 2 * texts.len() > positions.iter().filter(|&&at| (at as usize) < texts.len()).count();
            (!is_address && (is_own || TITLE_WORDS.contains(&&*name))).then_some(word.unwrap_or(TITLE_WORDS.len()))
        };
        self.fields.iter().filter_map(|field| Some((rank(field)?, field))).min_by_key(|ranked| ranked.0).map(|r| r.1)
    }

    /// The fields that have any value, in the order of the file.
    pub fn facets(&self) -> Vec<Facet> {
        let facet = |(at, field): (usize, &Attribute)| {
            let kind = match &field.values {
                Values::Numbers(numbers) => {
                    let given = || numbers.iter().copied().filter(|number| number.is_finite());
                    let (min, max) = (given().reduce(f64::min)?, given().reduce(f64::max)?);
                    let is_flag = min < max && given().all(|number| number == 0.0 || number == 1.0);
                    if is_flag { FacetKind::Flag } else { FacetKind::Number { min, max } }
                }
                Values::Texts { texts, .. } if texts.is_empty() => return None,
                Values::Texts { texts, .. } if self.index(at, texts).dates.is_some() => FacetKind::Date,
                Values::Texts { texts, positions, .. } => shared_values(texts, positions),
            };
            Some(Facet { name: field.name.clone(), kind })
        };
        self.fields.iter().enumerate().filter_map(facet).collect()
    }
}

fn shared_values(texts: &Ids, positions: &[u32]) -> FacetKind {
    let mut uses = vec![0; texts.len()];
    positions.iter().filter(|&&at| (at as usize) < texts.len()).for_each(|&at| uses[at as usize] += 1);
    let (mut names, mut counts) = (Ids::default(), Vec::new());
    for (text, uses) in texts.iter().zip(uses) {
        for tag in super::catalogue::tags(&text) {
            let tag = names.intern(tag) as usize;
            counts.resize(names.len(), 0);
            counts[tag] += uses;
        }
    }
    if 2 * names.len() > counts.iter().sum() {
        return FacetKind::Text;
    }
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(|&tag| Reverse(counts[tag]));
    let value = |&tag: &usize| FacetValue { value: names.name(tag as u32).into_owned(), items: counts[tag] };
    FacetKind::Category { values: order.iter().take(MOST_VALUES).map(value).collect() }
}
