"""Notebooks through papermill, several at once, leaving no process behind."""

import logging
import os
import signal
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import papermill
from joblib import cpu_count
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError
from nbformat import NotebookNode
from tqdm import tqdm

from rebatelab.errors import InputError, SettingError
from rebatelab.reporting.runner import library
from rebatelab.reporting.runner.library import Job, NotebookError
from rebatelab.reporting.runner.parameters import literals

CELL_TIMEOUT = 1800

# papermill's messages repeat what is raised here, and would break into the progress bar.
logging.getLogger("papermill").addHandler(logging.NullHandler())


def defaults(path: Path) -> dict[str, Any]:
    """The parameters of the notebook at `path`."""
    cells = [cell for cell in library.read(path).cells if library.tagged(cell, "parameters")]
    if cells and not literals(cells[0].source):
        raise SettingError(f"{path}: the parameters cell may hold only `name = literal` lines.")
    return literals(cells[0].source) if cells else {}


def run(
    jobs: Sequence[Job], workers: int | None = None, timeout: int | None = None
) -> Generator[tuple[Job, NotebookNode | Exception]]:
    """Yield each job as it ends, with the executed notebook or the reason that there is none."""
    workers = workers or cpu_count()
    # While a queue of notebooks keeps every core busy, a study's own processes only cost time.
    cores = max(cpu_count() // workers, 1) if len(jobs) > 2 * workers else cpu_count()
    runs = [_Run(job, timeout or CELL_TIMEOUT, cores) for job in jobs]
    cells = sum(cell.cell_type == "code" for each in runs for cell in each.notebook.cells)
    with (
        tqdm(total=cells, unit="cell", leave=False, disable=None) as bar,
        ThreadPoolExecutor(workers) as pool,
    ):
        try:
            pending = {pool.submit(each.execute): each for each in runs}
            while pending:
                for done in wait(pending, timeout=0.5, return_when="FIRST_COMPLETED").done:
                    bar.clear()
                    yield pending.pop(done).job, done.result()
                bar.n = sum(each.cells_done for each in runs)
                bar.set_description(
                    ", ".join(r.job.name for f, r in pending.items() if f.running())
                )
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for each in runs:
                each.stop()


class _Run:
    """One job, which any thread can stop."""

    def __init__(self, job: Job, timeout: int, cores: int) -> None:
        self.job, self.timeout, self.cores = job, timeout, cores
        self.notebook = library.read(job.path, without="widget")
        self.stopped = False
        self.pid: int | None = None
        self.cells_done = 0
        self.where = "before its first cell"

    def stop(self) -> None:
        """End the kernel and the workers that it started."""
        self.stopped = True
        pid, self.pid = self.pid, None
        if pid is None:
            return
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(pid)], capture_output=True)
        else:
            # The kernel leads a process group. SIGTERM lets joblib's tracker free shared memory.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGTERM)

    def execute(self) -> NotebookNode | Exception:
        name = self.job.name
        try:
            # Given a notebook in place of a path, papermill reads no braces as a template.
            executed = papermill.execute_notebook(
                self.notebook,
                None,
                self.job.parameters,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                execution_timeout=self.timeout,
                kernel_manager_class=self._kernel_class(),
                on_cell_execute=self._begin_cell,
                coalesce_streams=True,
            )
            # papermill takes `sys.exit(0)` for success, and skips the cells after it.
            outputs = (output for cell in executed.cells for output in cell.get("outputs", []))
            if not any(output.get("ename") == "SystemExit" for output in outputs):
                return executed
            cause = "It called sys.exit, so the rest of the notebook did not run."
        except papermill.PapermillExecutionError as error:
            if error.ename in _names(InputError):
                return InputError(f"{name}: {error.evalue}")
            cause = f"{error.ename}: {error.evalue}"
        except CellTimeoutError:
            cause = f"It ran for more than {self.timeout} seconds. Raise --timeout to allow more."
        except RuntimeError as error:
            cause = f"{error}. The machine may have run out of memory."
        finally:
            self.stop()
        return NotebookError(f"{name} failed {self.where}\n{cause}")

    def _kernel_class(self) -> type[AsyncKernelManager]:
        """A silent kernel of this interpreter, which tells this run its process id."""
        run = self

        class Kernel(AsyncKernelManager):
            async def start_kernel(self, **kwargs: Any) -> None:  # type: ignore[override]
                # With no folder to search, the only kernel is ipykernel's own.
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                # Keeps kernels that start together from picking the same port.
                self.cache_ports = True
                # A fixed hash seed fixes the order in which sets print.
                env = os.environ | {"PYTHONHASHSEED": "0", "LOKY_MAX_CPU_COUNT": str(run.cores)}
                quiet = subprocess.DEVNULL
                await super().start_kernel(**kwargs, env=env, stdout=quiet, stderr=quiet)
                run.pid = getattr(self.provisioner, "pid", None)

        return Kernel

    def _begin_cell(self, cell: NotebookNode, cell_index: int) -> None:
        # A kernel that was still starting when the run was stopped has had no signal.
        if self.stopped:
            raise CancelledError
        self.cells_done += not library.tagged(cell, "injected-parameters")
        self.where = "in this cell:\n    " + cell.source.strip().replace("\n", "\n    ")


def _names(error: type) -> set[str]:
    """A kernel reports only the name of an error's class."""
    return {error.__name__}.union(*map(_names, error.__subclasses__()))
