//! A job's life, on every kind of store.

use reqwest::blocking::multipart::Form;
use serde_json::json;

use crate::harness::*;

on_every_store!(
    a_job_goes_from_upload_to_deletion,
    an_accepted_job_survives_a_kill,
    a_key_makes_one_job_on_any_replica
);

fn a_job_goes_from_upload_to_deletion(store: &Store) {
    let service = store.replica(&[]);
    let accepted = service.post("/v1/jobs?rank=4&publish_as=shop").body(ratings_csv(90, 60)).send().unwrap();
    let (status, location) = (accepted.status(), accepted.headers()["location"].clone());
    let id = id_of(&accepted.json().unwrap());
    assert_eq!((status.as_u16(), location.to_str().unwrap()), (202, &*format!("/v1/jobs/{id}")));

    let events: Vec<_> = service.events(&id, 0).collect();
    let (done, steps) = events.split_last().unwrap();
    assert_eq!((&*done.name, &done.data), ("done", &service.wait(&id, "succeeded")));
    assert_eq!(done.data["result"]["iterations"], steps.len());
    assert!(
        steps.iter().zip(1..).all(|(step, n)| step.id == n && step.name == "progress" && step.data["iteration"] == n)
    );
    let from_nothing = service.get(&format!("/v1/jobs/{id}/events")).header("last-event-id", "").send().unwrap();
    assert_eq!(events_of(from_nothing).collect::<Vec<_>>(), events);
    assert_eq!(service.events(&id, 2).collect::<Vec<_>>(), events[2..]);
    assert_eq!(
        service.get(&format!("/v1/jobs/{id}/events")).header("last-event-id", done.id).send().unwrap().status(),
        204
    );

    let (user, item, stars) = &ratings(90, 60)[0];
    let answer = service.ask("/v1/models/shop/predict", json!({"pairs": [[user, item]]}));
    assert!((answer["predictions"][0]["value"].as_f64().unwrap() - stars).abs() < 1.0, "{answer}");
    assert_eq!(store.files(), [format!("{id}.1.model"), format!("{id}.upload")]);

    assert_refused(service.delete(&format!("/v1/jobs/{id}")), 409, "job_in_use", "shop");
    body(service.delete("/v1/models/shop"));
    body(service.delete(&format!("/v1/jobs/{id}")));
    assert_refused(service.get(&format!("/v1/models/{id}/ids")), 404, "model_not_found", &id);
    assert_eq!(store.files(), [""; 0]);
}

fn an_accepted_job_survives_a_kill(store: &Store) {
    let mut service = store.replica(&["--workers", "1", "--lease", "10m"]);
    let first = service.fit(json!({"entries": ratings(40, 30)}));
    let factors = service.text(&format!("/v1/models/{first}/factors/u"));
    let running = service.submit(endless());
    let waiting = service.submit(json!({"entries": ratings(40, 30)}));
    let seen = service.events(&running, 0).nth(2).unwrap();

    // The lease is far from over, but the folder shows that its holder is dead.
    service.restart();
    let rerun = service.events(&running, seen.id).zip(seen.id + 1..).find(|(event, id)| {
        assert_eq!(event.id, *id);
        event.data["iteration"] == 1
    });
    assert!(rerun.is_some());
    let canceled = service.ask(&format!("/v1/jobs/{running}/cancel"), json!({}));
    assert_eq!((&canceled["status"], &canceled["attempts"]), (&json!("canceled"), &json!(2)));
    assert_eq!(service.ask(&format!("/v1/jobs/{running}/cancel"), json!({})), canceled);

    service.wait(&waiting, "succeeded");
    assert_eq!(service.text(&format!("/v1/models/{first}/factors/u")), factors);
    assert_eq!(service.text(&format!("/v1/models/{waiting}/factors/u")), factors);
}

