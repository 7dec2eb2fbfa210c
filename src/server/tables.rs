//! Tables: filling one that is sent, and reading the one that was fitted.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{RawQuery, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::Incoming;
use super::exports::{CSV, stream};
use super::extract::{Path, Query};
use super::names::ModelPath;
use super::predictions::{JOB_HEADER, check_batch};
use super::submit::{receive, with_query};
use crate::export;
use crate::ingest::Filling;
use crate::jobs::{Code, FillQuery, Problem};
use crate::model::{Axis, Filled, Holes, Model, TableLines};
use crate::solver::ColumnKind;

const MAX_PAGE_LINES: usize = 10_000;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(fill)).routes(routes!(get_table))
}

/// Fill a table's holes
///
/// The body is delimited text, Parquet, `.npy` or JSON, with fitted rows or new ones. It comes back in the same form,
/// with only its holes changed. Columns are matched by name, or by position where there are no names. A job's options
/// for reading, such as `delimiter` and `missing_values`, can be given in the query string.
#[utoipa::path(
    post, path = "/v1/models/{model}/fill", tag = "models", params(ModelPath, FillQuery),
    request_body(content(
        (String = "text/csv", example = "height,weight\n181,\n,60\n"), ("application/octet-stream"), (Value = "application/json"),
    )),
    responses((
        status = 200, description = "The table, or with `std` or `draws` the list of its holes.",
        content((String = "text/csv"), ("application/vnd.apache.parquet"), ("application/x-npy"), (FillAnswer = "application/json")),
        headers(
            ("Bigvamp-Filled" = u64, description = "The holes that were filled."),
            ("Bigvamp-Unfilled" = u64, description = "The holes of variables that the model has no value of, which stay."),
        ),
    )),
)]
async fn fill(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Problem> {
    let (body, mut upload) = (Incoming::new(&headers, body, u64::MAX, &app)?, with_query(query)?);
    let (job, model) = app.jobs.model(&path.model).await?;
    receive(body, &headers, &mut upload, &app).await?;
    let Filled { bytes, media_type, filled, unfilled } = app.jobs.fill(model, upload).await?;
    let counts =
        [("bigvamp-filled", filled), ("bigvamp-unfilled", unfilled)].map(|(name, count)| (name, count.to_string()));
    Ok(([("content-type", media_type)], [(JOB_HEADER, job.to_string())], counts, bytes).into_response())
}

/// The list of the holes, or the table as it was sent.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes the answer")]
enum FillAnswer<'a> {
    Holes(Holes<'a>),
    Lines(Vec<serde_json::Value>),
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct TableQuery {
    #[param(default = 0)]
    offset: Option<usize>,
    #[param(default = 100, maximum = 10_000)]
    limit: Option<usize>,
    /// The names of some variables, parted by commas. Left out, it is all of them.
    columns: Option<String>,
    /// `csv` gives every line, without error bars.
    #[param(inline)]
    format: Option<TableFormat>,
}

#[derive(PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum TableFormat {
    Json,
    Csv,
}

/// Some lines of the fitted table. A line is a record, and those of a series are its steps in time order.
#[derive(Serialize, ToSchema)]
struct TablePage<'a> {
    total: usize,
    offset: usize,
    variables: Axis,
    ordered: Option<Axis>,
    columns: Vec<TableColumn>,
    ids: Vec<String>,
    /// Observed or filled. Null in a variable that has no value at all.
    #[schema(value_type = Vec<Vec<Value>>)]
    values: Vec<Vec<Option<Filling<'a>>>>,
    /// Null where the value was observed. For a category, the probability that its level is wrong.
    std: Vec<Vec<Option<f64>>>,
}

#[derive(Serialize, ToSchema)]
struct TableColumn {
    name: String,
    kind: ColumnKind,
}

/// Get the fitted table, filled
#[utoipa::path(
    get, path = "/v1/models/{model}/table", tag = "exports", params(ModelPath, TableQuery),
    responses((status = 200, description = "A page of it, or all of it as CSV.", content((TablePage = "application/json"), (String = "text/csv")))),
)]
async fn get_table(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    Query(query): Query<TableQuery>,
) -> Result<Response, Problem> {
    if query.format == Some(TableFormat::Csv) {
        let export = move |model: Arc<Model>| Ok(export::table(model.clone(), chosen(&lines(&model)?, &query)?));
        return stream(app, &path.model, CSV, export).await;
    }
    let (job, model) = app.jobs.model(&path.model).await?;
    app.bulk
        .run(move || Ok(([(JOB_HEADER, job.to_string())], Json(page(&lines(&model)?, &query)?)).into_response()))
        .await?
}

fn lines(model: &Model) -> Result<TableLines<'_>, Problem> {
    model
        .table_lines()
        .ok_or_else(|| Problem::new(Code::NoTable, "this model keeps no table; fit one with `table: true`"))
}

/// The positions of the variables that the query names. A name may have a comma in it, if it is the only one.
fn chosen(table: &TableLines, query: &TableQuery) -> Result<Vec<usize>, Problem> {
    let Some(wanted) = &query.columns else { return Ok((0..table.shape().1).collect()) };
    let unknown =
        |name: &str| Problem::new(Code::InvalidOption, format!("`columns`: the table has no variable {name:?}"));
    match table.find(wanted) {
        Some(only) => Ok(vec![only]),
        None => wanted.split(',').map(|name| table.find(name).ok_or_else(|| unknown(name))).collect(),
    }
}

fn page<'a>(table: &TableLines<'a>, query: &TableQuery) -> Result<TablePage<'a>, Problem> {
    let (total, limit, columns) = (table.shape().0, query.limit.unwrap_or(100), chosen(table, query)?);
    if limit > MAX_PAGE_LINES {
        return Err(Problem::new(Code::InvalidOption, format!("`limit`: {limit} is over {MAX_PAGE_LINES}")));
    }
    let offset = query.offset.unwrap_or(0).min(total);
    let lines = offset..total.min(offset + limit);
    check_batch("limit", lines.len() * columns.len())?;
    let line = |line: usize| -> (Vec<_>, Vec<_>) { columns.iter().map(|&variable| table.cell(line, variable)).unzip() };
    let ((values, std), (variables, ordered)) = (lines.clone().map(line).unzip(), table.sides());
    let columns = columns.iter().map(|&at| table.variable(at)).map(|(name, kind)| TableColumn { name, kind }).collect();
    Ok(TablePage { total, offset, variables, ordered, columns, ids: table.ids(lines), values, std })
}
