"""The last release, to run beside this checkout."""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

COMMIT = "dff3544"


@contextmanager
def released() -> Iterator[dict[str, str]]:
    """The environment in which `import overhaul` gives that release, which git puts in a temporary folder."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        subprocess.run(["git", "archive", "-o", folder / "all.tar", COMMIT], cwd=Path(__file__).parents[1], check=True)
        with tarfile.open(folder / "all.tar") as archive:
            archive.extractall(folder / "checkout", filter="data")
        package = (folder / "checkout" / "app").rename(folder / "overhaul")
        for part in ("control", "plots", "policies", "records", "solvers"):
            (folder / "checkout" / part).rename(package / part)
        subprocess.run([sys.executable, "-m", "compileall", "-q", package], check=True)
        yield {**as_a_user(), "PYTHONPATH": temporary}


def as_a_user() -> dict[str, str]:
    """This environment, less what steers compilation."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("OVERHAUL_", "JAX_COMPILATION"))}
    return kept | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}  # so that several processes fit on one GPU
