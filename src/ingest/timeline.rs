//! Ids as steps in time: their order, and the steps between them that no id names.

use serde::{Deserialize, Serialize};

use super::log::Moment;
use super::table::Cell;

/// Gaps are shortened until a timeline has at most this many steps for each id, and that many more.
const MOST_STEPS: (usize, usize) = (8, 1000);
/// The spacing is this quantile of the distances between neighbours: the usual one, even where most steps are absent.
const SPACING_QUANTILE: f64 = 0.1;

/// How an id tells its time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Clock {
    Dates {
        is_day_first: bool,
    },
    /// Like `17` or `week 17`.
    Numbers {
        prefix: String,
    },
}

#[derive(Debug, Clone)]
pub(crate) struct Timeline {
    pub clock: Clock,
    pub spacing: f64,
    /// Of each step, ascending.
    pub times: Vec<f64>,
}

impl Clock {
    /// The clock that reads every id. Of two readings of `3/4/2024`, it is the one that leaves the shorter span.
    pub fn of(ids: &[impl AsRef<str>]) -> Option<Self> {
        let span = |clock: &Self| {
            let widen = |(first, last): (f64, f64), time: f64| (first.min(time), last.max(time));
            let ends =
                ids.iter().try_fold((f64::MAX, f64::MIN), |ends, id| Some(widen(ends, clock.read(id.as_ref())?)));
            ends.map(|(first, last)| last - first)
        };
        let dates = [false, true].map(|is_day_first| Self::Dates { is_day_first });
        let readable = dates.into_iter().filter_map(|clock| Some((span(&clock)?, clock)));
        readable.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, clock)| clock).or_else(|| {
            let prefixes = ["", ids.first()?.as_ref().trim_end_matches(|last: char| last.is_ascii_digit())];
            prefixes
                .map(|prefix| Self::Numbers { prefix: prefix.into() })
                .into_iter()
                .find(|clock| span(clock).is_some())
        })
    }

    pub fn reads_dates(&self) -> bool {
        matches!(self, Self::Dates { .. })
    }

    fn read(&self, id: &str) -> Option<f64> {
        let time = match self {
            Self::Numbers { prefix } => id.strip_prefix(prefix)?.parse().ok()?,
            Self::Dates { is_day_first } => {
                let is_compact = id.bytes().all(|byte| byte.is_ascii_digit()) && ("1900".."2100").contains(&id);
                let date = Cell::Text(match id.as_bytes() {
                    [_, _, _, _, b'-', _, _] => format!("{id}-01").into(),
                    [_, b':', ..] | [_, _, b':', ..] => format!("1970/01/01 {id}").into(),
                    _ if id.len() == 8 && is_compact => format!("{}-{}-{}", &id[..4], &id[4..6], &id[6..]).into(),
                    _ => id.into(),
                });
                date.is_word().then(|| Moment::of(&date).seconds(*is_day_first))?
            }
        };
        (time.abs() < 1e30).then_some(time)
    }
}

impl Timeline {
    /// The timeline of some ids and the step of each, if they tell times. One that is `like` another keeps its spacing.
    pub fn of(ids: &[impl AsRef<str>], like: Option<&Self>) -> Option<(Self, Vec<u32>)> {
        let read =
            |clock: Clock| Some((ids.iter().map(|id| clock.read(id.as_ref())).collect::<Option<Vec<_>>>()?, clock));
        let (given, clock) = like.and_then(|like| read(like.clock.clone())).or_else(|| read(Clock::of(ids)?))?;
        let mut order: Vec<usize> = (0..given.len()).collect();
        order.sort_by(|&a, &b| given[a].total_cmp(&given[b]));
        let distances: Vec<f64> = order.windows(2).map(|pair| given[pair[1]] - given[pair[0]]).collect();
        let spacing = like.filter(|like| like.clock == clock).map_or_else(|| usual(&distances), |like| like.spacing);

        let steps = |distance: f64, longest: usize| ((distance / spacing).round() as usize).clamp(1, longest);
        let (most, mut longest) = (MOST_STEPS.0 * given.len() + MOST_STEPS.1, given.len() + MOST_STEPS.1);
        while distances.iter().map(|&distance| steps(distance, longest)).sum::<usize>() > most {
            longest /= 2;
        }
        let (mut times, mut places) = (vec![given[*order.first()?]], vec![0; given.len()]);
        for (&id, &distance) in order[1..].iter().zip(&distances) {
            let count = steps(distance, longest);
            times.extend((0..count).rev().map(|before| given[id] - distance * before as f64 / count as f64));
            places[id] = times.len() as u32 - 1;
        }
        Some((Self { clock, spacing, times }, places))
    }

    /// The step at an id's time, if there is one.
    pub fn step(&self, id: &str) -> Option<usize> {
        let time = self.clock.read(id)?;
        let step = self.times.partition_point(|&other| other < time - self.spacing / 2.0);
        self.times.get(step).is_some_and(|&found| found <= time + self.spacing / 2.0).then_some(step)
    }

    /// An id for a step that has none.
    pub fn name(&self, step: usize) -> String {
        match &self.clock {
            Clock::Numbers { prefix } => format!("{prefix}{}", self.times[step]),
            Clock::Dates { .. } => {
                let time = jiff::Timestamp::from_second(self.times[step].round() as i64).unwrap_or_default();
                time.strftime(if self.spacing >= 86_400.0 { "%F" } else { "%F %T" }).to_string()
            }
        }
    }
}

fn usual(distances: &[f64]) -> f64 {
    let mut positive: Vec<f64> = distances.iter().copied().filter(|&distance| distance > 0.0).collect();
    positive.sort_by(f64::total_cmp);
    positive.get((SPACING_QUANTILE * positive.len() as f64) as usize).copied().unwrap_or(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_fall_into_time_order_with_room_for_absent_steps() {
        let cases: [&[&str]; 7] = [
            &["10", "7", "8"],
            &["t10", "t7", "t8"],
            &["2024-03-02", "2024-02-28", "2024-02-29"],
            &["20240302", "20240228", "20240229"],
            &["4/1/2024", "1/1/2024", "2/1/2024"],
            &["2024-04", "2024-01", "2024-02"],
            &["10:15", "9:30", "9:45"],
        ];
        for ids in cases {
            let (timeline, steps) = Timeline::of(ids, None).unwrap();
            assert_eq!((steps, timeline.step(&timeline.name(2))), (vec![3, 0, 1], Some(2)), "{ids:?}");
        }
        assert!(Timeline::of(&["spring", "autumn"], None).is_none());
        assert!(Timeline::of(&["1", "2", "1e20"], None).unwrap().0.times.len() < 2000);
    }
}
