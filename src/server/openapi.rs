//! The OpenAPI document and `/docs`.
//!
//! The handlers declare their own routes and answers. This adds what they share: keys, errors, and the shapes that
//! are read by hand instead of by a derived type.

use axum::Router;
use axum::http::Method;
use serde_json::{Map, Value, json};
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::App;
use super::access::Access;
use crate::jobs::{Code, Part, SOURCE_OPTION, WEBHOOK_OPTION};

pub(super) fn routes() -> Router<App> {
    let config = Config::new(["/openapi.json"]).validator_url("none").use_base_layout();
    SwaggerUi::new("/docs").external_url_unchecked("/openapi.json", document()).config(config).into()
}

pub(crate) fn document() -> Value {
    let mut document = json!(super::routes::api().into_openapi());
    document["info"] = json!({
        "title": "bigvamp",
        "version": env!("CARGO_PKG_VERSION"),
        "description": "Matrix factorization and completion with BiG-VAMP. Submit a job, follow it, then ask its model.",
        "license": {"name": "MIT", "identifier": "MIT"},
    });
    document["components"]["securitySchemes"] = json!({
        "key": {"type": "http", "scheme": "bearer", "description": "Needed if the service was started with keys."},
        "token": {"type": "apiKey", "in": "query", "name": "access_token", "description": "From `POST /v1/tokens`."},
    });
    complete_schemas(&mut document["components"]["schemas"]);
    let options = option_schemas(&document["components"]["schemas"]["Spec"]);
    describe_submission(&mut document["paths"]["/v1/jobs/preview"]["post"], options.clone());
    describe_submission(&mut document["paths"]["/v1/jobs"]["post"], options);
    document["webhooks"] = json!({"jobEnded": {"post": webhook()}});
    for (route, methods) in document["paths"].as_object_mut().into_iter().flatten() {
        for (method, operation) in methods.as_object_mut().into_iter().flatten() {
            let method = method.to_uppercase().parse().unwrap_or_default();
            add_errors(operation, &method, route);
            if Access::needed(&method, route).is_some() {
                let token = method.is_safe().then(|| json!({"token": []}));
                operation["security"] = [json!({"key": []})].into_iter().chain(token).chain([json!({})]).collect();
            }
        }
    }
    document
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn tuple(items: &[Value]) -> Value {
    json!({"type": "array", "prefixItems": items, "minItems": items.len(), "maxItems": items.len()})
}

fn complete_schemas(schemas: &mut Value) {
    let (id, value) = (reference("Id"), json!({"type": ["number", "string"]}));
    schemas["Id"] = json!({"type": ["string", "integer"], "description": schemas["Id"]["description"]});
    schemas["PredictRequest"]["properties"]["pairs"]["items"] = tuple(&[id.clone(), id.clone()]);
    schemas["RecommendRequest"]["properties"]["ratings"]["items"] = json!({"oneOf": [tuple(&[id.clone(), value]), id]});
    for (request, fields) in [
        ("RecommendRequest", &["user", "ratings", "users"][..]),
        ("SimilarRequest", &["item", "user"]),
        ("SearchRequest", &["item", "user", "items"]),
    ] {
        schemas[request]["anyOf"] = fields.iter().map(|field| json!({"required": [field]})).collect();
    }
    schemas["Spec"] = json!({"type": "object", "description": schemas["Spec"]["description"], "properties": option_schemas(&schemas["Spec"])});
    // `int64` is signed, and a seed is not.
    schemas["Spec"]["properties"]["seed"] = json!({"type": "integer", "minimum": 0, "maximum": u64::MAX, "default": 0});
    schemas["Spec"]["properties"][WEBHOOK_OPTION] = json!({
        "type": ["string", "null"], "writeOnly": true, "maxLength": 2048,
        "description": "A URL to call when the job ends, under a prefix that `--allow-webhook` lists.",
    });
    schemas["Spec"]["properties"][SOURCE_OPTION] = json!({
        "type": ["string", "null"], "writeOnly": true, "maxLength": 2048,
        "description": "`s3://…` or `file://…`: a file or a folder of parts to read instead of a body, under a prefix that `--allow-source` lists.",
    });
    for tagged in ["Prior", "Channel"] {
        let Some(variants) = schemas[tagged]["oneOf"].as_array_mut() else { continue };
        variants.iter_mut().for_each(|variant| variant["additionalProperties"] = false.into());
        let needs_no_more = |variant: &&Value| variant["required"] == json!(["type"]);
        let names: Value = variants
            .iter()
            .filter(needs_no_more)
            .map(|variant| variant["properties"]["type"]["enum"][0].clone())
            .collect();
        variants.insert(
            0,
            json!({"type": "string", "enum": names, "description": "Short for an object with only this `type`."}),
        );
    }
}

/// The properties of a schema, with those of the schemas that are flattened into it.
fn option_schemas(spec: &Value) -> Map<String, Value> {
    let parts = spec["allOf"].as_array().into_iter().flatten().chain([spec]);
    parts.filter_map(|part| part["properties"].as_object().cloned()).flatten().collect()
}

fn describe_submission(operation: &mut Value, options: Map<String, Value>) {
    let (id, value) = (reference("Id"), json!({"type": ["number", "null"]}));
    let third = json!({"type": ["number", "string", "null"]});
    let entry =
        json!({"type": "array", "prefixItems": [id, id, third, {"type": "number"}], "minItems": 2, "maxItems": 4});
    let entries = |description| json!({"type": "array", "items": entry, "minItems": 1, "description": description});
    let matrix = |description| json!({"type": "array", "items": {"type": "array", "items": value}, "minItems": 1, "description": description});
    let inline = json!({
        "type": "object",
        "properties": {
            "entries": entries("Each is `[row, column, value]`. A fourth number is its weight. Clicks need no value, and `recommendation` also takes a kind of event in its place."),
            "matrix": matrix("Rows of equal length, with null where a value is missing."),
            "validation": entries("Entries to score on. Past 1 MiB, use a multipart form."),
            "truth": matrix("The noiseless matrix to score on. Past 1 MiB, use a multipart form."),
        },
        "oneOf": [{"required": ["entries"]}, {"required": ["matrix"]}, {"required": [SOURCE_OPTION], "properties": {SOURCE_OPTION: {"type": "string"}}}],
    });
    let file = json!({"type": "string", "format": "binary"});
    let mut parts: Map<_, _> = Part::ALL.iter().map(|part| (part.name().to_owned(), file.clone())).collect();
    parts.insert("spec".into(), reference("Spec"));
    let ratings = json!([["ann", "tea", 5], ["ann", "gin", 1], ["bob", "tea", 4], ["bob", "rum", 2], ["cy", "gin", 5]]);
    operation["requestBody"] = json!({"required": false, "content": {
        "application/json": {"schema": {"allOf": [inline, reference("Spec")], "unevaluatedProperties": false}, "examples": {
            "ratings": {"value": {"entries": ratings, "task": "recommendation", "publish_as": "shop"}},
            "matrix": {"value": {"matrix": [[1.5, null, 3], [3, 4, null], [null, 2, 3]], "rank": 1, "biases": false}},
        }},
        "multipart/form-data": {
            "schema": {"type": "object", "properties": parts, "additionalProperties": false},
            "encoding": {"spec": {"contentType": "application/json"}},
        },
        "application/octet-stream": {"schema": file},
        "text/csv": {"schema": {"type": "string"}, "example": "user,item,rating\nann,tea,5\nann,gin,1\nbob,tea,4\n"},
    }});
    let in_query =
        options.into_iter().map(|(name, schema)| json!({"name": name, "in": "query", "schema": as_text(schema)}));
    operation["parameters"] =
        operation["parameters"].as_array().into_iter().flatten().cloned().chain(in_query).collect();
}

fn webhook() -> Value {
    let header = |name, description| json!({"name": name, "in": "header", "required": true, "schema": {"type": "string"}, "description": description});
    json!({
        "summary": "A job has ended",
        "description": "Sent to the job's `webhook_url`, and signed as Standard Webhooks describes.",
        "parameters": [
            header("webhook-id", "The same in every repeat of a call."),
            header("webhook-timestamp", "When this call was made, in seconds since 1970."),
            header("webhook-signature", "`v1,` and an HMAC-SHA256 in base64, for each secret."),
        ],
        "requestBody": {"required": true, "content": {"application/json": {"schema": reference("WebhookEvent")}}},
        "responses": {
            "2XX": {"description": "It is delivered."},
            "410": {"description": "It is not repeated."},
            "default": {"description": "It is repeated later."},
        },
    })
}

/// An option's schema in a query string, which has neither null nor objects.
fn as_text(mut schema: Value) -> Value {
    if let Some(choices) = schema["oneOf"].as_array() {
        return choices.iter().find(|choice| choice["type"] != "null").cloned().unwrap_or_default();
    }
    if let Some(tagged) = ["Prior", "Channel"].into_iter().find(|name| schema["$ref"] == reference(name)["$ref"]) {
        let description = "A name, or JSON. A parameter can also be given alone, as in `u_prior.density=0.05`.";
        return json!({"$ref": format!("#/components/schemas/{tagged}/oneOf/0"), "description": description});
    }
    if let Some(first) = schema["type"].get(0).cloned() {
        schema["type"] = first;
    }
    if schema["type"] == "object" {
        let description = "JSON, or one kind at a time as in `event_weights.view=1`.";
        return json!({"type": "string", "contentMediaType": "application/json", "description": description});
    }
    if let Some(fields) = schema.as_object_mut() {
        fields.retain(|name, _| !["default", "example", "writeOnly"].contains(&name.as_str()));
    }
    schema
}

fn add_errors(operation: &mut Value, method: &Method, route: &str) {
    let has_body = operation.get("requestBody").is_some();
    let has_input =
        has_body || operation["parameters"].as_array().into_iter().flatten().any(|given| given["in"] != "path");
    let (access, is_submission) = (Access::needed(method, route), has_body && route == "/v1/jobs");
    let uses_model = route.contains("{model}");
    let can_occur = |code: &&Code| match code {
        Code::MalformedRequest | Code::InvalidOption | Code::TooLarge => has_input,
        Code::Unauthorized => access.is_some(),
        Code::ReadOnly | Code::StorageFull => access == Some(Access::Write),
        Code::RouteNotFound => route.contains('{'),
        Code::JobNotFound => route.contains("{id}") || method == Method::PUT,
        Code::ModelNotFound | Code::ModelNotReady => uses_model,
        Code::NoLabels => route.ends_with("/labels"),
        Code::NoTable => route.ends_with("/table"),
        Code::NoWebhook => route.ends_with("/webhook"),
        Code::JobInUse => method == Method::DELETE && !uses_model,
        Code::RequestTimeout | Code::InvalidData | Code::UnsupportedEncoding | Code::ServerBusy => has_body,
        Code::IdempotencyKeyReused | Code::QueueFull | Code::ExtensionUnderWay => is_submission,
        Code::OriginNotAllowed | Code::Internal | Code::Unavailable => true,
        Code::MethodNotAllowed | Code::WorkerLost => false,
    };
    let codes: Vec<_> = Code::ALL.iter().filter(can_occur).collect();
    for codes in codes.chunk_by(|a, b| a.status() == b.status()) {
        let lines: Vec<_> = codes.iter().map(|code| format!("`{}`: {}.", code.name(), code.title())).collect();
        operation["responses"][codes[0].status().to_string()] = json!({"description": lines.join("\n\n"), "content": {"application/problem+json": {"schema": reference("Problem")}}});
    }
}
