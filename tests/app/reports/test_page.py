"""The HTML report: what it says, that users' text stays text, and how it behaves in a browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from machines import example_text

HOSTILE = "<img src=x onerror=alert(1)>{{7*7}} a.b<i>"
FLEET = f"unit,age,failures\nP-10,100,0\nP-9,480,0\n{HOSTILE},2000,0\nP-2,400,0\n"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture
def written(command, folder):
    """Writes the report of a model file's text, and gives the page and what was said beside it."""

    def write(text, *arguments):
        (folder / "a&b.toml").write_text(text, encoding="utf-8")
        (folder / "fleet.csv").write_text(FLEET, encoding="utf-8")
        status, out, err = command("report", folder / "a&b.toml", *arguments, "-o", "page.html")
        assert (status, out) == (0, ""), err
        return (folder / "page.html").read_text(encoding="utf-8")

    return write


def texts(page, tag):
    return [html.unescape(text.replace("<wbr>", "")) for text in re.findall(f"<{tag}\\b[^>]*>(.*?)</{tag}>", page)]


def test_the_page_of_a_fleet_opens_with_the_advice_and_keeps_text_as_text(written, folder):
    with pytest.warns(UserWarning, match="far older"):
        page = written(example_text("age-replacement"), "fleet.csv", "--set", "lifetime.scale=300")
    (advice, saving, sureness), fleet = texts(page, "dd"), "Call PM now for 3 of 4 machines."
    assert advice == "Call PM when a new machine reaches age 147.9. If it fails, replace it. " + fleet
    assert "Against running to failure" in saving and "38.6%" in saving
    assert "the scale of the life: 1% more of it lowers the cost by 1%" in sureness
    assert [title.split()[1] for title in texts(page, "h2")] == ["work", "policy", "flat", "inputs", "model"]
    assert HOSTILE in texts(page, "td") and "<img src=x" not in page and "far older" in page
    assert str(folder) not in page and "a&b.toml" in texts(page, "td")
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_records_bring_the_fit_and_the_uncertainty(written, command, folder):
    (folder / "failures.csv").write_text(command("example", "pump-failures.csv")[1], encoding="utf-8")
    page = written(example_text("age-replacement"), "--set", 'lifetime={law="weibull", records="failures.csv"}')
    assert texts(page, "h2")[-2] == "The fit to the records" and "[lifetime]" not in page
    assert "With 95% confidence, the records put the cost between" in texts(page, "dd")[2]


def test_what_does_not_apply_is_left_out(written):
    page = written(example_text("age-replacement"), "--set", "lifetime.shape=0.8")
    assert texts(page, "dd")[0].startswith("Do no PM") and "How flat the optimum is" not in texts(page, "h2")


def test_a_renewal_model_is_set_against_the_files_own_policy(written):
    advice, saving, _ = texts(written(example_text("inspection")), "dd")
    assert advice == "Inspect every 51.79, up to 13 times. If nothing is found, replace the part at age 725.1."
    assert saving.endswith("Against the present rule (0.08672), it saves 0.0117, or 13.5%.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["-o", "part.toml"], "wrong ending"), (["absent.csv", "-o", "page.html"], "absent.csv")],
)
def test_bad_input_writes_nothing(command, folder, arguments, message):
    (folder / "part.toml").write_text(example_text("age-replacement"), encoding="utf-8")
    status, _, err = command("report", "part.toml", *arguments)
    assert status == 2 and message in err
    assert [path.name for path in folder.iterdir()] == ["part.toml"]


# A frame gives the page any width, which a headless window does not.
PROBE = """<script>onload = () => {
  document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map((frame) => {
    const page = frame.contentDocument, root = page.documentElement;
    const list = [...page.querySelectorAll("table")].find((table) => table.textContent.includes("P-10"));
    const sortedBy = (title) => {
      [...list.querySelectorAll("button")].find((button) => button.textContent === title).click();
      return [...list.tBodies[0].rows].map((row) => row.cells[0].textContent);
    };
    return {
      overflow: root.scrollWidth - root.clientWidth,
      drawn: [...page.images].map((image) => image.naturalWidth > 0),
      fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
      orders: ["age", "age", "call PM", "unit"].map(sortedBy),
    };
  }));
};</script>"""


@pytest.mark.skipif(BROWSER is None, reason="no Chromium is installed")
def test_in_a_browser_the_page_fits_both_widths_and_its_tables_sort(written, folder):
    page = html.escape(written(example_text("age-replacement"), "fleet.csv"))
    frames = "".join(f'<iframe width="{width}" srcdoc="{page}"></iframe>' for width in (320, 1280))
    (folder / "probe.html").write_text(f'<meta charset="utf-8">{PROBE}<body>{frames}', encoding="utf-8")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []  # or it does not start
    flags = ["--headless", "--dump-dom", f"--user-data-dir={folder / 'profile'}", *offline, *as_root]
    shown = subprocess.run(
        [BROWSER, *flags, (folder / "probe.html").as_uri()], capture_output=True, encoding="utf-8", timeout=120
    )
    by_age = ["P-10", "P-2", "P-9", HOSTILE]
    orders = [by_age, by_age[::-1], by_age[::-1], [HOSTILE, "P-2", "P-9", "P-10"]]
    expected = {"overflow": 0, "drawn": [True] * 4, "fetched": 0, "orders": orders}
    assert json.loads(texts(shown.stdout, "body")[0]) == [expected] * 2
