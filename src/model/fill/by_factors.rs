//! Holes filled by a model of ratings or of a planted matrix. Each row is folded in from its values.

use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::Answers;
use crate::ingest::{Filling, Placed, ReadError};
use crate::matrix::seeded;
use crate::model::posterior::Model;
use crate::model::table::shortest;
use crate::solver::finite;

/// Draws are independent from hole to hole, since such a model keeps no covariances.
pub(super) fn answers(model: &Model, placed: &Placed, seed: Option<u64>) -> Result<Answers<'static>, ReadError> {
    let (mut given, mut holes) = (vec![Vec::new(); placed.records], Vec::new());
    for entry in &placed.entries {
        match entry.value.is_nan() {
            true => holes.push((entry.record, entry.variable, holes.len())),
            false => given[entry.record as usize].push((entry.variable, f64::from(entry.value))),
        }
    }
    let values: Vec<f32> = given.iter().flatten().map(|&(_, value)| value as f32).collect();
    model.header.link.channel.check_values(&values).map_err(ReadError::Invalid)?;
    holes.sort_unstable();
    let of_record = |holes: &[(u32, u32, usize)]| {
        let (record, mut answers) = (holes[0].0 as usize, Vec::new());
        // A grid's row says all that is known of it, and a lone entry does not.
        let id = placed.ids.as_ref().filter(|_| placed.is_long || given[record].is_empty());
        let fitted = id.and_then(|ids| model.rows.ids.find(&ids[record]));
        let folded = fitted.is_none().then(|| model.fold_in(given[record].clone()));
        for &(_, column, place) in holes {
            let (value, std) = model.expected(model.user(fitted, folded.as_ref()), Some(column));
            let noise = seed.map_or(0.0, |seed| std * seeded(seed, place as u64).sample::<f64, _>(StandardNormal));
            let filling = Filling::Number(shortest(finite(model.header.link.units.clip(value + noise))));
            answers.push((place, Some((filling, finite(std)))));
        }
        answers
    };
    let mut answers: Vec<_> = holes.par_chunk_by(|a, b| a.0 == b.0).flat_map_iter(of_record).collect();
    answers.sort_unstable_by_key(|&(place, _)| place);
    Ok(answers.into_iter().map(|(_, answer)| answer).collect())
}
