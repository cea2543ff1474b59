"""Each page's `python` and `sh` blocks run in order, in one empty folder. Other fences are not runnable here."""

import re
import shlex
from pathlib import Path

import pytest
from machines import LONG, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCKS = {
    page: re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S) for page in PAGES
}


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCKS[page]], ids=lambda page: page.stem)
def test_the_snippets_run(page, command, monkeypatch):
    if not LONG:  # unoptimised code plays slowly
        monkeypatch.setattr("overhaul.solvers.fleet.forecast.TOLERANCE", 0.05)
        monkeypatch.setattr("overhaul.solvers.fleet.forecast._AMPLE_RUNS", 2**13)
        monkeypatch.setattr("overhaul.solvers.systems.rules._MOST_TRIES", 4)
        monkeypatch.setattr("overhaul.tasks.fleet.forecast._LAWS", 4)
    names = {"__name__": "snippets"}
    for language, code in BLOCKS[page]:
        if language == "python":
            exec(compile(code, page, "exec"), names)
            continue
        for line in code.replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            target = arguments[-1] if arguments[-2:-1] == [">"] else None
            status, out, err = command(*(arguments[:-2] if target else arguments))
            assert (program, status) == ("overhaul", 0), f"{line}\n{err}"
            if target:
                Path(target).write_text(out, encoding="utf-8")
