"""From one export to the laws, the ages, the work list and the page of a whole plant."""

import csv
import datetime
import html
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import overhaul

START = pd.Timestamp("2015-01-01")
DAYS = 3000
LAWS = {"belt": (4.0, 120.0), "<b>motor": (2.5, 300.0)}
MODEL = f"""
model = "system"
time_unit = "days"
currency = "EUR"
period = 28
setup_cost = 400
[records]
file = "orders.csv"
by = "Item"
law = "weibull"
until = {START + pd.Timedelta(days=DAYS):%Y-%m-%d}
columns = {{ unit = "Tag", date = "Done", event = "Code" }}
events = {{ CM = ["failure", "replacement"], PM = "replacement", OUT = "retired" }}
[parts.belt]
pm = {{ cost = 100 }}
replacement = {{ cost = 900 }}
[parts."<b>motor"]
pm = {{ cost = 700 }}
replacement = {{ cost = 4000 }}
"""
JOBS = {"pm": {"cost": 1}, "replacement": {"cost": 9}}


@pytest.fixture
def ages(folder):
    """Writes an export that is out of order and spelt in several ways, and gives each part's true age."""
    random = np.random.default_rng(0)
    rows = [("=M0", 5, "guard", "CM"), ("=M0", 5, "fan", "PM"), ("=M0", 900, "fan", "CM")]
    ages = {}
    for machine in (f"=M{number}" for number in range(8)):
        end = 1000 if machine == "=M7" else DAYS
        for part, (shape, scale) in LAWS.items():
            day = 0
            code = "PM"
            while day < end:
                rows.append((machine, day, part.upper() if random.random() < 0.2 else part, code))
                ages[f"{machine} {part}"] = DAYS - day
                life = np.ceil(scale * random.weibull(shape))
                code = "CM" if life < 1.1 * scale else "PM"
                day += min(life, round(1.1 * scale))
            if end < DAYS:
                rows.append((machine, end, part, "OUT"))
                del ages[f"{machine} {part}"]
    table = pd.DataFrame(rows, columns=["Tag", "Done", "Item", "Code"]).sample(frac=1, random_state=0)
    table["Done"] = (START + pd.to_timedelta(table["Done"], "D")).dt.strftime("%d/%m/%Y")
    table.to_csv("orders.csv", index=False, sep=";")
    (folder / "plant.toml").write_text(MODEL, encoding="utf-8")
    return ages


def loaded(changes=None):
    with pytest.warns(UserWarning, match="'guard'.* left out"):
        return overhaul.load("plant.toml", changes)


def test_the_laws_and_the_ages_come_back(ages):
    study = loaded()
    for part, (shape, scale) in LAWS.items():
        fit = study.fits[f"parts.{part}.lifetime"]
        assert (np.abs(fit["estimate"] - [shape, scale]) < 3 * fit["standard_error"]).all()
        assert study.model.parts[part].lifetime.scale == pytest.approx(float(fit["scale"]))
    assert dict(zip(study.fleet["unit"], study.fleet["age"], strict=True)) == pytest.approx(ages)


def test_a_part_with_too_few_failures_needs_a_lifetime_and_is_as_old_as_the_records(ages):
    with pytest.warns(UserWarning), pytest.raises(overhaul.InputError, match=r"parts\.fan: .*give it a lifetime"):
        overhaul.load("plant.toml", {"parts.fan": JOBS})
    study = loaded({"parts.fan": JOBS | {"lifetime": {"law": "weibull", "shape": 2, "scale": 4000}}})
    fans = study.fleet[study.fleet["part"] == "fan"]
    assert list(fans["age"]) == [DAYS - 900] + [DAYS] * 6
    assert list(fans["age_known"]) == [True] + [False] * 6


def test_a_part_with_one_row_still_has_its_age(ages):
    with pytest.warns(UserWarning), pytest.raises(overhaul.InputError, match=r"parts\.guard: has too few"):
        overhaul.load("plant.toml", {"parts.guard": JOBS})
    with pytest.warns(UserWarning, match="'fan'"):
        study = overhaul.load("plant.toml", {"parts.guard": JOBS | {"lifetime": {"law": "exponential", "mean": 900}}})
    assert study.fleet.set_index("unit")["age"]["=M0 guard"] == DAYS - 5


def test_a_key_of_a_parts_law_holds_in_its_fit(ages):
    belt = loaded({"parts.belt.lifetime": {"shape": 4}}).model.parts["belt"].lifetime
    assert (belt.shape, belt.scale) == (4, pytest.approx(120, rel=0.05))


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parts.pulley": JOBS}, "parts.pulley: is in no row"),
        ({"parts.belt.count": 2}, "parts.belt.count: must be 1"),
        ({"records": {"file": "orders.csv"}}, "records.by: is missing"),
        ({"records.untill": 3}, "did you mean until"),
        ({"model": "repair-replace"}, "records: is for a system"),
    ],
)
def test_a_fault_is_named(ages, changes, message):
    with pytest.raises(overhaul.InputError, match=message):
        overhaul.load("plant.toml", changes)


@pytest.mark.filterwarnings("ignore:.*left out")
def test_the_work_list_has_dates_and_never_overwrites_the_export(ages, command):
    assert command("advise", "plant.toml", "-o", "orders.csv")[0] == 2
    for name in ("work.csv", "work.xlsx"):
        assert command("advise", "plant.toml", "-o", name)[0] == 0
    today = START + pd.Timedelta(days=DAYS)
    with open("work.csv", encoding="utf-8") as file:  # noqa: PTH123
        rows = list(csv.DictReader(file))
    assert len(rows) == len(ages)
    for row in rows:
        assert (pd.Timestamp(row["due"]) - today).days == int(float(row["renewal_in"]) + 1e-6)
        assert (row["job"] == "pm") == (row["chosen"] == "True")
    sheet = openpyxl.load_workbook("work.xlsx").active
    first = {heading.value: cell for heading, cell in zip(sheet[1], sheet[2], strict=True)}
    assert isinstance(first["due"].value, datetime.date) and first["system"].data_type == "s"
    assert sheet.auto_filter.ref == sheet.dimensions


@pytest.mark.filterwarnings("ignore:.*left out")
def test_one_command_writes_a_page_with_units_and_no_paths(ages, command, folder):
    assert command("report", "plant.toml")[:2] == (0, "")
    page = (folder / "plant.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", "", page, flags=re.S))
    order = ["What to do", "What it saves", "What is doubtful", "'guard'", "Renew now", "The parts to have at hand"]
    assert sorted(order, key=text.index) == order
    assert "Review every 28 days" in text and re.search(r"saves EUR [\d,]+ a year", text)
    assert "<b>motor" in text and "<b>" not in page
    assert "age of belt (days)" in page  # a figure's own label
    assert not re.findall(r"parts\.|lifetime\.|\w+_(?:age|cost)|status", text)
