//! Replicas of different releases on one database.

use serde_json::json;
use sqlx::migrate::Migrator;
use sqlx::{Connection, PgConnection};

use crate::harness::*;

/// A statement of each shape that the first release keeps prepared.
const FIRST_RELEASE: [&str; 5] = [
    "SELECT * FROM jobs WHERE id = $1",
    "UPDATE jobs SET worker = worker WHERE id = $1 RETURNING *",
    "SELECT jobs.* FROM names JOIN jobs ON jobs.id = names.job_id WHERE name = $1",
    "SELECT * FROM names WHERE name = $1",
    "INSERT INTO names (name, job_id, updated_at) SELECT 'old', id, 0 FROM jobs WHERE id = $1 RETURNING *",
];

/// What the first release does at its start.
async fn migrate_as_first_release(connection: &mut PgConnection) {
    let all =
        Migrator::new(std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("src/store/migrations")).await.unwrap();
    Migrator::with_migrations(all.iter().take(1).cloned().collect()).run(connection).await.unwrap();
}

/// In a transaction, where Postgres' refusal of a prepared statement whose columns have changed is final.
async fn query_as_first_release(connection: &mut PgConnection) {
    let mut transaction = connection.begin().await.unwrap();
    for statement in FIRST_RELEASE {
        sqlx::query(statement).bind("").fetch_all(&mut *transaction).await.unwrap();
    }
    transaction.commit().await.unwrap();
}

#[test]
fn the_first_release_runs_and_restarts_beside_this_one() {
    let (store, runtime) = (Store::postgres(), tokio::runtime::Runtime::new().unwrap());
    let mut old = runtime.block_on(PgConnection::connect(&store.database_url_at(store.database_port()))).unwrap();
    runtime.block_on(migrate_as_first_release(&mut old));
    runtime.block_on(query_as_first_release(&mut old));

    store.replica(&[]).fit(json!({"entries": tiny(), "publish_as": "shop"}));
    runtime.block_on(query_as_first_release(&mut old));
    runtime.block_on(migrate_as_first_release(&mut old));
}

#[test]
fn this_release_runs_and_restarts_when_a_later_one_adds_columns() {
    let store = Store::postgres();
    let mut service = store.replica(&[]);
    let use_everything = |service: &Service| {
        let id = service.fit(json!({"entries": tiny(), "publish_as": "shop"}));
        body(service.put("/v1/models/other").json(&json!({"job": id})));
        for path in ["/v1/jobs", "/v1/models", "/v1/models/shop/ids"] {
            service.read(path);
        }
        body(service.delete(&format!("/v1/jobs/{}", service.submit(endless()))));
    };
    use_everything(&service);
    store.sql(
        "ALTER TABLE jobs ADD later TEXT; ALTER TABLE names ADD later TEXT; ALTER TABLE events ADD later TEXT;
         INSERT INTO _sqlx_additive_migrations VALUES (9999, 'later', now(), true, '', 0)",
    );
    use_everything(&service);
    service.restart();
    use_everything(&service);
}

#[test]
fn a_job_of_a_later_generation_waits_for_a_later_worker() {
    let store = Store::postgres();
    let api = store.replica(&["--role", "api"]);
    let [later, newest] = [3, 2].map(|generation: i64| {
        let (id, unit) = (api.submit(json!({"entries": tiny()})), 1_i64 << 56);
        store.sql(&format!(
            "UPDATE jobs SET memory_bytes = memory_bytes % {unit} + {generation} * {unit} WHERE id = '{id}'"
        ));
        id
    });
    let _worker = store.replica(&["--role", "worker"]);
    api.wait(&newest, "succeeded");
    assert_eq!(api.job(&later)["status"], "queued");
}
