"""The documented examples run as they are written."""

import re

import pytest


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_run(page, root, remote, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(root / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL)
    code = "\n".join(blocks).replace("http://localhost:8080", remote["server"])
    names = {}
    exec(compile(code, page, "exec"), names)  # noqa: S102
    assert names["groups"]["label"].nunique() == 3
