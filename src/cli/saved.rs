//! A model that `bigvamp fit` or a service saved.

use std::fs::File;
use std::io;
use std::path::Path;

use super::failure::Failure;
use crate::model::Model;

pub(super) const MODEL_FILE: &str = "model.bigvamp";

/// Reads a model file, or the one in a folder of results.
pub(super) fn model(path: &Path) -> Result<Model, Failure> {
    let path = if path.is_dir() { &path.join(MODEL_FILE) } else { path };
    File::open(path).and_then(Model::read_whole).map_err(|error| {
        let failure = Failure::file("read", path, &error);
        if error.kind() == io::ErrorKind::InvalidData { Failure::new("invalid_data", failure.detail) } else { failure }
    })
}
