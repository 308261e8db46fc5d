"""Counts drift's false alarms and its finds, at several sizes of training set and batch.

Simulated rows have three groups, a skewed amount, a category and gaps. Each CSV file that is named is
also split at random into training rows and a batch, which no drift parts.
"""

import json
import sys
from pathlib import Path

import numpy as np

from harness import Json, Server, Table, serve

MODELS = {"auto": "type=auto", "anomalies": "purpose=anomalies", "normals": "components=3"}
TRAINING, BATCHES, REPEATS, SPLITS = [200, 5000], [10, 100, 1000, 10_000], 10, 10


def draw(rows: int, random: np.random.Generator, shift: float = 0.0) -> list[str]:
    """Lines of CSV. `shift` moves one column by so many of its standard deviations."""
    group = random.choice(3, rows, p=[0.5, 0.3, 0.2])
    a, b, c, log_amount = random.normal(size=(4, rows))
    columns = [
        a + 4 * group,
        np.where(random.random(rows) < 0.1, np.nan, b - 3 * (group == 1)),
        c + shift,
        np.exp(log_amount / 2 + group / 2),
        np.array(["free", "pro", "team"])[(group + (random.random(rows) < 0.3)) % 3],
    ]
    return ["a,b,c,amount,plan", *(",".join(map(str, row)) for row in zip(*columns, strict=True))]


def post(server: Server, path: str, lines: list[str]) -> Json:
    answer: Json = json.loads(server.send("POST", path, "\n".join(lines).encode(), "text/csv"))
    return answer


def simulated(server: Server) -> None:
    random = np.random.default_rng(0)
    table = Table("training rows", "shift", *(f"{rows:,} rows" for rows in BATCHES))
    for training in TRAINING:
        queries = [query for query in MODELS.values() for _ in range(REPEATS)]
        ids = [post(server, f"/fit?{query}", draw(training, random))["id"] for query in queries]
        for shift in [0.0, 0.5, 1.0]:
            cells = []
            for rows in BATCHES:
                answers = [
                    post(server, f"/models/{id}/drift", draw(rows, random, shift)) for id in ids
                ]
                cells.append(f"{sum(answer['drifted'] for answer in answers)} of {len(ids)}")
            table.add(f"{training:,}", f"{shift:g}", *cells)


def split(server: Server, files: list[str]) -> None:
    random, table = np.random.default_rng(0), Table("file", *MODELS)
    for file in files:
        header, *rows = Path(file).read_text().splitlines()
        cells = []
        for query in MODELS.values():
            alarms = 0
            for _ in range(SPLITS):
                order = [rows[row] for row in random.permutation(len(rows))]
                half = len(rows) // 2
                model = post(server, f"/fit?{query}", [header, *order[:half]])
                alarms += post(server, f"/models/{model['id']}/drift", [header, *order[half:]])[
                    "drifted"
                ]
            cells.append(f"{alarms} of {SPLITS}")
        table.add(Path(file).name, *cells)


if __name__ == "__main__":
    with serve() as running:
        simulated(running)
        if sys.argv[1:]:
            split(running, sys.argv[1:])
