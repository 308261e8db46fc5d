"""What can be checked of the Dockerfile and the Compose file without a container engine."""

import re
import shutil
import subprocess

import yaml

from servers import ROOT


def test_cargo_accepts_the_manifest_in_the_layer_of_dependencies(tmp_path):
    steps = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    for name in re.search(r"^COPY (.+) \./$", steps, re.MULTILINE)[1].split():
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "python/src", tmp_path / "python/src")
    shutil.copy(ROOT / "python/Cargo.toml", tmp_path / "python")
    assert "COPY python/Cargo.toml python/\nCOPY python/src python/src\n" in steps
    stubs = re.search(r"^RUN (.+?)&& cargo build", steps, re.MULTILINE)[1]
    script = f"{stubs} && cargo metadata --no-deps --offline --format-version 1"
    subprocess.run(["sh", "-c", script], cwd=tmp_path, check=True)


def test_each_replica_has_its_own_port_and_one_name_starts_both():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    first, second = services["replica"], services["replica-2"]
    assert first["ports"] + second["ports"] == ["127.0.0.1:8081:8080", "127.0.0.1:8082:8080"]
    assert first["environment"] == second["environment"]
    assert set(first["depends_on"]) == {"postgres", "replica-2"}