fn a_key_makes_one_job_on_any_replica(store: &Store) {
    let replicas = std::thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| store.replica(&[]))).map(|start| start.join().unwrap())
    });
    let send = |replica: usize, spec: &'static str| {
        let form = Form::new().text("spec", spec).text("data", ratings_csv(20, 20));
        replicas[replica % 2].post("/v1/jobs").header("idempotency-key", "order-1").multipart(form)
    };
    let ids = std::thread::scope(|scope| {
        [0, 1, 2, 3].map(|n| scope.spawn(move || id_of(&body(send(n, "{}"))))).map(|sent| sent.join().unwrap())
    });
    assert!(ids.iter().all(|id| *id == ids[0]), "{ids:?}");
    assert_refused(send(1, r#"{"seed": 1}"#), 422, "idempotency_key_reused", &ids[0]);
    replicas[0].wait(&ids[0], "succeeded");
    assert_eq!(replicas[1].read("/v1/jobs?status=succeeded")["jobs"].as_array().unwrap().len(), 1);
    eventually("the repeats' files to go", || (store.files().len() == 2).then_some(()));
}

#[test]
fn every_kind_of_body_gives_the_same_model() {
    let service = Service::start(&[]);
    let scored_on = json!(ratings(40, 30)[..5]);
    let form = Form::new()
        .text("data", ratings_csv(40, 30))
        .text("spec", r#"{"rank": 2}"#)
        .text("validation", "u0,i0,3\nu1,i1,4\n");
    let requests = [
        service.post("/v1/jobs?seed=3").json(&json!({"entries": ratings(40, 30), "rank": 2, "validation": scored_on})),
        service.post("/v1/jobs?seed=3&rank=2").header("content-type", "application/json").body(ratings_csv(40, 30)),
        service.post("/v1/jobs?seed=3").multipart(form),
    ];
    let jobs = requests.map(|request| body(request.header("prefer", "wait=80")));
    assert_eq!(jobs.each_ref().map(|job| job["result"]["nrmse_basis"] == "validation"), [true, false, true]);
    let factors = jobs.map(|job| service.text(&format!("/v1/models/{}/factors/v", id_of(&job))));
    assert!(factors[0] == factors[1] && factors[1] == factors[2]);
}

#[test]
fn a_job_has_the_levels_of_its_data_before_it_runs() {
    let service = Service::start(&["--role", "api"]);
    let levels = |job| {
        let data = service.ask("/v1/jobs", job)["data"].take();
        ["mean_square", "noise_variance"].map(|name| data[name].as_f64())
    };
    let truth = json!([[1, 0], [1, 1]]);
    assert_eq!(levels(json!({"matrix": [[1, 2], [3, 4]]})), [Some(7.5), None]);
    assert_eq!(levels(json!({"matrix": [[1, 2], [3, 4]], "truth": truth})), [Some(7.5), Some(4.25)]);
    assert_eq!(levels(json!({"matrix": [[null, 2], [4, null]], "truth": truth})), [Some(10.0), Some(6.5)]);
}

#[test]
fn waiting_ends_with_the_job_or_the_time() {
    let service = Service::start(&[]);
    let send = |job, prefer| service.post("/v1/jobs").json(&job).header("prefer", prefer).send().unwrap();
    assert_eq!(send(json!({"entries": tiny()}), "respond-async, wait=80").status(), 200);
    let unfinished = send(endless(), "wait=1");
    assert_eq!(unfinished.status(), 202);

    let id = id_of(&unfinished.json().unwrap());
    assert_refused(service.get(&format!("/v1/models/{id}/ids")), 409, "model_not_ready", "wait");
    let events = service.events(&id, 0);
    body(service.delete(&format!("/v1/jobs/{id}")));
    assert!(events.into_iter().all(|event| event.name == "progress"));
    eventually("the fit to stop", || (service.metric("bigvamp_memory_reserved_bytes") == 0.0).then_some(()));
}

#[test]
fn pages_join_up_and_an_unchanged_job_is_not_sent_again() {
    let service = Service::start(&["--role", "api"]);
    let mut ids: Vec<_> = (0..5).map(|_| service.submit(json!({"entries": tiny()}))).collect();
    let path = format!("/v1/jobs/{}", ids[0]);
    let tag = service.get(&path).send().unwrap().headers()["etag"].clone();
    let poll = || service.get(&path).header("if-none-match", &tag).send().unwrap().status();
    assert_eq!(poll(), 304);
    body(service.post(&format!("{path}/cancel")));
    assert_eq!(poll(), 200);

    let (mut listed, mut page) = (Vec::new(), service.read("/v1/jobs?limit=2&status=queued"));
    listed.extend(page["jobs"].as_array().unwrap().iter().map(id_of));
    page = service.read(&format!("/v1/jobs?limit=2&status=queued&cursor={}", page["next"].as_str().unwrap()));
    listed.extend(page["jobs"].as_array().unwrap().iter().map(id_of));
    ids.reverse();
    assert_eq!((&listed[..], &page["next"]), (&ids[..4], &json!(null)));
    assert_eq!(service.metric("bigvamp_queue_depth"), 4.0);
}
