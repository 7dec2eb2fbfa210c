-- One schema for SQLite and Postgres. Times are milliseconds since 1970 by the database's clock.

CREATE TABLE jobs (
    id              TEXT PRIMARY KEY,  -- a version 7 UUID, so ids sort by age
    status          TEXT NOT NULL,
    spec            TEXT NOT NULL,     -- this and the next four are JSON
    data            TEXT NOT NULL,
    progress        TEXT,
    result          TEXT,
    error           TEXT,
    created_at      BIGINT NOT NULL,
    started_at      BIGINT,
    finished_at     BIGINT,
    memory_bytes    BIGINT NOT NULL,
    claims          BIGINT NOT NULL DEFAULT 0,  -- only rises; fences a worker's writes
    attempts        BIGINT NOT NULL DEFAULT 0,  -- the claims that were not handed back
    worker          TEXT,
    lease_until     BIGINT,
    last_event      BIGINT NOT NULL DEFAULT 0,
    warm_start      TEXT,
    idempotency_key TEXT UNIQUE,
    fingerprint     TEXT
);

CREATE INDEX jobs_by_status ON jobs (status, id);

CREATE TABLE events (
    job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    id     BIGINT NOT NULL,
    data   TEXT NOT NULL,
    PRIMARY KEY (job_id, id)
);

CREATE TABLE names (
    name       TEXT PRIMARY KEY,
    job_id     TEXT NOT NULL REFERENCES jobs (id),
    updated_at BIGINT NOT NULL
);

CREATE INDEX names_by_job ON names (job_id);

CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
