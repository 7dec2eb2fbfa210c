use super::files::floats;
use super::side_files::described;
use super::*;
use crate::matrix::Targets;

const DATA: &[u8] = b"user,item,rating,timestamp\na,1,4,10\na,1,5,30\na,2,3,20\nb,3,4,40\n";
const ITEMS: &[u8] = b"id,title,size\n1,A,30\n4,B,40\n";

fn bytes_of(data: &Dataset) -> Vec<u8> {
    let mut stored = Vec::new();
    data.write_to(&mut stored).unwrap();
    stored
}

#[test]
fn a_stored_dataset_is_the_same_and_a_cut_one_is_an_error() {
    let parts = [
        ("data", DATA),
        ("validation", b"b,1,2.5\n"),
        ("row_features", b"id,age\na,30\nc,40\n"),
        ("column_features", ITEMS),
    ];
    let log = read_parts(&parts, json!({"task": "recommendation"}), &Limits::default()).unwrap();
    assert!(log.times.as_ref().is_some_and(|times| !times.earliest.is_empty()));
    for (data, version) in [(log, 2), (dataset(floats("1, 2", &[1.0, 2.0])), 1)] {
        let stored = bytes_of(&data);
        let loaded = Dataset::read_from(stored.as_slice()).unwrap();
        assert_eq!(
            (stored[8], cells(&loaded), &loaded.validation, &loaded.row_features, &loaded.times, &loaded.report),
            (version, cells(&data), &data.validation, &data.row_features, &data.times, &data.report)
        );
        assert_eq!(loaded.column_attributes.len(), data.column_attributes.len());
        assert_eq!(bytes_of(&loaded), stored);
        assert!((0..stored.len()).all(|length| Dataset::read_from(&stored[..length]).is_err()));
    }
}

/// The first release wrote the file from `DATA`, `ITEMS` and one validation entry.
#[test]
fn a_dataset_of_version_1_opens_whole() {
    let stored = include_bytes!("dataset-1.upload");
    let data = Dataset::read_from(&stored[..]).unwrap();
    assert_eq!(cells(&data), "a/1=5 a/2=3 b/3=4");
    assert_eq!(described(&data), ["1: size=30", "2:", "3:", "4: size=40"]);
    assert_eq!(data.validation, Some(Targets { rows: vec![1], columns: vec![0], values: vec![2.5] }));
    assert_eq!(data.report.fields.as_ref().unwrap().ignored, ["timestamp"]);
    assert_eq!(bytes_of(&data), stored);
}
