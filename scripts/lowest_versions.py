"""Run the tests on the lowest version of each library that pyproject.toml allows.

python3.11 scripts/lowest_versions.py [--environment DIR] [pytest's options]

Use the oldest Python that railopt supports, since old libraries have no wheels for a new one.
"""

import argparse
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The cyipopt extra is left out, because it builds against an Ipopt that pip cannot install.
EXTRAS = ("search", "dask", "test")


def lowest_requirements() -> list[str]:
    """Each requirement ``name>=1.2`` as ``name==1.2``."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra in EXTRAS:
        requirements += project["optional-dependencies"][extra]
    pinned = []
    for requirement in requirements:
        if requirement.startswith("railopt["):
            continue
        floor = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
        if not floor:
            sys.exit(f"pyproject.toml: {requirement} states no lowest version")
        pinned.append(f"{floor[1]}=={floor[2]}")
    return sorted(set(pinned))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--environment", type=Path, default=ROOT / ".venv-lowest", metavar="DIR")
    arguments, pytest_options = parser.parse_known_args()
    folder = arguments.environment.absolute()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    if subprocess.call([*pip, *lowest_requirements(), "--editable", ROOT]):
        sys.exit("The lowest versions cannot be installed together; pip's message is above.")
    environment = {
        **os.environ,
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        # Two versions of Numba that share a cache would each make the other compile again.
        "NUMBA_CACHE_DIR": str(folder / "kernels"),
    }
    # Old libraries are warned of what has since been deprecated in the libraries that they use.
    pytest = [python, "-m", "pytest", "-q", "-W", "ignore::DeprecationWarning", *pytest_options]
    return subprocess.call(pytest, cwd=ROOT, env=environment)


if __name__ == "__main__":
    sys.exit(main())
