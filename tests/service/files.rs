//! Models as files: between services, and on the command line.

use std::process::{Command, Output};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::*;

fn file_of(service: &Client, model: &str) -> Vec<u8> {
    service.get(&format!("/v1/models/{model}/file")).send().unwrap().error_for_status().unwrap().bytes().unwrap().into()
}

fn shop(service: &Client) -> Vec<u8> {
    file_of(service, &service.fit(json!({"entries": ratings(60, 40), "task": "recommendation", "publish_as": "shop"})))
}

fn a_model_moves_to_another_service(store: &Store) {
    let (first, mut second) = (Service::start(&[]), store.replica(&[]));
    let file = shop(&first);
    let job = body(second.post("/v1/models?publish_as=brought").body(file.clone()));
    second.restart();

    let fitted = &first.read("/v1/jobs")["jobs"][0];
    assert_eq!((&job["data"], &job["result"]["rmse"]), (&fitted["data"], &fitted["result"]["rmse"]));
    let question = json!({"user": "u7", "explain": true});
    assert_eq!(
        second.ask("/v1/models/brought/recommend", question.clone()),
        first.ask("/v1/models/shop/recommend", question)
    );
    assert!(file_of(&second, "brought") == file);
    assert_eq!(second.events(&id_of(&job), 0).map(|event| event.name).collect::<Vec<_>>(), ["done"]);
    second.fit(json!({"entries": ratings(60, 40), "task": "recommendation", "warm_start": "brought"}));
    let extension = second.post("/v1/jobs").json(&json!({"entries": tiny(), "extends": "brought"}));
    assert_refused(extension, 422, "invalid_option", "came as a model file");
}

on_every_store!(a_model_moves_to_another_service);

#[test]
fn a_file_of_the_first_release_is_served() {
    let service = Service::start(&[]);
    let job = body(service.post("/v1/models").body(&include_bytes!("../library/released/clicks-1.model")[..]));
    assert_eq!((&job["spec"]["task"], &job["result"]), (&json!("implicit"), &Value::Null));
    assert_eq!(service.ask(&format!("/v1/models/{}/recommend", id_of(&job)), json!({"user": 3}))["known"], true);
}

#[test]
fn a_bad_file_is_refused_and_leaves_nothing() {
    let file = shop(&Service::start(&[]));
    let service = Service::start(&[
        "--api-key",
        "all",
        "--read-only-key",
        "some",
        "--max-memory",
        "8MiB",
        "--max-upload",
        "6MiB",
    ]);
    let send = |query: &str, bytes: Vec<u8>| service.post(&format!("/v1/models{query}")).bearer_auth("all").body(bytes);
    let followed_by = |zeros: usize| [file.clone(), vec![0; zeros]].concat();
    let mut changed = file.clone();
    changed[file.len() / 2] ^= 1;
    assert_refused(send("", changed), 422, "invalid_data", "damaged");
    assert_refused(send("", file[..file.len() - 1].into()), 422, "invalid_data", "cut off");
    assert_refused(send("", followed_by(1)), 422, "invalid_data", "after its end");
    assert_refused(send("", ratings_csv(5, 5).into()), 422, "invalid_data", "not a model file");
    assert_refused(send("", followed_by(5 << 20)), 413, "too_large", "--max-memory");
    assert_refused(send("", followed_by(7 << 20)), 413, "too_large", "--max-upload");
    assert_refused(send("?publish_as=a/b", file.clone()), 422, "invalid_option", "a model's name");
    assert_refused(send("?name=shop", file.clone()), 422, "invalid_option", "publish_as");
    assert_refused(service.post("/v1/models").bearer_auth("some").body(file), 403, "read_only", "read-only");
    assert_eq!(body(service.get("/v1/jobs").bearer_auth("all"))["jobs"], json!([]));
}

