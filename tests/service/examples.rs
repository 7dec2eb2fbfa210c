//! The clients in `api/examples`.

use std::process::Command;

use serde_json::json;

use crate::harness::{Service, body, ratings_csv};

#[test]
fn each_client_fits_a_file_and_prints_recommendations() {
    let service = Service::start(&["--api-key", "sesame"]);
    let file = tempfile::NamedTempFile::new().unwrap();
    for (program, script) in [("bash", "client.sh"), ("python3", "client.py"), ("node", "client.mjs")] {
        let run = |content: &str| {
            std::fs::write(&file, content).unwrap();
            let mut client = Command::new(program);
            client.arg(format!("{}/api/examples/{script}", env!("CARGO_MANIFEST_DIR"))).arg(file.path()).arg("u7");
            client.envs([("BIGVAMP_SERVER", &*service.url), ("BIGVAMP_API_KEY", "sesame"), ("no_proxy", "127.0.0.1")]);
            let output = client.output().unwrap();
            (
                output.status.success(),
                String::from_utf8(output.stdout).unwrap(),
                String::from_utf8(output.stderr).unwrap(),
            )
        };
        let (succeeded, printed, log) = run(&ratings_csv(60, 40));
        assert!(succeeded && log.contains("NRMSE"), "{script}: {log}");
        let question =
            service.post("/v1/models/example/recommend").bearer_auth("sesame").json(&json!({"user": "u7", "n": 5}));
        let answer = body(question);
        let expected: Vec<_> = answer["items"].as_array().unwrap().iter().map(|item| item["item"].as_str()).collect();
        assert_eq!(printed.lines().map(|line| line.split('\t').next()).collect::<Vec<_>>(), expected, "{script}");

        let (succeeded, _, log) = run("user,item,rating\na,x,1\nb,y,good\n");
        assert!(!succeeded && log.contains("line 3"), "{script}: {log}");
    }
}
