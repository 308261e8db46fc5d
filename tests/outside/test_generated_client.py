"""A client that a public generator makes from openapi/ fits and predicts."""

import importlib
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from servers import ROOT


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    generate = "-m openapi_python_client generate --meta none --output-path estep_client --path"
    command = [sys.executable, *generate.split(), ROOT / "openapi/openapi.json"]
    # The generator runs ruff on what it writes.
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run([*command, "--fail-on-warning"], cwd=folder, env=os.environ | path, check=True)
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


def test_a_raw_file_is_fitted(generated, client):
    content = io.BytesIO()
    np.save(content, np.array([[1.0], [2.0], [6.0]]))
    body = generated("types").File(io.BytesIO(content.getvalue()))
    model = generated("api.fitting.fit").sync(client=client, body=body, components="1")
    assert model.parameters.means == [[pytest.approx(3)]]


def test_raw_csv_is_fitted_and_plotted(generated, client):
    body = generated("types").File(io.BytesIO((ROOT / "examples/faithful.csv").read_bytes()))
    model = generated("api.fitting.fit").sync(client=client, body=body, components="2")
    plot = generated("api.models.plot").sync(model.id, client=client)
    text = client.get_httpx_client().get(
        f"/models/{model.id}/plot.svg", headers={"accept": "text/plain"}
    )
    assert "<svg" in plot and text.text == plot
    assert text.headers["content-type"].startswith("text/plain")


def test_every_type_comes_back_as_its_own_classes(generated, client):
    description = client.get_httpx_client().get("/openapi.json").json()
    content = description["paths"]["/fit"]["post"]["requestBody"]["content"]["application/json"]
    for kind, example in content["examples"].items():
        body = generated("models").FitRequest.from_dict(example["value"])
        model = generated("api.fitting.fit").sync(client=client, body=body)
        spec, parameters = type(model.model).__name__, type(model.parameters).__name__
        assert (spec.lower(), parameters) == (kind.replace("_", ""), f"{spec}Parameters")
