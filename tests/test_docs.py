"""Every sample in the manual runs, and every link within it leads somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from qapviz.methods.table import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/**/*.md"), *ROOT.glob("models/*.md")])]
BLOCK = re.compile(r"(?:<!-- (slow|not run) -->\s*)?^```(python|sh)\n(.*?)^```", re.S | re.M)
RUN = ("", "slow") if os.environ.get("QAPVIZ_SLOW_SAMPLES") else ("",)


def name(page):
    return str(page.relative_to(ROOT))


def script(page):
    """The page's samples, in order, as one Python program."""
    return "\n".join(
        code
        if language == "python"
        else f"__import__('subprocess').check_call({['bash', '-ec', code]})"
        for mark, language, code in BLOCK.findall(page.read_text())
        if mark in RUN
    )


@pytest.mark.parametrize("page", list(filter(script, PAGES)), ids=name)
def test_the_samples_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    finished = subprocess.run(
        [sys.executable, "-c", script(page)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_method_is_described():
    text = "".join(
        (ROOT / f"docs/{page}.md").read_text() for page in ("methods", "heuristics", "choosing")
    )
    assert [method for method in METHODS if f"`{method}`" not in text] == []
