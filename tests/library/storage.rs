//! The model file.

use bigvamp::{Model, Query, Subject};
use serde_json::{Value, json};

use crate::planted::*;

fn small_model() -> Model {
    fit(listed(&stars(12, 9, 70).0), json!({"rank": 2})).0
}

#[test]
fn a_cut_or_changed_file_is_refused() {
    let bytes = stored(&small_model());
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 0x11;
        assert!(Model::read_from(&bytes[..at]).is_err() && Model::read_from(&changed[..]).is_err(), "{at}");
    }
}

#[test]
fn a_cut_file_of_version_1_is_refused_and_a_changed_one_never_panics() {
    let bytes = include_bytes!("released/ratings-1.model");
    for at in 0..bytes.len() {
        assert!(Model::read_from(&bytes[..at]).is_err());
        let mut changed = bytes.to_vec();
        changed[at] ^= 0x11;
        if let Ok(model) = Model::read_from(&changed[..]) {
            assert!(model.recommend(&Query::new(Subject::Ratings(vec![("1".into(), 5.0)]))).items.len() <= 10);
        }
    }
}

#[test]
fn a_later_version_is_named() {
    let mut bytes = stored(&small_model());
    bytes[8] = 200;
    assert!(Model::read_from(&bytes[..]).unwrap_err().to_string().contains("version 200"));
}

/// Each file was written by the release that brought its version, and must never be written again.
#[test]
fn released_files_give_the_answers_that_they_gave() {
    let files: [(&[u8], &str); 5] = [
        (include_bytes!("released/ratings-1.model"), include_str!("released/ratings-1.json")),
        (include_bytes!("released/ratings-2.model"), include_str!("released/ratings-2.json")),
        (include_bytes!("released/binary-quantized-1.model"), include_str!("released/binary-quantized-1.json")),
        (include_bytes!("released/clicks-1.model"), include_str!("released/clicks-1.json")),
        (include_bytes!("released/recommendation-2.model"), include_str!("released/recommendation-2.json")),
    ];
    for (file, answers) in files {
        let (model, answers) = (Model::read_from(file).unwrap(), serde_json::from_str::<Value>(answers).unwrap());
        // Writing it in the newest version must change no answer either.
        let model = Model::read_from(&stored(&model)[..]).unwrap();
        let folded = Subject::Ratings(vec![("1".into(), 1.0), ("2".into(), 2.0)]);
        for (name, subject) in
            [("user", Subject::User("3".into())), ("stranger", Subject::User("?".into())), ("folded", folded)]
        {
            let (found, expected) = (model.recommend(&Query::new(subject)).items, answers[name].as_array().unwrap());
            assert_eq!(found.len(), expected.len());
            for (found, expected) in found.iter().zip(expected) {
                let is_near = |value: f64, field: &str| (value - expected[field].as_f64().unwrap()).abs() < 1e-3;
                assert!(
                    expected["item"] == found.item && is_near(found.score, "score") && is_near(found.std, "std"),
                    "{found:?}"
                );
            }
        }
        for expected in answers["predictions"].as_array().into_iter().flatten() {
            let found = model.predict(expected["row"].as_str().unwrap(), expected["column"].as_str().unwrap());
            let is_near = |value: f64, field: &str| (value - expected[field].as_f64().unwrap()).abs() < 1e-4;
            assert!(is_near(found.value, "value") && is_near(found.std, "std"), "{found:?}");
        }
    }
}
