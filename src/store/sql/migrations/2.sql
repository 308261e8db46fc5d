-- A name that stands for one model, and not for its newest.
CREATE TABLE estep_pins (
    name TEXT PRIMARY KEY,
    model_id TEXT NOT NULL REFERENCES estep_models (id)
);
CREATE INDEX estep_pins_by_model ON estep_pins (model_id);
