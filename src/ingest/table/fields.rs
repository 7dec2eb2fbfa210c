//! The fields of a table of triples, and the ways to find the one that plays a part.

use super::names::{BYSTANDER_NAMES, WEIGHT_NAMES, is_event_name, is_rating_name, is_time_name, preference};
use super::selection::{listed, locate};
use super::{Profile, excerpt, field_label, is_id_name, simplified};
use crate::ingest::{Field, ReadError};

/// Fewer lines than this may count up by chance.
const LEAST_COUNTER: usize = 10;

/// The fields of a table, each of which can be taken once.
pub(super) struct Fields<'a> {
    names: Option<&'a [String]>,
    profiles: &'a [Profile],
    taken: Vec<bool>,
    is_ignored: Vec<bool>,
    /// Line numbers and times, which only an option takes.
    is_aside: Vec<bool>,
}

impl<'a> Fields<'a> {
    pub fn new(names: Option<&'a [String]>, profiles: &'a [Profile], is_ignored: Vec<bool>) -> Self {
        let name = |at: usize| names.and_then(|names| names.get(at)).map(|name| simplified(name));
        let is_line_number = || match name(0).as_deref() {
            Some("" | "id") => profiles[0].is_unique(),
            Some(name) if is_id_name(name) && (name == "row" || !name.starts_with("row")) => false,
            _ => profiles[0].is_counter() && profiles[0].cells >= LEAST_COUNTER,
        };
        // Either may be an id after all, if the other fields do not make an entry.
        let has_entry_without = |at: usize| {
            let others = (0..profiles.len()).filter(|&other| other != at).map(|other| &profiles[other]);
            let mut others = others.filter(|profile| !profile.is_empty());
            others.by_ref().take(2).all(Profile::could_be_ids) && others.any(Profile::could_be_values)
        };
        let is_aside = |at: usize| match name(at).as_deref() {
            Some("" | "id") if at == 0 => profiles.len() > 3 && is_line_number(),
            _ if at == 0 && is_line_number() => has_entry_without(at),
            name => profiles[at].is_times() && !name.is_some_and(is_id_name) && (at > 1 || has_entry_without(at)),
        };
        Self {
            names,
            profiles,
            taken: vec![false; profiles.len()],
            is_ignored,
            is_aside: (0..profiles.len()).map(is_aside).collect(),
        }
    }

    fn name(&self, at: usize) -> Option<&str> {
        self.names?.get(at).map(String::as_str)
    }

    pub fn label(&self, at: usize) -> String {
        field_label(self.names.unwrap_or_default(), at)
    }

    fn take(&mut self, at: usize) -> usize {
        self.taken[at] = true;
        at
    }

    pub fn take_given(&mut self, option: &str, field: Option<&Field>) -> Result<Option<usize>, ReadError> {
        let Some(field) = field else { return Ok(None) };
        let at = locate(option, field, self.names.unwrap_or_default(), self.taken.len())?;
        if !self.is_free(at) {
            let field = excerpt(&self.label(at));
            return Err(ReadError::Invalid(format!("option `{option}`: another option names field {field} too")));
        }
        Ok(Some(self.take(at)))
    }

    fn is_free(&self, at: usize) -> bool {
        !self.taken[at] && !self.is_ignored[at]
    }

    pub fn find_named(&self, list: &str) -> Option<usize> {
        let free = (0..self.taken.len()).filter(|&at| self.is_free(at) && !self.is_aside[at]);
        free.filter_map(|at| Some((preference(list, self.name(at)?)?, at))).min().map(|(_, at)| at)
    }

    pub fn take_named(&mut self, list: &str) -> Option<usize> {
        self.find_named(list).map(|at| self.take(at))
    }

    fn is_spare(&self, at: usize) -> bool {
        let is_bystander = self.name(at).is_some_and(|name| preference(BYSTANDER_NAMES, name).is_some());
        self.is_free(at) && !self.is_aside[at] && !is_bystander
    }

    /// Whether a field up to the one after the `last` id could have been an id too.
    pub fn passed_over_ids(&self, last: usize) -> bool {
        self.profiles.iter().enumerate().take(last + 2).any(|(at, profile)| {
            let is_nameless_aside = self.names.is_none() && self.is_aside[at] && self.is_free(at) && at < last;
            is_nameless_aside
                || self.is_spare(at) && !profile.is_empty() && profile.could_be_ids() && !profile.is_timestamps()
        })
    }

