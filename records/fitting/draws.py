"""Laws that the records could have come from, drawn from a fit's large-sample distribution."""

import json
from typing import TYPE_CHECKING

import numpy as np

from overhaul.records.fitting.likelihood import keys_at
from overhaul.records.tables.table import Floats

if TYPE_CHECKING:
    from xarray import Dataset

_INSIDE = 1e-9  # an age_kept of exactly 0 or 1 is another structure, with a compilation of its own


def drawn_keys(fitted: "Dataset", draws: int, seed: int) -> dict[str, Floats]:
    """Values of the fitted keys, from a Latin hypercube.

    They are normal in the search's coordinates, in which the likelihood is far nearer to a quadratic than in a
    shape and a scale. `age_kept` is drawn first, cut off at 0 and 1, and the law then follows it.
    """
    from scipy import special
    from scipy.stats import qmc

    search = json.loads(fitted.attrs["search"])
    centre = np.array(search["point"] + ([float(fitted["age_kept"])] if "age_kept" in fitted else []))[::-1]
    root = np.linalg.cholesky(np.array(search["covariance"])[::-1, ::-1])
    levels = qmc.LatinHypercube(len(centre), seed=seed).random(draws).T
    if "age_kept" in fitted:
        low, high = special.ndtr((np.array([0, 1]) - centre[0]) / root[0, 0])
        levels[0] = low + (high - low) * levels[0]
    points = (centre[:, None] + root @ special.ndtri(levels))[::-1]
    keys = keys_at(fitted["law"].item(), points[: len(search["point"])], search["unit"])
    return keys | ({"age_kept": np.clip(points[-1], _INSIDE, 1 - _INSIDE)} if "age_kept" in fitted else {})
