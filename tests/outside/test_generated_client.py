"""A client that a public generator makes from openapi/ fits and predicts."""

import importlib
import io
import subprocess
import sys

import pytest

from servers import ROOT

# The generator knows files only as application/octet-stream.
CONFIG = """
post_hooks: []
content_type_overrides:
  text/csv: application/octet-stream
  image/svg+xml: text/plain
"""


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    (folder / "config.yml").write_text(CONFIG)
    generate = "-m openapi_python_client generate --meta none --config config.yml"
    paths = ["--path", ROOT / "openapi/openapi.json", "--output-path", "estep_client"]
    command = [sys.executable, *generate.split(), *paths, "--fail-on-warning"]
    subprocess.run(command, cwd=folder, check=True)
    sys.path.insert(0, str(folder))
    return lambda name: importlib.import_module(f"estep_client.{name}")


@pytest.fixture
def client(generated, serve):
    return generated("client").Client(serve().url, httpx_args={"trust_env": False})


def test_a_typed_request_is_fitted_and_scored(generated, client):
    models = generated("models")
    spec = models.GaussianMixture(type_=models.GaussianMixtureType.GAUSSIAN_MIXTURE, components=2)
    rows = [[value + step / 10] for value in (0, 100) for step in range(5)]
    body = models.FitRequest(model=spec, data=rows, options=models.Options(seed=1))
    model = generated("api.fitting.fit").sync(client=client, body=body)
    assert model.parameters.means == [[pytest.approx(0.2)], [pytest.approx(100.2)]]

    predict = generated("api.scoring.predict").sync
    body = models.PredictRequest(data=[[99], [None]], outputs=[models.Output.PROBABILITIES])
    assert predict(model.id, client=client, body=body).probabilities == [[0, 1], [0.5, 0.5]]
    assert predict("nothing", client=client, body=body).code == "model_not_found"


def test_a_file_is_fitted(generated, client):
    content = io.BytesIO((ROOT / "examples/faithful.csv").read_bytes())
    body = generated("models").FileUpload(data=generated("types").File(content, "faithful.csv"))
    model = generated("api.fitting.fit").sync(client=client, body=body, components="2")
    assert model.fit.log_likelihood == pytest.approx(-1130.26, abs=0.01)


def test_every_type_comes_back_as_its_own_classes(generated, client):
    description = client.get_httpx_client().get("/openapi.json").json()
    content = description["paths"]["/fit"]["post"]["requestBody"]["content"]["application/json"]
    for kind, example in content["examples"].items():
        body = generated("models").FitRequest.from_dict(example["value"])
        model = generated("api.fitting.fit").sync(client=client, body=body)
        spec, parameters = type(model.model).__name__, type(model.parameters).__name__
        assert (spec.lower(), parameters) == (kind.replace("_", ""), f"{spec}Parameters")
