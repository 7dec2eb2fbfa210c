//! Jobs whose data the service fetches, from folders and a bucket that the tests fill.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use reqwest::blocking::RequestBuilder;
use reqwest::blocking::multipart::Form;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::*;

/// A marker, and two parts of which one is gzipped. They have five entries in all.
fn parts() -> [(&'static str, Vec<u8>); 3] {
    [
        ("_SUCCESS", Vec::new()),
        ("part-0.csv", "user,item,rating\na,x,5\na,y,3\nb,x,4\n".into()),
        ("part-1.csv.gz", gzip("user,item,rating\nb,z,1\nc,y,2\n")),
    ]
}

/// A folder with `allowed/ratings/`, which has the parts, and `private/part-2.csv`.
fn folders() -> TempDir {
    let root = TempDir::new().unwrap();
    for folder in ["allowed/ratings", "private"] {
        fs::create_dir_all(root.path().join(folder)).unwrap();
    }
    for (name, bytes) in parts() {
        fs::write(root.path().join("allowed/ratings").join(name), bytes).unwrap();
    }
    fs::write(root.path().join("private/part-2.csv"), "user,item,rating\nd,x,1\n").unwrap();
    root
}

fn url(root: &Path, path: &str) -> String {
    format!("file://{}/{path}", root.display())
}

fn job(service: &Client, source: &str) -> RequestBuilder {
    service.post("/v1/jobs").json(&json!({"source": source, "rank": 1}))
}

#[test]
fn a_file_or_a_folder_is_fetched_however_the_job_is_sent() {
    let root = folders();
    let service = Service::start(&["--allow-source", &url(root.path(), "allowed")]);
    let (folder, file) = (url(root.path(), "allowed/ratings/"), url(root.path(), "allowed/ratings/part-0.csv"));
    let accepted = body(job(&service, &folder));
    let data = &accepted["data"];
    assert_eq!(
        [&data["entries"], &data["parts"], &data["source"], &data["compression"]],
        [&json!(5), &json!(2), &json!(folder), &json!(null)]
    );
    service.wait(&id_of(&accepted), "succeeded");

    assert_eq!(body(service.post(&format!("/v1/jobs?source={file}")))["data"]["entries"], 3);
    let form =
        Form::new().text("spec", json!({"source": file}).to_string()).text("validation", "user,item,rating\nb,y,2\n");
    assert_eq!(body(service.post("/v1/jobs").multipart(form))["data"]["validation"]["entries"], 1);
    let added = service.ask("/v1/jobs", json!({"extends": id_of(&accepted), "entries": [["e", "x", 2]]}));
    assert_eq!([&added["data"]["entries"], &added["data"]["source"]], [&json!(6), &json!(null)]);

    assert_refused(
        service.post(&format!("/v1/jobs?source={file}")).body("a,x,1"),
        422,
        "invalid_option",
        "send no body",
    );
    assert_refused(
        service.post("/v1/jobs").json(&json!({"source": file, "entries": tiny()})),
        422,
        "invalid_data",
        "once",
    );
}

#[test]
fn the_command_line_takes_a_folder_or_a_url_with_or_without_a_server() {
    let root = folders();
    let service = Service::start(&["--allow-source", &url(root.path(), "allowed")]);
    let (store, source) = (Store::sqlite(), url(root.path(), "allowed/ratings"));
    for data in [&source, source.trim_start_matches("file://")] {
        for place in [&[][..], &["--server", &service.url]] {
            let printed = store.run(&[&["fit", data, "--no-files", "--json", "--quiet"], place].concat());
            let job = serde_json::Deserializer::from_str(&printed).into_iter::<Value>().next().unwrap().unwrap();
            assert_eq!(job["data"]["entries"], 5, "{data} {place:?}");
            assert_eq!(job["data"]["source"] == data, data == source && !place.is_empty());
        }
    }
    assert!(store.refusal(&["fit", &url(root.path(), "absent"), "--no-files"]).contains("cannot read file://"));
}

#[test]
fn a_repeat_fetches_nothing() {
    let root = folders();
    let service = Service::start(&["--allow-source", &url(root.path(), "allowed")]);
    let keyed = |path: &str| job(&service, &url(root.path(), path)).header("idempotency-key", "nightly");
    let first = id_of(&body(keyed("allowed/ratings")));
    fs::remove_dir_all(root.path().join("allowed/ratings")).unwrap();
    assert_eq!(id_of(&body(keyed("allowed/ratings"))), first);
    assert_refused(keyed("allowed/other"), 422, "idempotency_key_reused", &first);
}

#[test]
fn nothing_outside_the_prefix_is_read() {
    let folders = folders();
    let root = folders.path();
    assert_refused(
        job(&Service::start(&[]), &url(root, "allowed/ratings")),
        422,
        "invalid_option",
        "start it with `--allow-source",
    );

    let service = Service::start(&["--allow-source", &url(root, "allowed")]);
    for (target, link) in [("../private", "out"), ("../private/part-2.csv", "out.csv"), ("ratings", "latest")] {
        symlink(target, root.join("allowed").join(link)).unwrap();
    }
    assert_eq!(body(job(&service, &url(root, "allowed/latest")))["data"]["entries"], 5);
    symlink("../../private/part-2.csv", root.join("allowed/ratings/part-2.csv")).unwrap();
    for (path, naming) in [
        ("private/part-2.csv", "not under a prefix"),
        ("allowed/../private/part-2.csv", "not under a prefix"),
        ("allowed/..%2Fprivate/part-2.csv", "cannot have `..`"),
        ("allowed/out", "leads out"),
        ("allowed/out/part-2.csv", "leads out"),
        ("allowed/out/absent.csv", "leads out"),
        ("allowed/out.csv", "leads out"),
        ("allowed/ratings", "leads out"),
    ] {
        assert_refused(job(&service, &url(root, path)), 422, "invalid_option", naming);
    }
}

#[test]
fn the_parts_together_count_against_the_upload_limit() {
    let root = folders();
    let service = Service::start(&["--allow-source", &url(root.path(), "allowed"), "--max-upload", "1KiB"]);
    for name in ["part-2.csv", "part-3.csv"] {
        fs::write(root.path().join("allowed/ratings").join(name), "a,x,1\n".repeat(100)).unwrap();
    }
    assert_refused(job(&service, &url(root.path(), "allowed/ratings")), 413, "too_large", "`--max-upload`");
}

#[test]
fn objects_are_fetched_from_s3() {
    let (bucket, prefix) = (Client::on_port(Store::s3_port()), format!("models/{}", uuid::Uuid::new_v4()));
    for (name, bytes) in parts() {
        let object =
            bucket.put(&format!("/{prefix}/allowed/day=1/{name}")).header("content-type", "application/octet-stream");
        object.body(bytes).send().unwrap().error_for_status().unwrap();
    }
    let store = Store::sqlite_with_s3();
    let service = store.replica(&["--allow-source", &format!("s3://{prefix}/allowed")]);
    let at = |path: &str| job(&service, &format!("s3://{prefix}/{path}"));
    for (path, entries) in [("allowed", 5), ("allowed/day=1/", 5), ("allowed/day=1/part-1.csv.gz", 2)] {
        assert_eq!(body(at(path))["data"]["entries"], entries, "{path}");
    }
    assert!(store.run(&["fit", &format!("s3://{prefix}/allowed"), "--no-files"]).contains("5 entries"));
    assert_refused(at("allowed/day=2"), 422, "invalid_option", "no file or folder");
    assert_refused(at("allowed/../other"), 422, "invalid_option", "not under a prefix");
}
