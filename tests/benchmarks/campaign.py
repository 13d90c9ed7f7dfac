"""What the campaigns on noisy data share: the verdict on one planted case, and the table.

A campaign is a function from a seed to a `Case`, whose data are made without the package.
An answer is *right* if it has no warning and agrees with what was planted, *warned* if it has
a warning, *refused* if the solver raised one of the package's errors, and *wrong in silence*
otherwise. Any other exception is a fault, and stops the run.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import algebraic_sampling

VERDICTS = ("right", "warned", "refused", "wrong in silence")
# A value is wrong if it is more than this many of its stated standard errors from the truth.
STANDARD_ERRORS = 5


@dataclass(frozen=True)
class Case:
    """`solve()` gives a result, and `fault(result)` says what is wrong with it, or None."""

    solve: Callable[[], object]
    fault: Callable[[object], str | None]


def worst_miss(misses: Mapping[str, float], allowed: float = 1) -> str | None:
    """A description of the largest of these ratios of a miss to its error, if it is not allowed."""
    name, ratio = max(misses.items(), key=lambda pair: pair[1], default=("", 0))
    return f"{name} is off by {ratio:.2g} times its error" if ratio > allowed else None


def verdict(case: Case) -> tuple[str, str, float]:
    """The verdict on one case, the reason for it, and the solver's CPU time in seconds."""
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = case.solve()
        except algebraic_sampling.SamplingError as error:
            return "refused", str(error), time.process_time() - start
    seconds = time.process_time() - start
    said = [*getattr(result, "warnings", ())]
    said += [str(w.message) for w in caught if w.category.__module__.startswith("algebraic")]
    if said:
        return "warned", said[0], seconds
    fault = case.fault(result)
    return ("wrong in silence", fault, seconds) if fault else ("right", "", seconds)


def main(families: Mapping[str, Callable[[int], Case]], seeds: int) -> None:
    """Run `seeds` cases of each family, and print a Markdown table of the verdicts."""
    parser = argparse.ArgumentParser(description="Count the verdicts on planted noisy cases.")
    parser.add_argument("families", nargs="*", help=f"any of: {', '.join(families)}")
    parser.add_argument("--seeds", type=int, default=seeds, help="cases in each family")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--show", nargs="*", default=VERDICTS[3:], help="verdicts to explain")
    options = parser.parse_args()
    counts: dict[str, Counter] = defaultdict(Counter)
    times: dict[str, list[float]] = defaultdict(list)
    names = options.families or list(families)
    for name in names:
        for seed in range(options.first, options.first + options.seeds):
            outcome, reason, seconds = verdict(families[name](seed))
            if outcome in options.show:
                print(f"{name}, seed {seed}: {outcome}: {reason}", flush=True)
            for row in (name, "all"):
                counts[row][outcome] += 1
                times[row].append(seconds)
    print(f"\n| family | cases | {' | '.join(VERDICTS)} | mean (s) | slowest (s) |")
    print("|---" * (len(VERDICTS) + 4) + "|")
    for row in (*names, "all"):
        spent = times[row]
        cells = [row, len(spent), *(counts[row][v] for v in VERDICTS)]
        cells += [f"{sum(spent) / len(spent):.2f}", f"{max(spent):.1f}"]
        print("| " + " | ".join(map(str, cells)) + " |")
