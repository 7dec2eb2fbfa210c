//! The fields of a table of triples, and the ways to find the one that plays a part.

use super::aside::{describes_events, is_aside};
use super::names::{BYSTANDER_NAMES, WEIGHT_NAMES, preference};
use super::names::{is_document_name, is_event_name, is_identifier_name, is_rating_name, is_remark_name, is_time_name};
use super::selection::{listed, locate};
use super::{Profile, amounts_refusal, excerpt, field_label, simplified};
use crate::ingest::{Field, ReadError};

const IF_CLICKS: &str = "set `task` to `recommendation` or `implicit` if each line is a click";

/// The fields of a table, each of which can be taken once.
pub(super) struct Fields<'a> {
    names: Option<&'a [String]>,
    profiles: &'a [Profile],
    taken: Vec<bool>,
    is_ignored: Vec<bool>,
    is_aside: Vec<bool>,
}

impl<'a> Fields<'a> {
    pub fn new(names: Option<&'a [String]>, profiles: &'a [Profile], is_ignored: Vec<bool>) -> Self {
        let is_aside = (0..profiles.len()).map(|at| is_aside(at, names, profiles)).collect();
        Self { names, profiles, taken: vec![false; profiles.len()], is_ignored, is_aside }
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

    fn spare(&self) -> impl Iterator<Item = usize> {
        (0..self.taken.len()).filter(|&at| self.is_spare(at))
    }

    pub fn has_spare_numbers(&self) -> bool {
        self.spare().any(|at| self.profiles[at].could_be_values())
    }

    /// A field like `order_id`, unless it has so few levels that it may be a rating's code. A log without a header
    /// needs no value beside its kinds of event, so there the looks of a field are enough.
    fn is_identifier(&self, at: usize) -> bool {
        let profile = &self.profiles[at];
        let is_varied = profile.has_many_levels() || profile.distinct > profile.numbers.saturating_sub(1).max(1);
        match self.names {
            Some(_) => self.name(at).is_some_and(is_identifier_name) && profile.fractions == 0 && is_varied,
            None => profile.resembles_ids() && self.profiles.iter().any(Profile::has_usual_kinds),
        }
    }

    fn is_remark(&self, at: usize) -> bool {
        let profile = &self.profiles[at];
        !profile.is_numeric()
            && (self.name(at).is_some_and(is_remark_name) || profile.is_text() && profile.is_mostly_empty())
    }

    /// Whether a field that was taken as the value for want of a better one may well hold ids.
    pub fn may_hold_ids(&self, at: usize) -> bool {
        let profile = &self.profiles[at];
        let ends_as_id = |name: &str| name.ends_with("id") && !name.ends_with("paid") && !name.ends_with("bid");
        let is_named = self.name(at).is_some_and(|name| is_identifier_name(name) || ends_as_id(&simplified(name)));
        profile.is_numeric() && profile.fractions == 0 && (is_named || profile.resembles_ids())
    }

    /// A field of numbers. One like `Book-Rating` goes before the others.
    pub fn take_value(&mut self) -> Option<usize> {
        let is_rating = |at: usize| self.name(at).is_some_and(|name| simplified(name).ends_with("rating"));
        let numbers = self.spare().filter(|&at| self.profiles[at].could_be_values() && !self.is_identifier(at));
        numbers.min_by_key(|&at| !is_rating(at)).map(|at| self.take(at))
    }

    /// Where a value is needed and no field suits: one whose first bad cell is worth naming, or else what is wrong.
    pub fn take_any_value(&mut self) -> Result<usize, ReadError> {
        if let Some(at) = self.spare().find(|&at| self.profiles[at].is_amounts()) {
            return Err(amounts_refusal(&self.label(at)));
        }
        if let Some(at) = self.spare().find(|&at| self.is_identifier(at)) {
            return Err(ReadError::Invalid(format!(
                "the lines have no value, and {} is an id; {IF_CLICKS}, or name the value with `value_field`",
                excerpt(&self.label(at))
            )));
        }
        let found = self.spare().find(|&at| !self.is_remark(at) && self.profiles[at].usual_kinds == 0);
        let lacking = || self.lacking("a value", &format!("name it with `value_field`, or {IF_CLICKS}"));
        found.ok_or_else(lacking).map(|at| self.take(at))
    }

    pub fn take_weight(&mut self) -> Option<usize> {
        self.find_named(WEIGHT_NAMES).filter(|&at| !self.profiles[at].is_text()).map(|at| self.take(at))
    }

    /// A log of events has prices and ids beside its clicks, so a field with an unusual name counts only if it is alone.
    pub fn take_count(&mut self, warnings: &mut Vec<String>) -> Option<usize> {
        let spare: Vec<_> = self.spare().collect();
        let &at = spare.iter().find(|&&at| {
            self.profiles[at].could_be_values()
                && !self.is_identifier(at)
                && !simplified(&self.label(at)).ends_with("id")
        })?;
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
        self.take_first(is_named_time)
    }

    /// Dates, or numbers as large as timestamps that are not named as ids. A time of day makes a field likelier.
    pub fn take_any_time(&mut self, warnings: &mut Vec<String>) -> Option<usize> {
        let at = self.take_first(|name, profile| resembles_times(name, profile) && profile.is_times());
        let at = at.or_else(|| self.take_first(resembles_times))?;
        warnings.push(format!("took {} as each line's time; `time_field` chooses otherwise", excerpt(&self.label(at))));
        Some(at)
    }

    pub fn has_free_time(&self) -> bool {
        self.find_first(|name, profile| is_named_time(name, profile) || resembles_times(name, profile)).is_some()
    }

    /// A few values under a name like `event_type`, or else words like `view` and `purchase`.
    pub fn take_kinds(&mut self) -> Option<usize> {
        self.take_first(|name, profile| profile.could_be_kinds() && name.is_some_and(is_event_name))
            .or_else(|| self.take_first(|_, profile| profile.has_usual_kinds()))
    }

    fn find_first(&self, suits: impl Fn(Option<&str>, &Profile) -> bool) -> Option<usize> {
        (0..self.taken.len()).find(|&at| self.is_free(at) && suits(self.name(at), &self.profiles[at]))
    }

    fn take_first(&mut self, suits: impl Fn(Option<&str>, &Profile) -> bool) -> Option<usize> {
        self.find_first(suits).map(|at| self.take(at))
    }

    /// The fields that nothing took.
    pub fn left_over(&self) -> impl Iterator<Item = String> {
        (0..self.taken.len()).filter(|&at| !self.taken[at]).map(|at| self.label(at))
    }

    /// The first field that is left. Fractions, remarks and events are taken only where nothing else is, and the
    /// number of an invoice only where no field has a name of the `likelier` list.
    pub fn take_ids(&mut self, likelier: &str) -> Option<usize> {
        let filled = || self.spare().filter(|&at| !self.profiles[at].is_empty());
        let is_usual =
            |&at: &usize| (self.profiles[at].is_text() || self.profiles[at].fractions == 0) && !self.is_remark(at);
        let first =
            filled().filter(is_usual).find(|&at| !describes_events(at, self.profiles)).or_else(|| filled().next())?;
        let instead = self.name(first).filter(|name| is_document_name(name)).and_then(|_| self.find_named(likelier));
        Some(self.take(instead.unwrap_or(first)))
    }

    pub fn lacking(&self, what: &str, remedy: &str) -> ReadError {
        let fields = listed(self.names.unwrap_or_default(), self.taken.len());
        ReadError::Invalid(format!("each entry needs {what}, but the fields are {fields}; {remedy}"))
    }
}

fn is_named_time(name: Option<&str>, profile: &Profile) -> bool {
    name.is_some_and(is_time_name) && profile.could_be_times()
}

fn resembles_times(name: Option<&str>, profile: &Profile) -> bool {
    let is_code = name.map(simplified).is_some_and(|name| ["id", "no", "code"].iter().any(|end| name.ends_with(end)));
    !is_code && profile.could_be_times() && (profile.is_text() || profile.is_timestamps())
}
