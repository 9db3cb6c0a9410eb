"""`python -m benchmarks [PART ...]` prints the tables of the performance and accuracy pages."""

import importlib
import os
import platform
import sys
import warnings

from rebatelab import DataWarning

PARTS = (
    "peers",
    "scaling",
    "reading",
    "cluster",
    "accuracy",
    "situations",
    "shoppers",
    "forecasts",
    "campaigns",
    "reports",
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. The parts are: {', '.join(PARTS)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in sys.argv[1:] or PARTS:
        print(f"\n## {part}")
        importlib.import_module(f"benchmarks.{part}").main()
