"""Time psoseir beside its peers, and print the tables of docs/speed.md. Run it on an idle machine.

pip install --prefer-binary ".[benchmark]" && python scripts/benchmark.py [PART ...]
"""

import argparse
import os
from collections.abc import Callable
from functools import cache

from tables import print_table

PARTS = ("command", "trials", "optimum", "swarm", "growth", "limit", "python")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    wanted = parser.parse_args().parts or PARTS
    if unknown := set(wanted) - set(PARTS):
        parser.error(f"no part {unknown.pop()}")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    if "PSOSEIR_DATA" in os.environ:
        os.environ["PSOSEIR_DATA"] = os.path.abspath(os.environ["PSOSEIR_DATA"])  # noqa: PTH100

    from speed import alone, problems, races

    from psoseir.findings.records import versions
    from psoseir.native import processor

    del os.environ["OPENBLAS_NUM_THREADS"], os.environ["OMP_NUM_THREADS"]  # whole commands run as users' do
    benches = cache(problems.benches)
    parts: dict[str, Callable[[], races.Rows]] = {
        "command": alone.whole_command,
        "trials": lambda: races.equal_work(benches()),
        "optimum": lambda: races.to_the_optimum(benches()),
        "swarm": alone.swarm_quality,
        "growth": alone.growth,
        "python": alone.python_calls,
        "limit": lambda: alone.limit(benches()),
    }
    wide = "with" if "+avx512f" in processor.FEATURES else "without"
    print(f"{processor.NAME}, {wide} AVX-512;", ", ".join(map(" ".join, versions().items())), end="\n\n")
    for name in (name for name in PARTS if name in wanted):
        if name != "command" and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        header, *rows = parts[name]()
        print_table(header, rows)


if __name__ == "__main__":
    main()
