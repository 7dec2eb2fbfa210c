//! The calls that are owed for ended jobs. One is queued with its job, so no crash can lose it.

use std::time::Duration;

use uuid::Uuid;

use super::statement::sql;
use super::{Database, WebhookRecord, WebhookStatus};

impl Database {
    pub async fn webhook(&self, job: Uuid) -> sqlx::Result<Option<WebhookRecord>> {
        let select = sql("SELECT job_id, url, status, attempts, due_at, last_error FROM webhooks WHERE job_id = $1");
        Ok(self.read(select.bind(job)).await?.pop())
    }

    /// Takes a call that is due. It is due again after `lease`, unless its outcome is recorded.
    pub async fn claim_webhook(&self, lease: Duration) -> sqlx::Result<Option<WebhookRecord>> {
        let update = sql("UPDATE webhooks SET attempts = attempts + 1, due_at = {now} + $1
             WHERE job_id = (
                 SELECT job_id FROM webhooks WHERE status = 'pending' AND due_at <= {now}
                   AND EXISTS (SELECT 1 FROM jobs WHERE id = job_id AND finished_at IS NOT NULL)
                 ORDER BY due_at, job_id LIMIT 1 {skip_locked})
             RETURNING job_id, url, status, attempts, due_at, last_error");
        Ok(self.write(update.bind(lease)).await?.pop())
    }

    /// Records a call's outcome. One that is still pending is due after `delay`.
    pub async fn settle_webhook(
        &self,
        call: &WebhookRecord,
        status: WebhookStatus,
        delay: Duration,
        error: Option<&str>,
    ) -> sqlx::Result<()> {
        let update = sql("UPDATE webhooks SET status = $3, due_at = {now} + $4, last_error = $5
             WHERE job_id = $1 AND attempts = $2");
        self.execute(update.bind(call.job_id).bind(call.attempts).bind(status.as_str()).bind(delay).bind(error)).await
    }
}
