"""The notebooks and example data that come with the package: finding and copying them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rebatelab.errors import SettingError, choice, count, warn
from rebatelab.sales import replacing

if TYPE_CHECKING:
    from nbformat import NotebookNode

PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries notebooks/ and data/ inside the package; a checkout keeps them beside it.
ROOT = PACKAGE if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent


class NotebookError(RuntimeError):
    """A notebook failed, for a cause other than the user's input."""


@dataclass(frozen=True)
class Job:
    """One run of a notebook, with checked parameters, that becomes the page `name`."""

    name: str
    path: Path
    parameters: dict[str, Any]


def data_file(name: str) -> Path:
    """The path of a file in data/, in a checkout or an installed package."""
    return ROOT / "data" / choice("The data file", name, _files(ROOT / "data"))


def report_name(notebook: str | Path) -> str:
    """'single-product' for 03_single_product.ipynb."""
    return re.sub(r"^\d+_", "", Path(notebook).stem).replace("_", "-")


def number(notebook: str | Path) -> int | None:
    """3 for 03_single_product.ipynb, which the prose calls "notebook 3"."""
    digits = re.match(r"(\d+)_", Path(notebook).stem)
    return int(digits[1]) if digits else None


def notebooks() -> dict[str, Path]:
    """The course's notebooks by name, in reading order."""
    return {report_name(path): path for path in sorted(ROOT.glob("notebooks/*.ipynb"))}


def find(name: str | Path) -> Path:
    """The notebook that goes by `name`, which may also be the path of the user's own."""
    if Path(name).suffix == ".ipynb":
        return Path(name)
    return notebooks()[choice("The report's name", str(name), notebooks())]


def read(path: Path, without: str = "") -> NotebookNode:
    """The notebook at `path`, less the cells that have the tag `without`."""
    import nbformat

    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)
        notebook.cells = [cell for cell in notebook.cells if not tagged(cell, without)]
    except OSError as error:
        raise SettingError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise SettingError(f"{path} is not a notebook. Save it from JupyterLab.") from error
    return notebook


def tagged(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error


def copy_to(folder: Path, *, solutions: bool = True) -> None:
    """Copy notebooks/ and data/ into `folder`, keeping any file there that the user has changed."""
    import nbformat

    kept = []
    for name in [
        f"{part}/{name}" for part in ("notebooks", "data") for name in _files(ROOT / part)
    ]:
        source, target = ROOT / name, folder / name
        whole = bare = source.read_bytes()
        if source.suffix == ".ipynb":
            bare = f"{nbformat.writes(read(source, without='solution'))}\n".encode()
        if target.exists() and not (target.is_file() and target.read_bytes() in (whole, bare)):
            kept.append(name)
            continue
        make_folder(target.parent)
        with replacing(target) as draft:
            draft.write_bytes(whole if solutions else bare)
    if kept:
        warn(
            f"Kept {count(len(kept), 'changed file')} in {folder}: {', '.join(kept)}. "
            "Delete one to get a fresh copy."
        )


def _files(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.glob("[!.]*") if path.is_file())