    pub fn has_spare_numbers(&self) -> bool {
        (0..self.taken.len()).any(|at| self.is_spare(at) && self.profiles[at].could_be_values())
    }

    pub fn take_spare(&mut self, suits: impl Fn(&Profile) -> bool) -> Option<usize> {
        let at = (0..self.taken.len()).find(|&at| self.is_spare(at) && suits(&self.profiles[at]))?;
        Some(self.take(at))
    }

    /// A field of numbers. One like `Book-Rating` goes before the others.
    pub fn take_value(&mut self) -> Option<usize> {
        let is_rating = |at: usize| self.name(at).is_some_and(|name| simplified(name).ends_with("rating"));
        let numbers = (0..self.taken.len()).filter(|&at| self.is_spare(at) && self.profiles[at].could_be_values());
        numbers.min_by_key(|&at| !is_rating(at)).map(|at| self.take(at))
    }

    pub fn take_weight(&mut self) -> Option<usize> {
        self.find_named(WEIGHT_NAMES).filter(|&at| !self.profiles[at].is_text()).map(|at| self.take(at))
    }

    /// A log of events has prices and ids beside its clicks, so a field with an unusual name counts only if it is alone.
    pub fn take_count(&mut self, warnings: &mut Vec<String>) -> Option<usize> {
        let spare: Vec<_> = (0..self.taken.len()).filter(|&at| self.is_spare(at)).collect();
        let &at = spare
            .iter()
            .find(|&&at| self.profiles[at].could_be_values() && !simplified(&self.label(at)).ends_with("id"))?;
        let (name, is_alone) = (excerpt(&self.label(at)), spare.len() == 1);
        warnings.push(if is_alone {
            format!("{name} was taken as each line's value; remove it if every line counts as 1")
        } else {
            format!("every line counts as 1; set `value_field` if {name} holds the values")
        });
        is_alone.then(|| self.take(at))
    }

    /// Numbers under a name like `Book-Rating`.
    pub fn take_rating(&mut self) -> Option<usize> {
        self.take_first(|name, profile| name.is_some_and(is_rating_name) && profile.could_be_values())
    }

    /// Times under a name that can mean nothing else.
    pub fn take_named_time(&mut self) -> Option<usize> {
        self.take_first(|name, profile| name.is_some_and(is_time_name) && profile.could_be_times())
    }

    /// Dates, or numbers as large as timestamps that are not named as ids. A time of day makes a field likelier.
    pub fn take_any_time(&mut self, warnings: &mut Vec<String>) -> Option<usize> {
        let suits = |name: Option<&str>, profile: &Profile| {
            let is_code =
                name.map(simplified).is_some_and(|name| ["id", "no", "code"].iter().any(|end| name.ends_with(end)));
            !is_code && profile.could_be_times() && (profile.is_text() || profile.is_timestamps())
        };
        let at = self.take_first(|name, profile| suits(name, profile) && profile.is_times());
        let at = at.or_else(|| self.take_first(suits))?;
        warnings.push(format!("took {} as each line's time; `time_field` chooses otherwise", excerpt(&self.label(at))));
        Some(at)
    }

    /// A few values under a name like `event_type`, or else words like `view` and `purchase`.
    pub fn take_kinds(&mut self) -> Option<usize> {
        self.take_first(|name, profile| profile.could_be_kinds() && name.is_some_and(is_event_name))
            .or_else(|| self.take_first(|_, profile| 2 * profile.usual_kinds > profile.cells))
    }

    fn take_first(&mut self, suits: impl Fn(Option<&str>, &Profile) -> bool) -> Option<usize> {
        let at = (0..self.taken.len()).find(|&at| self.is_free(at) && suits(self.name(at), &self.profiles[at]))?;
        Some(self.take(at))
    }

    /// The fields that nothing took.
    pub fn left_over(&self) -> impl Iterator<Item = String> {
        (0..self.taken.len()).filter(|&at| !self.taken[at]).map(|at| self.label(at))
    }

    /// Fractions are taken for ids only where nothing else is left.
    pub fn take_ids(&mut self) -> Option<usize> {
        let is_usual = |profile: &Profile| !profile.is_empty() && (profile.is_text() || profile.fractions == 0);
        self.take_spare(is_usual).or_else(|| self.take_spare(|profile| !profile.is_empty()))
    }

    pub fn lacking(&self, what: &str, remedy: &str) -> ReadError {
        let fields = listed(self.names.unwrap_or_default(), self.taken.len());
        ReadError::Invalid(format!("each entry needs {what}, but the fields are {fields}; {remedy}"))
    }
}
