"""The Python blocks of the manual run, its links lead somewhere, and it names everything that is public."""

import re
import shutil

import matplotlib.pyplot as plt
import pytest

import metricore as mc
from shared_data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


# The plugin guide installs a package as it goes, and has a test of its own.
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.stem != "plugins" and BLOCK.search(text_of(page))], ids=lambda p: p.stem
)
@pytest.mark.filterwarnings("error:longitude and latitude are measured")
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in BLOCK.findall(text_of(page)):
        exec(compile(block, str(page), "exec"), names)
    plt.close("all")
    assert any(getattr(value, "__module__", "").startswith("metricore") for value in names.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_every_public_name_is_documented():
    manual = text_of(ROOT / "docs/api.md") + text_of(ROOT / "docs/plugins.md")
    assert [name for name in mc.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []
