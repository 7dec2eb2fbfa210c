//! Backups, and what happens when an older database comes back.

use std::fs::{self, File};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use rustix::process::Signal;
use serde_json::json;
use tempfile::TempDir;

use crate::harness::*;

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

fn stop(mut service: Service) {
    service.signal(Signal::TERM);
    assert!(service.exit_status().success());
}

fn job_ids(service: &Service) -> Vec<String> {
    service.read("/v1/jobs?limit=1000")["jobs"].as_array().unwrap().iter().map(id_of).collect()
}

#[test]
fn a_clean_stop_leaves_the_database_in_one_file() {
    let store = Store::sqlite();
    let service = store.replica(&[]);
    service.fit(json!({"entries": tiny()}));
    let log_bytes = || fs::metadata(store.path().join("bigvamp.db-wal")).map_or(0, |log| log.len());
    assert!(log_bytes() > 0);
    stop(service);
    assert_eq!(log_bytes(), 0);
}

#[test]
fn a_backup_comes_back_over_a_crashed_service() {
    for store in [Store::sqlite(), Store::sqlite_with_s3()] {
        let backups = TempDir::new().unwrap();
        let backup = backups.path().join("monday");
        let mut service = store.replica(&["--workers", "1"]);
        let published = service.fit(json!({"entries": tiny(), "publish_as": "shop"}));
        let factors = service.text("/v1/models/shop/factors/u");
        let [running, waiting] = [endless(), json!({"entries": tiny()})].map(|job| service.submit(job));
        service.wait(&running, "running");
        assert!(store.run(&["backup", text(&backup)]).contains("3 jobs and 4 files"));
        assert!(store.refusal(&["backup", text(&backup)]).contains("exists already"));

        body(service.delete(&format!("/v1/jobs/{running}")));
        service.fit(json!({"entries": ratings(20, 20), "publish_as": "shop"}));
        body(service.delete(&format!("/v1/jobs/{published}")));
        assert!(store.refusal(&["restore", text(&backup)]).contains("a service is running"));
        service.kill();
        assert!(store.run(&["restore", text(&backup)]).contains("replaced-"));

        service.restart();
        assert_eq!(job_ids(&service), [&*waiting, &*running, &*published]);
        assert_eq!(service.text("/v1/models/shop/factors/u"), factors);
        assert_eq!(service.wait(&running, "running")["attempts"], 1);
        body(service.post(&format!("/v1/jobs/{running}/cancel")));
        service.wait(&waiting, "succeeded");
    }
}

#[test]
fn a_backup_is_whole_while_jobs_end_and_are_deleted() {
    let (store, backups, is_done) = (Store::sqlite(), TempDir::new().unwrap(), AtomicBool::new(false));
    let service = store.replica(&[]);
    let backup = |number: u32| backups.path().join(number.to_string());
    let outputs = std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    body(service.delete(&format!("/v1/jobs/{}", service.fit(json!({"entries": tiny()})))));
                }
            });
        }
        let outputs: Vec<_> = (0..8).map(|number| store.command().arg("backup").arg(backup(number)).output()).collect();
        is_done.store(true, Relaxed);
        outputs
    });
    for output in outputs.into_iter().map(Result::unwrap) {
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    let elsewhere = Store::sqlite();
    elsewhere.run(&["restore", text(&backup(7))]);
    let restored = elsewhere.replica(&[]);
    for id in job_ids(&restored) {
        restored.wait(&id, "succeeded");
        restored.read(&format!("/v1/models/{id}/ids"));
    }
}

#[test]
fn no_file_is_deleted_while_a_backup_runs() {
    let store = Store::sqlite();
    let service = store.replica(&[]);
    let lock = File::create(store.path().join("backup.lock")).unwrap();
    lock.lock().unwrap();
    let id = service.submit(endless());
    body(service.delete(&format!("/v1/jobs/{id}")));
    assert_eq!(store.files(), [format!("{id}.upload")]);
    drop(lock);
    eventually("the deletion", || store.files().is_empty().then_some(()));
}

#[test]
fn a_damaged_backup_replaces_nothing() {
    let (store, backups) = (Store::sqlite(), TempDir::new().unwrap());
    let (service, backup) = (store.replica(&[]), backups.path().join("monday"));
    let first = service.fit(json!({"entries": tiny()}));
    store.run(&["backup", text(&backup)]);
    let second = service.fit(json!({"entries": tiny()}));
    stop(service);
    let files = backup.join("files").join(store.files_folder().file_name().unwrap());
    fs::write(files.join(format!("{first}.1.model")), "damaged").unwrap();
    assert!(store.refusal(&["restore", text(&backup)]).contains("does not match its checksum"));
    assert!(store.refusal(&["restore", text(backups.path())]).contains("not a backup"));
    assert_eq!(job_ids(&store.replica(&[])), [second, first]);
}

#[test]
fn a_backup_says_what_it_cannot_copy() {
    let (store, backups) = (Store::sqlite(), TempDir::new().unwrap());
    let backup = backups.path().join("monday");
    assert!(store.refusal(&["backup", text(&backup)]).contains("there is no database"));
    assert!(
        store.refusal(&["backup", text(&backup), "--database-url", "postgres://127.0.0.1:1/db"]).contains("pg_dump")
    );
    let model = format!("{}.1.model", store.replica(&[]).fit(json!({"entries": tiny()})));
    fs::remove_file(store.files_folder().join(&model)).unwrap();
    assert!(store.refusal(&["backup", text(&backup)]).contains(&model));
}

#[test]
fn an_older_copy_of_the_database_destroys_no_model() {
    let store = Store::sqlite();
    let [database, older, newer] = ["bigvamp.db", "older.db", "newer.db"].map(|name| store.path().join(name));
    stop(store.replica(&[]));
    fs::copy(&database, &older).unwrap();
    let service = store.replica(&[]);
    let id = service.fit(json!({"entries": tiny(), "publish_as": "shop"}));
    stop(service);
    fs::copy(&database, &newer).unwrap();
    let model = File::open(store.files_folder().join(format!("{id}.1.model"))).unwrap();
    model.set_modified(SystemTime::now() - Duration::from_secs(7200)).unwrap();

    fs::copy(&older, &database).unwrap();
    assert!(store.refusal(&["serve"]).contains("a later copy of this database"));
    store.run(&["adopt"]);
    let service = store.replica(&[]);
    eventually("the sweep", || (service.metric("bigvamp_orphaned_files") == 1.0).then_some(()));
    stop(service);

    fs::copy(&newer, &database).unwrap();
    store.run(&["adopt"]);
    store.replica(&[]).read("/v1/models/shop/ids");
}

#[test]
fn a_replica_whose_database_goes_back_in_time_stops_cleaning() {
    let store = Store::postgres();
    let service = store.replica(&["--expire-after", "1ms", "--keep-orphans", "1ms"]);
    store.sql("UPDATE pairing SET stamp = 1");
    let id = service.fit(json!({"entries": tiny()}));
    for refusal in ["could not expire jobs", "could not sweep"] {
        eventually(refusal, || service.log().contains(refusal).then_some(()));
    }
    let model = || service.get(&format!("/v1/models/{id}/ids")).send().unwrap().status();
    assert_eq!(model(), 200);
    assert!(store.refusal(&["serve"]).contains("--database-url: a later copy"));
    store.run(&["adopt"]);
    eventually("the expiry", || (model() == 404).then_some(()));
}
