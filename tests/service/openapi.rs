//! The reference says what the service does.

use serde_json::Value;

use crate::harness::*;

#[test]
fn the_committed_document_is_current_and_whole() {
    let served = Service::start(&[]).read("/openapi.json");
    let text = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/api/openapi.json")).unwrap();
    assert!(served == text.parse::<Value>().unwrap(), "it is stale; run `cargo run -- openapi > api/openapi.json`");
    for target in text.split("\"$ref\": \"#").skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(served.pointer(target).is_some(), "{target} is referred to and missing");
    }
    let manual = include_str!("../../docs/api.md");
    for code in served["components"]["schemas"]["Code"]["enum"].as_array().unwrap() {
        assert!(manual.contains(&format!("`{}`", code.as_str().unwrap())), "docs/api.md lacks {code}");
    }
}

#[test]
fn the_docs_page_needs_no_other_host() {
    let service = Service::start(&[]);
    let page = service.text("/docs");
    let links: Vec<_> = ["src=\"", "href=\""]
        .iter()
        .flat_map(|mark| page.split(mark).skip(1))
        .map(|rest| rest.split('"').next().unwrap())
        .collect();
    assert!(links.len() > 3);
    for link in links {
        assert!(service.get(&format!("/docs/{link}")).send().unwrap().status().is_success(), "{link}");
    }
    assert!(service.text("/docs/swagger-initializer.js").contains(r#""validatorUrl": "none""#));
}
