//! Model files that someone changed on purpose, with their checksums repaired. Each is refused, or answers every question.

use std::panic::catch_unwind;

use bigvamp::{Axis, Dataset, Event, Model, Progress, Query, Subject};
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use crate::planted::*;

const FORGERIES: u64 = 6000;
/// The magic and the version.
const HEAD: usize = 12;
const FRAME: usize = 32;

#[derive(Clone)]
struct Section {
    name: [u8; 16],
    contents: Vec<u8>,
}

fn length_at(bytes: &[u8], at: usize) -> usize {
    usize::from_le_bytes(bytes[at..][..8].try_into().unwrap())
}

fn sections_of(file: &[u8]) -> Vec<Section> {
    let (mut sections, mut rest) = (Vec::new(), &file[HEAD..]);
    while rest[0] != 0 {
        let length = length_at(rest, 16);
        sections.push(Section { name: rest[..16].try_into().unwrap(), contents: rest[FRAME..][..length].into() });
        rest = &rest[FRAME + length + 4..];
    }
    sections
}

/// With `is_endless`, each frame claims far more than there is.
fn file_of(sections: &[Section], is_endless: bool) -> Vec<u8> {
    let summed = |bytes: &[u8]| [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
    let frame = |name: &[u8], length: usize| summed(&[name, &length.to_le_bytes(), &1_u32.to_le_bytes()].concat());
    let mut file = b"BVAMPMOD\x02\0\0\0".to_vec();
    for (at, Section { name, contents }) in sections.iter().enumerate() {
        file.extend(frame(name, if is_endless && at > 0 { usize::MAX } else { contents.len() }));
        file.extend(summed(contents));
    }
    [file, frame(&[0; 16], 0)].concat()
}

/// One of each kind. Those of one shape can swap sections.
fn originals() -> Vec<Vec<Section>> {
    let entries = stars(12, 9, 70).0;
    let catalogue: String = (0..9).map(|item| format!("{item},g{}|all,{item}\n", item % 2)).collect();
    let described = || from_files(&csv(&entries), &[("column_features", &format!("item,genres,minutes\n{catalogue}"))]);
    let kinds = [
        json!({"rank": 2}),
        json!({"rank": 2, "channel": {"type": "ordinal"}}),
        json!({"rank": 4, "task": "implicit"}),
        json!({"rank": 2, "task": "recommendation"}),
        json!({"rank": 4, "biases": false, "u_prior": {"type": "binary"}, "v_prior": {"type": "bernoulli_gaussian"}}),
        json!({"rank": 4, "task": "clustering"}),
        json!({"table": true}),
        json!({"ordered": "rows"}),
    ];
    let released = Model::read_from(&include_bytes!("released/recommendation-2.model")[..]).unwrap();
    let models = kinds.into_iter().map(|options| fit(described(), options).0).chain([released]);
    models.map(|model| sections_of(&stored(&model))).collect()
}

/// Writes a number that sits at some limit over a few bytes. Lengths stand near the start.
fn overwrite(bytes: &mut [u8], rng: &mut Rng) {
    let integers = [0, 1, 2, 9, 12, 513, 1 << 20, i32::MAX as u64, u32::MAX.into(), 1 << 40, 1 << 61, u64::MAX];
    let floats = [f32::NAN, f32::INFINITY, f32::MAX, f32::MIN, -1.0, 1e-40];
    let number = match rng.random_range(0..3) {
        0 => integers.choose(rng).unwrap().to_le_bytes()[..4].to_vec(),
        1 => integers.choose(rng).unwrap().to_le_bytes().to_vec(),
        _ => floats.choose(rng).unwrap().to_le_bytes().to_vec(),
    };
    let at = (bytes.len() as f64 * rng.random::<f64>().powi(2)) as usize;
    bytes[at..].iter_mut().zip(number).for_each(|(byte, new)| *byte = new);
}

/// Replaces some part of a document by an extreme value, or by the same part of another.
fn edit(value: &mut Value, other: &Value, rng: &mut Rng) {
    let goes_deeper = rng.random_bool(0.8);
    match value {
        Value::Object(fields) if goes_deeper && !fields.is_empty() => {
            let at = rng.random_range(0..fields.len());
            let (name, field) = fields.iter_mut().nth(at).unwrap();
            edit(field, &other[name], rng);
        }
        Value::Array(items) if goes_deeper && !items.is_empty() => {
            let at = rng.random_range(0..items.len());
            edit(&mut items[at], &other[at], rng);
        }
        Value::Bool(truth) => *truth = !*truth,
        Value::Number(_) => {
            *value = json!([0, 1, -1, 600, 1e-300, 1e38, 1e300, -1e300])[rng.random_range(0..8)].clone()
        }
        _ => *value = other.clone(),
    }
}

/// Where a section's JSON is, after its length.
fn json_in(contents: &[u8]) -> Option<(usize, Value)> {
    [8, 12].into_iter().find_map(|start| {
        let text = contents.get(start..)?.get(..length_at(contents, start - 8))?;
        Some((start, serde_json::from_slice(text).ok()?))
    })
}

fn forge(sections: &mut Vec<Section>, others: &[Section], rng: &mut Rng) {
    let at = if rng.random_bool(0.3) { 0 } else { rng.random_range(0..sections.len()) };
    let twin = others.iter().find(|other| other.name == sections[at].name).unwrap_or(&sections[at]).clone();
    match (rng.random_range(0..10), json_in(&sections[at].contents)) {
        (0, _) => sections[at] = twin,
        (1, _) => sections.push(others.choose(rng).unwrap().clone()),
        (2, _) if at > 0 => drop(sections.remove(at)),
        (..8, Some((start, mut value))) => {
            edit(&mut value, &json_in(&twin.contents).unwrap_or_default().1, rng);
            let (contents, text) = (&mut sections[at].contents, value.to_string());
            let old = start - 8..start + length_at(contents, start - 8);
            contents.splice(old, text.len().to_le_bytes().into_iter().chain(text.bytes()));
        }
        _ => overwrite(&mut sections[at].contents, rng),
    }
}

fn ask_everything(model: &Model, is_refitted: bool) {
    let (user, item) = (model.row_ids().name(0).into_owned(), model.column_ids().name(0).into_owned());
    for subject in [Subject::User(user.clone()), Subject::User("?".into()), Subject::Ratings(vec![(item.clone(), 4.0)])]
    {
        let mut query = Query::new(subject);
        assert!(model.recommend(&query).items.len() <= query.n);
        (query.attributes, query.filter) =
            (true, json!({"genres": "all", "minutes": {"max": 5}}).as_object().cloned().unwrap());
        model.recommend(&query);
        (query.attributes, query.filter, query.explain, query.diversity) = (false, Default::default(), true, 0.5);
        query.events.push(Event::Choice(item.clone()));
        model.recommend(&query);
    }
    assert!(model.predict(&user, &item).known && !model.predict("?", "?").known);
    for (axis, id) in [(Axis::Rows, &user), (Axis::Columns, &item)] {
        assert!(model.similar(axis, id, 3).is_some() && model.factors(axis).ncols() == model.rank());
        model.biases(axis);
    }
    let _ = (model.labels(), model.penalties(), estimate(model));
    if is_refitted {
        for task in ["completion", "implicit", "recommendation", "clustering"] {
            let data =
                Dataset::from_entries([(&*user, &*item, 1.0), ("new", &item, 2.0), (&user, "new", 5.0)]).unwrap();
            bigvamp::fit(
                data,
                &options(json!({"task": task, "max_iterations": 3})),
                Some(model),
                &mut |_: &Progress| {},
            )
            .ok();
        }
    }
}

#[test]
fn a_forged_file_is_refused_or_does_no_harm() {
    let (originals, mut accepted, mut harmful) = (originals(), 0, Vec::new());
    assert!(originals.iter().all(|sections| Model::read_from(&file_of(sections, false)[..]).is_ok()));
    for seed in 0..FORGERIES {
        let rng = &mut rng(seed);
        let mut sections = originals.choose(rng).unwrap().clone();
        (0..rng.random_range(1..3)).for_each(|_| forge(&mut sections, originals.choose(rng).unwrap(), rng));
        let file = file_of(&sections, rng.random_bool(0.05));
        match catch_unwind(|| Model::read_from(&file[..]).map(|model| ask_everything(&model, seed % 8 == 0))) {
            Ok(read) => accepted += u64::from(read.is_ok()),
            Err(_) => harmful.push(seed),
        }
    }
    assert!(harmful.is_empty(), "the seeds {harmful:?} gave a panic");
    assert!((FORGERIES / 10..FORGERIES * 9 / 10).contains(&accepted), "{accepted} were accepted");
}

#[test]
fn a_claimed_size_is_not_allocated() {
    let mut sections = originals().swap_remove(0);
    let width = json_in(&sections[0].contents).unwrap().1["priors"][0]["variance"].as_array().unwrap().len();
    let rows = i32::MAX as usize;
    let (no_names, shape) = ([0; 16], [rows.to_le_bytes(), width.to_le_bytes()].concat());
    sections[1].contents = [&i32::MAX.to_le_bytes()[..], &no_names, &shape].concat();
    let error = Model::read_from(&file_of(&sections, true)[..]).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::UnexpectedEof, "{error}");
}
