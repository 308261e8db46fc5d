"""The data that cases share: copies from examples/, and small seeded simulations."""

import json
import random
from pathlib import Path

EXAMPLES = Path(__file__).parents[3] / "examples"
draw = random.Random(1)


def data(name):
    """Stands for a dataset in a request."""
    assert name in DATASETS, name
    return {"$data": name}


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())["data"]


def successes(trials, chance):
    return sum(draw.random() < chance for _ in range(trials))


def customer(is_heavy):
    months, offers = draw.randint(1, 4), draw.randint(4, 9)
    row = [
        round(draw.gauss(50 if is_heavy else 30, 4), 1),
        successes(200, months * (0.03 if is_heavy else 0.006)),
        round(draw.expovariate(0.1 if is_heavy else 0.5) + 0.01, 2),
        round(draw.lognormvariate(3 if is_heavy else 1, 0.5), 2),
        round(draw.gammavariate(9 if is_heavy else 3, 1), 2),
        draw.random() < (0.75 if is_heavy else 0.3),
        successes(offers, 0.7 if is_heavy else 0.25),
        draw.choices(["free", "pro", "team"], [1, 2, 3] if is_heavy else [3, 2, 1])[0],
    ]
    return [None if draw.random() < 0.05 else cell for cell in row] + [months, offers]


def censored(value):
    if value > 30:
        return ">30"
    if value < 1:
        return "<1"
    return f"{int(value)}..{int(value) + 2}" if draw.random() < 0.2 else round(value, 1)


def document(subject):
    words = ["card refund invoice tax", "parcel courier late address", "login password reset"]
    return " ".join(draw.choices(words[subject].split() * 3 + ["the", "my"], k=12))


def contacts():
    group = dict(zip("abcdefghi", [0] * 6 + [1] * 3, strict=True))
    chances = [[0.35, 0.03], [0.08, 0.9]]
    return [
        [source, target, round(draw.uniform(0, 24), 1)]
        for source in group
        for target in group
        if source != target
        for _ in range(successes(10, chances[group[source]][group[target]]))
    ]


faithful, iris = example("faithful"), example("iris-kmeans")
lung = (EXAMPLES / "lung.csv").read_text()
subjects = [0] * 12 + [1] * 8 + [2] * 5
DATASETS = {
    "faithful": faithful,
    "few": faithful[:40],
    "eruptions": [row[0] for row in faithful],
    "outliers": faithful[:100] + [[0.2, 110], [7, 30], [6.5, 120], [0.5, 25], [8, 70]],
    "collinear": [[a, b, round(2 * a + b, 3)] for a, b in faithful[:80]],
    "constant": [[a, 7, b, None] for a, b in faithful[:80]],
    "weighted": [[*row, index % 4] for index, row in enumerate(faithful[:80])],
    "iris": iris,
    "iris partly labelled": [row[:4] + [None if i % 3 else row[4]] for i, row in enumerate(iris)],
    "air": example("airquality"),
    "lung.csv": lung,
    "customers": [customer(index % 3 == 0) for index in range(90)],
    "lifetimes": [censored(draw.lognormvariate(3.2 if i % 3 else 0.5, 0.5)) for i in range(90)],
    "two shapes": [
        round(draw.gauss(20, 2) if i % 3 else draw.expovariate(0.5), 2) for i in range(90)
    ],
    "documents": [document(subject) for subject in subjects],
    "contacts": contacts(),
}
