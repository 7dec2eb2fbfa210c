use super::files::floats;
use super::*;
use crate::ingest::Attribute;
use crate::matrix::Targets;

const DATA: &[u8] = b"user,item,rating\na,1,5\na,2,3\nb,3,4\n";

fn with_part(name: &str, bytes: impl AsRef<[u8]>) -> Result<Dataset, ReadError> {
    read_parts(&[("data", DATA), (name, bytes.as_ref())], json!({}), &Limits::default())
}

/// Each id's features, as `id: name=value …`.
pub(super) fn described(data: &Dataset) -> Vec<String> {
    let features = data.column_features.as_ref().unwrap();
    let line = |(at, id)| {
        let span = features.table.span(at);
        let cells = span.map(|at| {
            format!(" {}={}", features.names[features.table.indices[at] as usize], features.table.values[at])
        });
        format!("{id}:{}", cells.collect::<String>())
    };
    data.column_ids.iter().enumerate().map(line).collect()
}

#[test]
fn validation_is_matched_by_id_and_adds_none() {
    for text in ["b;1;2,5\nc;2;1\n", "{\"entries\": [[\"b\", 1, 2.5], [\"c\", 2, 1]]}"] {
        let data = with_part("validation", text).unwrap();
        let expected = Targets { rows: vec![1, Targets::UNSEEN], columns: vec![0, 1], values: vec![2.5, 1.0] };
        assert_eq!((data.validation, data.report.rows), (Some(expected), 2));
        assert_eq!(json!(data.report.validation), json!({"entries": 2, "unseen": 1}));
    }
    let error = with_part("truth", floats("1, 1", &[1.0])).unwrap_err().to_string();
    assert!(error.starts_with("`truth`: none of its ids is in the data"), "{error}");
}

#[test]
fn features_are_numbers_dates_and_categories() {
    let text = "movieId,title,genres,price,released\n2,\"B, The\",Comedy|Drama,2.5,1995-01-31\n1,A,Drama,NA,01-Feb-1980\n9,C,Comedy,4,\n";
    let data = with_part("column_features", text).unwrap();
    let expected = [
        "1: genres=Drama=1 released=1980",
        "2: genres=Comedy=1 genres=Drama=1 price=2.5 released=1995",
        "3:",
        "9: genres=Comedy=1 price=4",
    ];
    assert_eq!(described(&data), expected);
    assert_eq!(data.observations.shape(), (2, 4));
    let report = data.report.column_features.unwrap();
    assert_eq!((report.matched, report.added, report.features), (2, 1, 4));
    assert!(report.skipped[0].starts_with("title: free text"));
}

#[test]
fn features_without_a_header_or_as_json() {
    let data = with_part("column_features", b"1|Caf\xe9 (1995)|0|1\n2|Mis\xe9rables, Les (1998)|1|1\n3|Z (1969)|1|0\n")
        .unwrap();
    assert_eq!(described(&data)[2], "3: column 3=1 column 4=0");
    let data = with_part("column_features", r#"[{"tags": ["x", "y"], "id": 3}, {"id": 1, "tags": ["x"]}]"#).unwrap();
    assert_eq!(described(&data), ["1: tags=x=1", "2:", "3: tags=x=1"]);
    assert!(
        with_part("row_features", "name,age\nzed,30\nyan,40\n").unwrap_err().to_string().contains("none of its ids")
    );
}

#[test]
fn the_ids_of_features_are_found_beside_an_index_or_as_floats() {
    for text in [
        ",thing,size\n1,3,30\n2,1,10\n3,2,20\n",
        "item,size\n1.0,10\n2.0,20\n3.0,30\n",
        "size,thing\n30,3\n10,1\n20,2\n",
    ] {
        assert_eq!(described(&with_part("column_features", text).unwrap()), ["1: size=10", "2: size=20", "3: size=30"]);
    }
    let data = with_part("column_features", "Catalogue\nthing,2024\n1,10\n2,20\n3,30\n").unwrap();
    assert_eq!(described(&data), ["1: 2024=10", "2: 2024=20", "3: 2024=30"]);
    assert!(data.report.warnings[0].contains("skipped 1 line(s)"));
}

#[test]
fn attributes_keep_what_the_file_said() {
    let text =
        "id,title,ean,price,tag,sale\n1,\"A, The\",007,2.5,x,true\n2,None,12,,y,false\n1,\"A, The\",007,3,z,true\n";
    let data = with_part("column_features", text).unwrap();
    let line = |id: u32| -> Vec<String> {
        let value = |field: &Attribute| field.text(id).or(field.number(id).map(|number| format!("#{number}")));
        data.column_attributes.iter().map(|field| value(field).unwrap_or_default()).collect()
    };
    assert_eq!(
        [0, 1, 2].map(line),
        [["A, The", "007", "#3", "x|z", "true"], ["None", "12", "", "y", "false"], [""; 5]]
    );
}

#[test]
fn titles_alone_serve_items_but_not_users() {
    let data = with_part("column_features", "item,title\n1,A\n2,B\n").unwrap();
    assert_eq!((data.column_features, data.column_attributes[0].text(1)), (None, Some("B".into())));
    assert!(data.report.warnings[0].contains("serve only as attributes"));
    let error = with_part("row_features", "user,name\na,Ann\nb,Bob\n").unwrap_err().to_string();
    assert!(error.contains("no field beside the ids"), "{error}");
}
