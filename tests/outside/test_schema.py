"""Requests that Schemathesis makes from the served description."""

import subprocess
import sys
from pathlib import Path

from servers import FAITHFUL

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"

# Otherwise nearly every model route would be a 404.
CONFIG = """
[[operations]]
include-path-regex = "^/models/.+/"
parameters = { id = "geyser" }
"""


def test_no_answer_is_a_5xx_or_outside_its_schema(serve, tmp_path):
    server = serve("--max-time-ms=200", "--max-cells=100000", "--max-queue=1000")
    server.post("/fit", json=FAITHFUL).raise_for_status()
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    options = f"--checks {CHECKS} --seed 1 --max-examples 25 --phases examples,fuzzing"
    # A deletion would take the model away from the operations after it.
    for selection in ["--exclude-method=DELETE", "--include-method=DELETE"]:
        subprocess.run([*command, *options.split(), selection], cwd=tmp_path, check=True)
    assert not [line for line in server.remarks if "panicked" in line]
