//! The migrations, of two kinds.
//!
//! One in `migrations/additive/` only adds tables or indexes, and is recorded where earlier releases do not look. So
//! they keep working during a rollout, and can still start. It must not add a column to `jobs` or `names`, since the
//! first release has `SELECT *` prepared on both.
//!
//! One in `migrations/` itself keeps every earlier release from starting.

use sqlx::migrate::{MigrateError, Migrator};

/// Runs the migrations that are missing. The caller holds a lock.
pub(super) async fn migrate<C: sqlx::migrate::Migrate>(connection: &mut C) -> Result<(), MigrateError> {
    let mut additive: Migrator = sqlx::migrate!("src/store/migrations/additive");
    additive.dangerous_set_table_name("_sqlx_additive_migrations");
    additive.set_ignore_missing(true);
    for mut migrator in [sqlx::migrate!("src/store/migrations"), additive] {
        // sqlx's own lock belongs to a session, which a pooler shares.
        migrator.set_locking(false).run_direct(None, connection, false).await?;
    }
    Ok(())
}
