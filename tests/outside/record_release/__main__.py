"""Records what a release answers, for tests/api/compatibility to ask again.

python3 tests/outside/record_release BINARY tests/fixtures/release-N
"""

import sys
from pathlib import Path

import fits
import interface
import refusals
import routes
import service
from datasets import DATASETS
from suite import Release, write_lines

binary, folder = (Path(argument).resolve() for argument in sys.argv[1:])
folder.mkdir(exist_ok=True)
release = Release(binary, folder)
write_lines(folder / "datasets.jsonl", [{"name": k, "data": v} for k, v in DATASETS.items()])
for module in (fits, refusals, routes, service, interface):
    module.record(release)
