//! What the service clears away by itself, and what it must leave.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use serde_json::json;

use crate::harness::*;

#[test]
fn only_unnamed_jobs_expire() {
    let store = Store::sqlite();
    let service = store.replica(&["--expire-after", "300ms"]);
    let named = service.fit(json!({"entries": tiny(), "publish_as": "shop"}));
    let unnamed = service.submit(json!({"entries": tiny()}));
    eventually("the expiry", || {
        (service.get(&format!("/v1/jobs/{unnamed}")).send().unwrap().status() == 404).then_some(())
    });
    eventually("its files to go", || {
        (store.files() == [format!("{named}.1.model"), format!("{named}.upload")]).then_some(())
    });
}

#[test]
fn the_sweep_takes_only_old_files_that_no_job_has_needed_for_the_stated_time() {
    let store = Store::sqlite();
    let mut service = store.replica(&[]);
    let id = service.fit(json!({"entries": tiny()}));
    service.kill();
    let folder = store.files_folder();
    let [old, young] = [(); 2].map(|()| format!("{}.upload", uuid::Uuid::now_v7()));
    for name in [&old, &format!("{id}.2.model"), &format!("{id}.1.model"), &format!("{id}.upload"), "notes.txt"] {
        let file = File::options().create(true).append(true).open(folder.join(name)).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(7200)).unwrap();
    }
    fs::write(folder.join(&young), "").unwrap();

    service.restart();
    eventually("the listing", || (service.metric("bigvamp_orphaned_files") == 2.0).then_some(()));
    assert_eq!(store.files().len(), 6);

    let _impatient = store.replica(&["--keep-orphans", "1ms"]);
    eventually("the sweep", || (store.files().len() <= 4).then_some(()));
    assert_eq!(store.files(), [format!("{id}.1.model"), format!("{id}.upload"), young, "notes.txt".into()]);
}

#[test]
fn a_damaged_upload_fails_its_job_alone() {
    let store = Store::sqlite();
    let api = store.replica(&["--role", "api"]);
    let [damaged, sound] = [(); 2].map(|()| api.submit(json!({"entries": tiny()})));
    fs::write(store.files_folder().join(format!("{damaged}.upload")), "damaged").unwrap();
    let _worker = store.replica(&["--role", "worker"]);
    assert_eq!(api.wait(&damaged, "failed")["error"]["code"], "internal");
    api.wait(&sound, "succeeded");
}
