"""The command line."""

import gc
import os
import sys
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import jax
import typer

from overhaul.cli import batches, models, records
from overhaul.control.errors import InputError, SolveError
from overhaul.reports.parts import printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    models.example,
    models.solve,
    models.evaluate,
    models.simulate,
    batches.sweep,
    batches.sensitivity,
    batches.profile,
    records.fit,
    records.advise,
    models.plot,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"overhaul {version('overhaul')}")
        raise typer.Exit


@app.callback()
def _overhaul(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")] = False,
) -> None:
    """When to service, repair and replace a wearing machine.

    \b
    To begin:
      overhaul example repair-replace > machine.toml
      overhaul solve machine.toml --plot policy.png
    """


def _cache_compilations() -> None:
    """Keep compiled kernels between runs, where there is a folder to write to."""
    try:
        folder = jax.config.values["jax_compilation_cache_dir"]
        folder = folder or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "overhaul"
        Path(folder).mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _warn(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def run() -> None:
    """Exit 0 on success, 2 on bad input, and 1 if the work failed or missed its tolerance."""
    try:
        app()
    except (InputError, SolveError, OSError) as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def main() -> None:
    """Set up the process, which the library itself never does, and run."""
    gc.freeze()  # else the collector walks every imported module again and again, and once more at exit
    _cache_compilations()
    warnings.showwarning = _warn
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    run()
