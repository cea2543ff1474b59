"""A made-up plant's export, as untidy as real ones, against the laws that it was simulated from."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

LAWS = {"Dichtung": (3.0, 260), "Lager": (1.8, 520), "Riemen": (4.5, 140)}  # shape, and scale in days
LOAD = -0.25  # on the logarithm of each life
FIRST = pd.Timestamp("2017-01-02")
SINCE = 900  # the day from which an order says whether the part had failed
UNTIL = 2900
FLAGS = [
    *("--by", "Bauteil", "--where", "Bereich=Pumpen*", "--covariates", "Last", "--effect", "time", "--law", "weibull"),
    *("--column", "unit=Equipment", "--column", "date=Datum", "--column", "event=Art", "--column", "installed=Baujahr"),
    *("--events", "ZM01=failure,replacement", "--events", "ZM02=replacement", "--events", "ZM09=skip"),
    *("--events", "AUS=end", "--events", "EIN=start", "--events", "ABGANG=retired", "--time-unit", "days"),
    *(
        "--since",
        f"{FIRST + pd.Timedelta(days=SINCE):%d.%m.%Y}",
        "--until",
        f"{FIRST + pd.Timedelta(days=UNTIL):%d.%m.%Y}",
    ),
]


def orders_of(rng, machine, installed, load):
    """(day, code, part). Every seventh machine is retired, and every fifth is lent out for a year."""
    last = 2000 if machine % 7 == 0 else UNTIL
    away = (1300, 1665) if machine % 5 == 0 else (0, 0)
    rows = [(last, "ABGANG", "")] * (last < UNTIL) + [(away[0], "AUS", ""), (away[1], "EIN", "")] * bool(away[0])
    for part, (shape, scale) in LAWS.items():
        lives = scale * np.exp(LOAD * load) * rng.weibull(shape, 80)
        for day, failed in zip(installed + np.minimum(lives, scale).cumsum(), lives < scale, strict=True):
            if day < last and not away[0] < day < away[1]:
                rows.append((day, "ZM01" if failed and day > SINCE else "zm02", part))
    return rows + [(day, "ZM09", "Lager") for day in rng.uniform(installed, last, 5)]


def write_export(folder, seed=1):
    """Orders in a German code page, out of order, and a register in a workbook with padded numbers."""
    rng = np.random.default_rng(seed)
    book = openpyxl.Workbook()
    book.active.append(["Anlagenliste"])
    book.active.append(["Equipment", "Baujahr", "Bereich", "Last", "Hersteller"])
    lines = []
    for machine in range(1, 41):
        installed, load = int(rng.integers(0, 600)), round(rng.uniform(0, 2), 2)
        area = ("Pumpen Nord", "Pumpen Süd", "pumpen Süd", "Lüfter")[machine % 4]
        book.active.append([machine, FIRST + pd.Timedelta(days=installed), area, load, "Werk 2"])
        book.active.cell(book.active.max_row, 1).number_format = "00000"
        for day, code, part in orders_of(rng, machine, installed, load + 5 * (area == "Lüfter")):
            when = f"{FIRST + pd.Timedelta(days=day):%d.%m.%Y %H:%M}"
            lines.append(f'{machine};{when};{code};{rng.choice([part, part.upper(), f" {part}"])};"geprüft; ""ok"""')
    lines += lines[:20:4]  # written twice
    rng.shuffle(lines)
    top = ["Auftragsliste;;;;", "", "Equipment;Datum;Art;Bauteil;Kurztext"]
    (folder / "orders.csv").write_bytes("\r\n".join([*top, *lines, ";;;;"]).encode("cp1252"))
    book.save(folder / "assets.xlsx")


def test_the_laws_come_back_with_no_warning(folder, command):
    write_export(folder)
    code, printed, said = command("fit", "orders.csv", "assets.xlsx", *FLAGS, "--json")
    fits = json.loads(printed)
    assert (code, said, fits["warnings"], fits["parameter"]) == (0, "", "", ["shape", "scale", "Last"])
    for name, found, errors in zip(fits["group"], fits["estimate"], fits["standard_error"], strict=True):
        truth = [*LAWS[name.title()], LOAD]
        assert np.all(np.abs(np.subtract(found, truth)) < 3 * np.array(errors)), name
        assert found[:2] == pytest.approx(truth[:2], rel=0.2)
    assert sorted(fits["unit"]) == [f"{n:05d}" for n in range(1, 41) if n % 7 and n % 4 != 3]
