use crate::harness::*;

#[test]
fn the_demo_prints_commands_that_work() {
    let service = Service::start(&["--demo"]);
    let output = eventually("the demo", || {
        Some(service.log()).filter(|log| log.contains("Ctrl-C") || log.contains("demo failed"))
    });
    assert!(output.contains("iteration   1"), "{output}");
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("ratings.csv"), ratings_csv(20, 20)).unwrap();
    let answers: Vec<_> = output
        .lines()
        .filter(|line| line.starts_with("  curl"))
        .map(|command| {
            let mut shell = std::process::Command::new("sh");
            String::from_utf8(
                shell.args(["-c", command]).env("no_proxy", "*").current_dir(&folder).output().unwrap().stdout,
            )
            .unwrap()
        })
        .collect();
    assert!(
        answers[0].contains("film-") && answers[1].contains(r#""known":true"#) && answers[2].contains("succeeded"),
        "{answers:?}"
    );
}
