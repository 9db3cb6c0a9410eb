"""From notebooks and parameters to pages. Everything is checked before any kernel starts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from rebatelab.errors import InputError, SettingError, warn
from rebatelab.reporting.runner import grid, index, library, page, running
from rebatelab.reporting.runner.library import Job, NotebookError
from rebatelab.reporting.runner.parameters import checked, refuse_unknown
from rebatelab.sales import check_output, together


def write_reports(
    names: Sequence[str | Path],
    parameters: Mapping[str, Any],
    folder: Path,
    *,
    grid_file: Path | None = None,
    workers: int | None = None,
    timeout: int | None = None,
    wrote: Callable[[Path], object] = lambda path: None,
) -> None:
    """Run the named notebooks, or all, into `folder`. One that fails does not stop the others."""
    values = grid.read(grid_file) if grid_file else {}
    jobs, grids = _jobs(names or list(library.notebooks()), parameters, values)
    library.make_folder(folder)
    check_output(folder / "index.html", suffixes=[".html"])
    points = {job.name for members in grids.values() for job in members}
    results, failures = {}, []
    try:
        with closing(running.run(jobs, workers, timeout)) as outcomes:
            for job, outcome in outcomes:
                if isinstance(outcome, Exception):
                    failures.append(outcome)
                    continue
                path = folder / f"{job.name}.html"
                index.write(path, page.render(job, outcome, listed=job.name not in points))
                wrote(path)
                for message in page.data_warnings(outcome):
                    warn(f"{job.name}: {message}")
                varied = {key: job.parameters[key] for key in values if key in job.parameters}
                results[job.name] = {"report": path.name} | varied | page.headline(outcome)
        for name, members in grids.items():
            if rows := [results[job.name] for job in members if job.name in results]:
                wrote(grid.write(name, f"{members[0].path.stem}_grid", rows, folder))
    finally:
        if results:
            with together():
                index.update(folder)
            wrote(folder / "index.html")
    if failures:
        mendable = all(isinstance(failure, InputError) for failure in failures)
        raise (InputError if mendable else NotebookError)("\n\n".join(map(str, failures)))


def _jobs(
    names: Sequence[str | Path], parameters: Mapping[str, Any], values: Mapping[str, list[Any]]
) -> tuple[list[Job], dict[str, list[Job]]]:
    """Every run, and the runs of each grid by the name of its table."""
    notebooks = {path: running.defaults(path) for path in map(library.find, names)}
    refuse_unknown([*parameters, *values], (key for keys in notebooks.values() for key in keys))
    if twice := [key for key in values if key in parameters]:
        raise SettingError(f"{twice[0]} is set by both -p and --grid. Leave one out.")
    jobs, grids, taken = [], {}, {"index"}
    for path, defaults in notebooks.items():
        name = library.report_name(path)
        if name in taken:
            raise SettingError(f"{path} would replace another page, {name}.html. Rename it.")
        taken.add(name)
        varied = {key: values[key] for key in values if key in defaults}
        runs = [checked({**parameters, **point}, defaults) for point in grid.points(varied)]
        if varied:
            members = [Job(f"{name}-grid-{n}", path, run) for n, run in enumerate(runs, 1)]
            grids[f"{name}-grid"] = members
        jobs += members if varied else [Job(name, path, runs[0])]
    return jobs, grids
