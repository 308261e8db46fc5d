-- A name that stands for one model, and not for its newest.
CREATE TABLE estep_pins (
    name TEXT PRIMARY KEY,
    model_id TEXT NOT NULL REFERENCES estep_models (id)
);
CREATE INDEX estep_pins_by_model ON estep_pins (model_id);

-- The parts of large values on their way in. Each is deleted by the transaction that wrote it.
{postgres_only} CREATE UNLOGGED TABLE estep_parts (upload BIGINT NOT NULL, place BIGINT NOT NULL, bytes BYTEA NOT NULL);
{postgres_only} ALTER TABLE estep_parts ALTER bytes SET STORAGE EXTERNAL;

-- SQLite moves rows among a table's pages, and leaves copies that `secure_delete` misses. A page of
-- padding pushes each request out into overflow pages, which stay in place and are zeroed whole.
{sqlite_only} ALTER TABLE estep_submissions RENAME TO estep_unpadded;
{sqlite_only} CREATE TABLE estep_submissions (
{sqlite_only}     job_id TEXT PRIMARY KEY, padding BLOB NOT NULL DEFAULT (zeroblob(4096)),
{sqlite_only}     parent TEXT, file_format TEXT, file_charset TEXT, fields BLOB NOT NULL, file BLOB
{sqlite_only} );
{sqlite_only} INSERT INTO estep_submissions (job_id, parent, file_format, file_charset, fields, file)
{sqlite_only}     SELECT * FROM estep_unpadded;
{sqlite_only} DROP TABLE estep_unpadded;