#[test]
fn a_table_of_pairs_gets_an_answer_for_each_line() {
    let service = Service::start(&[]);
    let data = ratings_csv(20, 20).replacen("user,item", "who,what", 1);
    service.wait(&id_of(&body(service.post("/v1/jobs?publish_as=shop").body(data))), "succeeded");
    let pairs = json!({"pairs": [["u2", "i1"], ["new", "i3"], ["u2", "i1"]]});
    let expected = service.ask("/v1/models/shop/predict", pairs.clone());
    let send = |query: &str, table: &str| {
        service
            .post(&format!("/v1/models/shop/predict{query}"))
            .header("content-type", "text/csv")
            .body(table.to_owned())
    };
    for (query, table) in [
        ("", "u2,i1\nnew,i3\nu2,i1\n"),
        ("", "item;user;rating\r\ni1;u2;NA\r\ni3;new;4\r\ni1;u2;\r\n"),
        ("", ",what,who\n0,i1,u2\n1,i3,new\n2,i1,u2\n"),
        ("?row_field=2&column_field=1", "i1,u2\ni3,new\ni1,u2\n"),
        ("?header=true", "a,b\nu2,i1\nnew,i3\nu2,i1\n"),
        ("", &pairs.to_string()),
    ] {
        assert_eq!(body(send(query, table)), expected, "{table}");
    }
    assert!(body(send("", "a,b\nu2,i1\n"))["warnings"][0].as_str().unwrap().contains("`header`"));
    assert_eq!(body(send("", "user,item\n")), json!({"predictions": []}));
    assert_refused(send("", "user,item\nu1,i1\nu2,\n"), 422, "invalid_data", "pair 2");
    let csv = send("", "user,item\n=1,i1\n").header("accept", "text/csv").send().unwrap().text().unwrap();
    assert!(csv.starts_with("row,column,value,std,known\n\"'=1\",i1,") && csv.ends_with(",false\n"), "{csv}");
}

#[test]
fn the_command_line_gives_the_services_answers() {
    let (service, folder) = (Service::start(&[]), TempDir::new().unwrap());
    let pairs = "user,item\nu1,i2\nnew,i2\n";
    std::fs::write(folder.path().join("model.bigvamp"), shop(&service)).unwrap();
    std::fs::write(folder.path().join("pairs.csv"), pairs).unwrap();
    let run = |line: &str| {
        let Output { status, stdout, stderr } =
            Command::new(BINARY).args(line.split(' ')).current_dir(&folder).output().unwrap();
        (status.code().unwrap(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
    };
    for (route, flags, question) in [
        (
            "recommend",
            "--user u7 -n 3 --explain --exclude i1,i2",
            json!({"user": "u7", "n": 3, "explain": true, "exclude": ["i1", "i2"]}),
        ),
        ("recommend", r#"--ratings [["i1",5]] --diversity 0.5"#, json!({"ratings": [["i1", 5]], "diversity": 0.5})),
        ("recommend", "--users u1,new", json!({"users": ["u1", "new"]})),
        ("similar", "--item i3", json!({"item": "i3"})),
    ] {
        let printed: Value = run(&format!("{route} . {flags} --json")).1.parse().unwrap();
        assert_eq!(printed, service.ask(&format!("/v1/models/shop/{route}"), question));
    }
    assert_eq!(run("recommend model.bigvamp --all").1, service.text("/v1/models/shop/recommendations?format=csv"));
    let (_, lists, warnings) = run("recommend . --users u1,new -n 2");
    assert!(
        lists.starts_with("user,item,score,") && lists.lines().count() == 5 && warnings.contains("\"new\""),
        "{lists}"
    );

    let request =
        service.post("/v1/models/shop/predict").header("content-type", "text/csv").header("accept", "text/csv");
    let (_, predictions, warnings) = run("predict . pairs.csv");
    assert_eq!(predictions, request.body(pairs).send().unwrap().text().unwrap());
    assert!(warnings.contains("1 of 2 pairs"), "{warnings}");
    for (line, code) in
        [("recommend absent --user 1", 1), ("recommend . --user 1 --attributes", 2), ("predict pairs.csv pairs.csv", 3)]
    {
        assert_eq!(run(line).0, code, "{line}");
    }
}
