"""Time the package beside its peers, and print the tables of docs/performance.md.

Times are CPU seconds of single-threaded runs, the best of a few. No time counts until its answer has been
checked. The exit status is 1 if a target is missed.
"""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[_name] = "1"  # before NumPy loads

import argparse  # noqa: E402
import importlib.metadata  # noqa: E402
import platform  # noqa: E402
import sys  # noqa: E402
from pathlib import Path  # noqa: E402

import cases  # noqa: E402
import cases_rules  # noqa: E402

CASES = cases.CASES | cases_rules.CASES


def machine():
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    packages = ("python-flint", "sympy", "mpmath", "numpy")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    return f"{names[0] if names else platform.machine()}, Python {platform.python_version()}, {versions}."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows whose names hold one of these words")
    parser.add_argument("--list", action="store_true", help="print the names of the rows")
    options = parser.parse_args()
    chosen = [name for name in CASES if not options.words or any(word in name for word in options.words)]
    if not chosen:
        parser.error("no row has such a name: see --list")
    if options.list:
        print("\n".join(chosen))
        return 0
    print(
        f"{machine()}\n\n| Case | Seconds | Against | Seconds | Result | Target |\n|---|--:|---|--:|---|---|"
    )
    missed = False
    for name in chosen:
        row = CASES[name]()
        missed |= row.missed
        target = f"{row.target}: **missed**" if row.missed else row.target
        times = ["" if t is None else f"{t:#.3g}".rstrip(".") for t in (row.seconds, row.other_seconds)]
        print(f"| {row.case} | {times[0]} | {row.other} | {times[1]} | {row.result} | {target} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
