"""The folders at the top of the checkout install as one package, which pyproject.toml cannot discover."""

from setuptools import find_packages, setup

FOLDERS = {"overhaul": "app"} | {
    f"overhaul.{folder}": folder for folder in ("control", "forms", "plots", "policies", "records", "solvers")
}
INNER = [f"{package}.{inner}" for package, folder in FOLDERS.items() for inner in find_packages(folder)]

setup(package_dir=FOLDERS, packages=[*FOLDERS, *INNER])
