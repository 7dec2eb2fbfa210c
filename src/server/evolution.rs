//! Feasibility: state evolution and the phase diagram, which need no job.

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::extract::{OptionsBody, Query, accepts_first};
use crate::evolution::{self, Answer, Diagram, DiagramQuestion, Question};
use crate::jobs::Problem;

const SVG: &str = "image/svg+xml";

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(predict_error)).routes(routes!(draw_phase_diagram))
}

/// Predict the error that a problem allows
#[utoipa::path(
    post, path = "/v1/state-evolution", tag = "feasibility", request_body = Question,
    responses((status = 200, description = "What state evolution predicts.", body = Answer)),
)]
async fn predict_error(
    State(app): State<App>,
    OptionsBody(question): OptionsBody<Question>,
) -> Result<Json<Answer>, Problem> {
    Ok(Json(app.bulk.run(move || evolution::answer(&question)).await??))
}

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum DiagramFormat {
    Json,
    Svg,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct DiagramQuery {
    /// Left out, it is `svg` with `Accept: image/svg+xml` and otherwise `json`.
    #[param(inline)]
    format: Option<DiagramFormat>,
}

/// Predict the error over a grid of two fields
#[utoipa::path(
    post, path = "/v1/state-evolution/phase-diagram", tag = "feasibility", params(DiagramQuery),
    request_body = DiagramQuestion,
    responses((status = 200, description = "The grid, or a labelled heat map of it.", content(
        (Diagram = "application/json"), (String = "image/svg+xml"),
    ))),
)]
async fn draw_phase_diagram(
    State(app): State<App>,
    Query(query): Query<DiagramQuery>,
    headers: HeaderMap,
    OptionsBody(question): OptionsBody<DiagramQuestion>,
) -> Result<Response, Problem> {
    let is_svg = query.format.map_or(accepts_first(&headers, SVG), |format| format == DiagramFormat::Svg);
    app.bulk
        .run(move || {
            let diagram = question.answer()?;
            Ok(if is_svg {
                ([(CONTENT_TYPE, SVG)], diagram.heat_map().to_svg()).into_response()
            } else {
                Json(diagram).into_response()
            })
        })
        .await?
}
