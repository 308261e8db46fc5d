"""The clients of three TypeScript generators compile under `--strict`, and work."""

import functools
import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from servers import ROOT

DESCRIPTION = ROOT / "openapi/openapi.json"

# Each has a program of the same name in typescript/. docs/running.md gives the same options.
GENERATORS = {
    "openapi-typescript": "npx --no -- openapi-typescript ../openapi.json -o generated/schema.ts"
    " --default-non-nullable=false",
    "hey-api": "npx --no -- openapi-ts -i ../openapi.json -o generated",
    "typescript-fetch": f"{shlex.quote(str(Path(sys.executable).parent))}/openapi-generator-cli"
    " generate -g typescript-fetch -i ../openapi.json -o generated",
}
TSC = "npx --no -- tsc --strict --target es2022 --module nodenext program.ts"
CALL = """
const [name, values] = JSON.parse(require("fs").readFileSync(0));
Promise.resolve(require("./program.js")[name](...values))
    .then((result) => console.log(JSON.stringify(result)));
"""


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """Calls a function of the program that uses a generator's client."""
    project = tmp_path_factory.mktemp("typescript")
    shutil.copytree(ROOT / "tests/outside/typescript", project, dirs_exist_ok=True)
    shutil.copy(DESCRIPTION, project)
    subprocess.run(
        ["npm", "ci", "--ignore-scripts", "--no-audit", "--prefer-offline"], cwd=project, check=True
    )

    @functools.cache
    def build(generator):
        folder = project / generator
        folder.mkdir(exist_ok=True)
        shutil.copy(project / f"{generator}.ts", folder / "program.ts")
        subprocess.run(shlex.split(GENERATORS[generator]), cwd=folder, check=True)
        subprocess.run(TSC.split(), cwd=folder, check=True)
        return folder

    def call(generator, name, *values):
        text = json.dumps([name, values]).encode()
        node = ["node", "--eval", CALL]
        return json.loads(subprocess.check_output(node, cwd=build(generator), input=text))

    return call


@pytest.mark.parametrize("generator", GENERATORS)
def test_a_client_fits_predicts_and_reads_an_error(call, serve, generator):
    rows = [[value + step / 10] for value, count in [(0, 9), (100, 5)] for step in range(count)]
    assert call(generator, "run", serve().url, rows) == {"labels": [1], "code": "model_not_found"}


def test_typescript_fetch_loses_no_field_of_any_type(call, serve):
    server, paths = serve(), json.loads(DESCRIPTION.read_text())["paths"]
    examples = paths["/fit"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    requests = [example["value"] for example in examples.values()]
    documents = [server.post("/fit", json=request).json() for request in requests]
    requests.append({"data": {"x": [1, 2]}, "init": {"means": [[1]]}})

    sent, read = call("typescript-fetch", "convert", requests, documents)
    assert sent == requests
    for field in ["model", "parameters"]:
        assert [own[field] for own in read] == [own[field] for own in documents]
