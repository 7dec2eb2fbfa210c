//! The model file.

use bigvamp::{Model, Query, Subject};
use serde_json::json;

use crate::planted::*;

fn small_model() -> Model {
    fit(listed(&stars(12, 9, 70).0), json!({"rank": 2})).0
}

#[test]
fn a_stored_model_answers_as_the_fitted_one_does() {
    let model = small_model();
    let loaded = Model::read_from(&stored(&model)[..]).unwrap();
    for subject in [Subject::User("5".into()), Subject::User("new".into()), Subject::Ratings(vec![("1".into(), 5.0)])] {
        let query = Query::new(subject);
        assert_eq!(loaded.recommend(&query), model.recommend(&query));
    }
    assert!(stored(&loaded) == stored(&model));
}

#[test]
fn a_cut_file_is_refused_and_a_changed_one_never_panics() {
    let bytes = stored(&small_model());
    for at in 0..bytes.len() {
        assert!(Model::read_from(&bytes[..at]).is_err());
        let mut changed = bytes.clone();
        changed[at] ^= 0x11;
        if let Ok(model) = Model::read_from(&changed[..]) {
            assert!(model.recommend(&Query::new(Subject::Ratings(vec![("1".into(), 5.0)]))).items.len() <= 9);
        }
    }
}

#[test]
fn a_later_version_is_named() {
    let mut bytes = stored(&small_model());
    bytes[8] = 200;
    assert!(Model::read_from(&bytes[..]).unwrap_err().to_string().contains("version 200"));
}
