//! What a page needs beside the lists: search by title, a user's history, and the catalogue's fields.

use axum::extract::State;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{Id, MAX_DESCRIBED, ask};
use crate::jobs::{Code, Problem};
use crate::model::{Axis, CatalogueOutline, Findings, Page};
use crate::server::App;
use crate::server::extract::{JsonBody, Path};
use crate::server::names::ModelPath;

/// The longest text to search for. Each of its words is sought in every title.
const MAX_SEARCH_CHARACTERS: usize = 200;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(search)).routes(routes!(history)).routes(routes!(get_catalogue))
}

fn within(field: &str, count: usize, limit: usize) -> Result<usize, Problem> {
    if count <= limit {
        return Ok(count);
    }
    Err(Problem::new(Code::TooLarge, format!("`{field}`: {count} is over the limit of {limit}")))
}

fn page(n: usize, offset: Option<u32>, attributes: Option<bool>) -> Result<Page, Problem> {
    let (offset, attributes) = (offset.unwrap_or(0) as usize, attributes.unwrap_or(false));
    Ok(Page { n: within("n", n, MAX_DESCRIBED)?, offset, attributes })
}

/// Give one of `item`, `user` and `items`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"item": "green tea", "n": 5}))]
struct SearchRequest {
    /// Words that an item's title or id must all have, in any case and with or without accents. None finds every item.
    item: Option<Id>,
    /// The same for a user's id.
    user: Option<Id>,
    /// Ids to look up, such as those in `because`.
    #[schema(max_items = 1000)]
    items: Option<Vec<Id>>,
    /// Left out, it is 10, or all of `items`.
    #[schema(maximum = 1000)]
    n: Option<usize>,
    #[schema(default = 0)]
    offset: Option<u32>,
    /// Whether each item comes with its line of `column_features`.
    #[schema(default = false)]
    attributes: Option<bool>,
}

/// Search for items or users
#[utoipa::path(
    post, path = "/v1/models/{model}/search", tag = "models", params(ModelPath), request_body = SearchRequest,
    responses((status = 200, description = "An exact id first, and then the items that were chosen most.", body = Findings)),
)]
async fn search(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    JsonBody(SearchRequest { item, user, items, n, offset, attributes }): JsonBody<SearchRequest>,
) -> Result<Response, Problem> {
    let refuse = |detail: &str| Err(Problem::new(Code::InvalidOption, detail));
    let (axis, Id(text)) = match (item, user, items) {
        (Some(item), None, None) => (Axis::Columns, item),
        (None, Some(_), None) if attributes == Some(true) => return refuse("`attributes` are for items, not users"),
        (None, Some(user), None) => (Axis::Rows, user),
        (None, None, Some(items)) => {
            let count = within("items", items.len(), MAX_DESCRIBED)?;
            let page = page(n.unwrap_or(count), offset, attributes)?;
            let items: Vec<String> = items.into_iter().map(|id| id.0).collect();
            return ask(&app, &app.serving, path, move |model| Ok(model.look_up(&items, page)?)).await;
        }
        _ => return refuse("give one of `item`, `user` and `items`"),
    };
    within(axis.choose("user", "item"), text.chars().count(), MAX_SEARCH_CHARACTERS)?;
    let page = page(n.unwrap_or(10), offset, attributes)?;
    // It reads every title, which must not keep predictions waiting.
    ask(&app, &app.bulk, path, move |model| Ok(model.search(axis, &text, page)?)).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"user": "ann", "n": 10}))]
struct HistoryRequest {
    user: Id,
    #[schema(default = 10, maximum = 1000)]
    n: Option<usize>,
    #[schema(default = 0)]
    offset: Option<u32>,
    /// Whether each item comes with its line of `column_features`.
    #[schema(default = false)]
    attributes: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct History {
    #[serde(flatten)]
    items: Findings,
    /// False for an unseen user, who has no items.
    known: bool,
}

/// Get a user's history
///
/// Under `recommendation` each item has its value, and the latest comes first, or without times the highest.
#[utoipa::path(
    post, path = "/v1/models/{model}/history", tag = "models", params(ModelPath), request_body = HistoryRequest,
    responses((status = 200, description = "The items that the model was fitted on.", body = History)),
)]
async fn history(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    JsonBody(HistoryRequest { user, n, offset, attributes }): JsonBody<HistoryRequest>,
) -> Result<Response, Problem> {
    let page = page(n.unwrap_or(10), offset, attributes)?;
    ask(&app, &app.serving, path, move |model| {
        let items = model.history(&user.0, page)?;
        Ok(History { known: items.is_some(), items: items.unwrap_or_default() })
    })
    .await
}

/// Describe the catalogue
#[utoipa::path(
    get, path = "/v1/models/{model}/catalogue", tag = "models", params(ModelPath),
    responses((status = 200, description = "What `where` can ask for, and how to show an item.", body = CatalogueOutline)),
)]
async fn get_catalogue(State(app): State<App>, Path(path): Path<ModelPath>) -> Result<Response, Problem> {
    ask(&app, &app.bulk, path, |model| Ok(model.outline())).await
}
