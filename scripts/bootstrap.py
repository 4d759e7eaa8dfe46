"""Set up .venv in the checkout, then run the demo or the tests. Needs only Python 3.11+.

python scripts/bootstrap.py demo [railopt demo's options]
python scripts/bootstrap.py test [pytest's options]
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install railopt with these extras, unless that was done for this pyproject.toml."""
    stamp = ENVIRONMENT / f"installed[{extras}]"
    declared = (ROOT / "pyproject.toml").read_bytes()
    if stamp.is_file() and stamp.read_bytes() == declared:
        return
    print(f"Installing into {ENVIRONMENT}", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    target = f".[{extras}]" if extras else "."
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The install failed; pip's message is above.")
    stamp.write_bytes(declared)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("railopt needs Python 3.11 or later.")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("task", choices=["demo", "test"])
    parser.add_argument("options", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    if arguments.task == "demo":
        install("")
        return subprocess.call([PYTHON, "-m", "railopt", "demo", *arguments.options])
    install(",".join(filter(None, ["test", os.environ.get("RAILOPT_TEST_EXTRAS")])))
    workers = str(min(os.cpu_count() or 1, 4))
    # The tests run in several processes, so more threads would only compete.
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pytest = [PYTHON, "-m", "pytest", "-q", "-n", workers, *arguments.options]
    return subprocess.call(pytest, cwd=ROOT, env=environment)


if __name__ == "__main__":
    sys.exit(main())
