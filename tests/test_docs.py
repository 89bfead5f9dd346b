"""The code in the README and the manual runs as written."""

import io
import re
import shlex
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import consensus_framework as cf

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Text that directly follows Python is what it prints.
OUTPUT = re.compile(r"^```python\n[^`]*^```\n\n```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]


def wording(text):
    """Without the numbers, whose last digits depend on the machine."""
    return re.sub(r"\d[\d.,]*", "#", " ".join(text.split()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs(page, consensus):
    printed = io.StringIO()
    names = {"__name__": page.stem, "print": partial(print, file=printed)}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif file := re.match(r"# (\S+\.toml)", code):
            Path(file[1]).write_text(code)
        else:
            for command in re.findall(r"(?:^|&& )consensus (.*)", code, re.MULTILINE):
                outcome = consensus(*shlex.split(command, comments=True))
                assert outcome.code == 0, outcome.out + outcome.err
    plt.close("all")
    for shown in OUTPUT.findall(page.read_text("utf-8")):
        assert wording(shown) in wording(printed.getvalue())


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"::: consensus_framework\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE
    )
    assert sorted(listed) == sorted(cf.__all__)
