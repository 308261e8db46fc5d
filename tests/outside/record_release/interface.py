"""The OpenAPI documents and the command line, without their prose."""

import re
import subprocess

import routes
from suite import ENVIRONMENT, only, write_lines

PROSE = {"description", "summary", "example", "examples", "info", "tags"}


def without_prose(value, holds_names=False):
    if isinstance(value, list):
        return [without_prose(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: without_prose(item, key == "properties" and not holds_names)
        for key, item in value.items()
        if holds_names or key not in PROSE
    }


def operations(document):
    """A model's description repeats the service's schemas, which are recorded once."""
    return without_prose(only("paths")(document))


def helps(binary, words=()):
    """For each command its flags, each with its short form, variable, default and values."""
    command = [binary, *words, "--help"]
    text = subprocess.run(
        command, capture_output=True, text=True, env=ENVIRONMENT, check=True
    ).stdout
    listed = re.search(r"^Commands:\n((?: .*\n)+)", text, re.MULTILINE)
    commands = re.findall(r"^  (\w+)", listed[1], re.MULTILINE) if listed else []
    flags = {}
    for entry in re.split(r"^ {2,6}(?=-)", text, flags=re.MULTILINE)[1:]:
        notes = re.findall(r"\[(?:env|default|possible values): ([^\]]*)\]", entry)
        notes += re.findall(r"^ +- ([\w-]+)", entry, re.MULTILINE)
        # A default in words is prose, and may be reworded.
        notes = [note for note in notes if " " not in note.replace(", ", "")]
        parts = re.findall(r"[^\s,:]+", " ".join(notes))
        names = re.match(r"(?:(-\w), )?(--[\w-]+)", entry)
        flags[names[2]] = [part for part in [names[1], *parts] if part]
    yield {"command": words, "flags": flags}
    for name in commands:
        if name != "help":
            yield from helps(binary, (*words, name))


def record(release):
    with release.suite("openapi") as suite:
        suite.ask("service", "GET /openapi.json", keep=without_prose, compare="subset")
        for name in ("depots", "customers", "tickets", "contacts"):
            request = routes.MODELS[name][0] | {"name": name}
            suite.ask(f"fit {name}", "POST /fit", request, keep=only("name"))
            route = f"GET /models/{name}/openapi.json"
            suite.ask(name, route, keep=operations, compare="subset")
    write_lines(release.folder / "help.jsonl", helps(release.binary))
