"""Names in letters that the default font lacks. No test needs a font of the machine's."""

import io
import warnings
from pathlib import Path

import matplotlib
import pytest
from drawn import by, result_of, written

import overhaul
from overhaul.plots import fonts


@pytest.fixture
def machine_has(monkeypatch):
    """Sets which of matplotlib's own fonts stand in for the machine's."""

    def install(*names):
        paths = [str(Path(matplotlib.get_data_path(), "fonts", "ttf", name)) for name in names]
        monkeypatch.setattr(fonts.font_manager, "findSystemFonts", lambda: paths)

    def forget():
        fonts._fonts.cache_clear()
        fonts._family_with.cache_clear()

    forget()
    yield install
    forget()


def drawn_with_warnings(jump, mode):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = overhaul.plot(result_of({jump: by("mode", [3, 5], [mode, "$x^$"])}))
        figure.savefig(io.BytesIO(), dpi=30)
    return figure.axes[0], [str(warning.message) for warning in caught]


def test_a_font_that_has_the_letters_is_used(machine_has):
    machine_has("missing.ttf", "STIXGeneral.ttf")
    ax, told = drawn_with_warnings("の", "の")  # a Japanese letter that STIX has, and DejaVu lacks
    assert "の" in written(ax) and told == []
    assert "STIXGeneral" in ax.get_yticklabels()[0].get_fontfamily()


def test_with_no_such_font_the_codes_are_shown_with_one_warning(machine_has):
    machine_has()
    ax, told = drawn_with_warnings("保养", "良好")
    assert ax.get_yticklabels()[0].get_text() == r"\u826f\u597d"
    assert len(told) == 1 and "install" in told[0]
