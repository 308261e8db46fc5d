-- `place` orders the rows, and is the cursor of a page. Times are milliseconds since 1970.

CREATE TABLE estep_models (
    place {serial},
    id TEXT NOT NULL UNIQUE,
    name TEXT,
    bytes BIGINT NOT NULL,
    summary TEXT NOT NULL,
    document {bytes} NOT NULL,
    extras {bytes} NOT NULL
);
CREATE INDEX estep_models_by_name ON estep_models (name, place);
CREATE INDEX estep_models_by_size ON estep_models (bytes);

CREATE TABLE estep_jobs (
    place {serial},
    id TEXT NOT NULL UNIQUE,
    status TEXT NOT NULL,
    progress TEXT NOT NULL,
    model_id TEXT,
    error TEXT,
    created_at BIGINT NOT NULL,
    started_at BIGINT,
    finished_at BIGINT,
    idempotency_key TEXT UNIQUE,
    fingerprint {bytes},
    -- Counts the claims. Only the latest one may renew or end the job.
    attempt BIGINT NOT NULL DEFAULT 0,
    -- Counts the leases that ran out.
    interruptions BIGINT NOT NULL DEFAULT 0,
    lease_until BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX estep_jobs_by_status ON estep_jobs (status, place);
CREATE INDEX estep_jobs_by_end ON estep_jobs (finished_at);

-- A job's request, until the job ends.
CREATE TABLE estep_submissions (
    job_id TEXT PRIMARY KEY,
    parent TEXT,
    file_format TEXT,
    file_charset TEXT,
    fields {bytes} NOT NULL,
    file {bytes}
);
