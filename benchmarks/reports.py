"""What `make reports` runs, into a scratch folder."""

import subprocess
import sys
import tempfile

from benchmarks.measure import clock, heading, row, timed


def main() -> None:
    heading("Case", "Time")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "rebatelab", "report", "--out", folder]
        seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True), 1)
    row("All the reports", clock(seconds))
