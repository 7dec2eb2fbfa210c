-- The jobs that a name has pointed to. A version goes with its job or its name, whichever release deletes them.
CREATE TABLE versions (
    name         TEXT NOT NULL REFERENCES names (name) ON DELETE CASCADE,
    job_id       TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    published_at BIGINT NOT NULL,  -- the first time, so that a roll back keeps the order
    PRIMARY KEY (name, job_id)
);

CREATE INDEX versions_by_job ON versions (job_id);
