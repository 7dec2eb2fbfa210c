//! The dashboard: static files, embedded in the binary, that use the public API and nothing else.

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY};
use axum::routing::get;

use super::App;

/// Nothing inline, nothing from elsewhere, and no way for text to become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
                      require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! assets {
    ($($name:literal),* $(,)?) => {
        [("/", include_str!("index.html")), $((concat!("/assets/", $name), include_str!(concat!("assets/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = &assets![
    "api.js",
    "axes.js",
    "base.css",
    "catalogue.js",
    "charts.css",
    "convergence.js",
    "curve.js",
    "diagram.js",
    "dom.js",
    "downloads.js",
    "explorer.css",
    "explorer.js",
    "facts.js",
    "feasibility.js",
    "filters.js",
    "format.js",
    "icon.svg",
    "job.js",
    "key.js",
    "list.js",
    "main.js",
    "measures.js",
    "model.js",
    "models.js",
    "options.js",
    "pages.js",
    "prediction.js",
    "preview.js",
    "publish.js",
    "recommend.js",
    "recommender.js",
    "redraw.js",
    "run.js",
    "samples.js",
    "series.js",
    "similar.js",
    "table.js",
    "upload.js",
    "views.css",
];

pub(super) fn routes() -> Router<App> {
    FILES.iter().fold(Router::new(), |router, &(path, content)| {
        let content_type = match path.rsplit('.').next() {
            Some("js") => "text/javascript; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/html; charset=utf-8",
        };
        // The files are small, and must match the release that answers.
        let headers = [
            (CONTENT_TYPE, content_type),
            (CONTENT_SECURITY_POLICY, POLICY),
            (CACHE_CONTROL, "no-cache"),
            (REFERRER_POLICY, "same-origin"),
        ];
        router.route(path, get(async move || (headers, content)))
    })
}
