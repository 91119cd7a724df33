"""The code of docs/plugins.md runs. A block that starts with a file name is that file."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "plugins.md"
FEW_EXAMPLES = """
from hypothesis import settings

settings.register_profile("few", max_examples=15, derandomize=True)
settings.load_profile("few")
"""


def register(project):
    """The metadata that pip would write, without the network that its build needs."""
    table = tomllib.loads((project / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    info = project / f"{table['name'].replace('-', '_')}-{table['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {table['name']}\nVersion: {table['version']}\n")
    lines = [f"{name} = {module}" for name, module in table["entry-points"]["metricore"].items()]
    (info / "entry_points.txt").write_text("\n".join(["[metricore]", *lines]))


def test_code_blocks(tmp_path):
    script = []
    for block in re.findall(r"```(?:python|toml)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        if name := re.match(r"# (\S+\.\w+)\n", block):
            (tmp_path / name[1]).parent.mkdir(exist_ok=True)
            (tmp_path / name[1]).write_text(block, encoding="utf-8")
        else:
            script.append(block)
    (tmp_path / "test_page.py").write_text("\n".join(script), encoding="utf-8")
    register(tmp_path / "mismatch")

    (tmp_path / "conftest.py").write_text(FEW_EXAMPLES)

    # Collecting test_page.py runs it.
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "mismatch")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert len(script) > 5
