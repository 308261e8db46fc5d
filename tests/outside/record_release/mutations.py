"""Spoils a sound document in one place at a time."""


def replacements(value):
    yield None
    if isinstance(value, bool):
        yield not value
    elif isinstance(value, (int, float)):
        yield from (-1, 0, 0.75, 7, 100_000, 1e200, 1e300, "x")
    elif isinstance(value, str):
        yield from ("x", "", 1)
    elif isinstance(value, list):
        yield from ([], value + value[-1:], value[:1] * len(value), value[::-1], 1)
    elif isinstance(value, dict):
        yield from ({}, 1)


def mutations(value, pointer=""):
    """Edits for `answer_of`. Of a list, the first two items stand for the rest."""
    if isinstance(value, dict):
        yield [f"{pointer}/extra", 1]
        children = value.items()
    else:
        children = enumerate(value[:2]) if isinstance(value, list) else ()
    for key, child in children:
        place = f"{pointer}/{key}"
        yield [place]
        yield from ([place, other] for other in replacements(child) if other != child)
        yield from mutations(child, place)


def pointers(value, pointer=""):
    """Pointers to the parts of a document, through the first item of each list."""
    if isinstance(value, dict):
        children = value.items()
    else:
        children = enumerate(value[:1]) if isinstance(value, list) else ()
    for key, child in children:
        yield f"{pointer}/{key}"
        yield from pointers(child, f"{pointer}/{key}")
