"""The one look of all figures, applied without touching the user's own matplotlib settings."""

import base64
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatter, LogFormatterMathtext
from PIL import Image

# seaborn's palette for colour-blind readers. Importing seaborn for it would take a second.
PALETTE = [
    *("#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc"),
    *("#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9"),
]
INK = "#222a33"
MUTED = "#6b7480"
# By policy, or by the model of the same name.
_COLOURS = {
    "optimum": INK,
    "fix-5%": "#a9afb7",
    "fix-10%": "#7d8590",
    "fix-15%": "#4f5761",
    "hi-lo": PALETTE[5],
    "hi-lo (daily)": "#8a5a2e",
    "adaptive": PALETTE[4],
    "adaptive (recent)": "#7b3f98",
    "thermostat": "#999933",
    "linear": PALETTE[0],
    "log-linear": PALETTE[1],
    "pooled": PALETTE[9],
    "paced": PALETTE[2],
    "paced (linear)": "#14524a",
    "learner": PALETTE[3],
    "greedy": "#117733",
    "commit early": "#6699cc",
    "commit late": "#332288",
}
_SPARE = ("#882255", "#aa4499", "#661100", "#44aa99", "#cc6677")
# Pixels per inch in the image and on the page: more in the image keeps it sharp when zoomed.
IMAGE_DPI, PAGE_DPI = 160, 96

STYLE: Any = {
    **matplotlib.style.library["seaborn-v0_8-whitegrid"],
    **dict.fromkeys(["font.size", "axes.labelsize", "axes.titlesize"], 10.8),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], 9.9),
    **dict.fromkeys(["xtick.major.pad", "ytick.major.pad"], 7),
    "axes.linewidth": 1.25,
    "patch.edgecolor": "white",
    "patch.force_edgecolor": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.5, 4.2),
    "figure.titleweight": "bold",
    # The font that comes with matplotlib, so that every machine draws the same figure.
    "font.sans-serif": ["DejaVu Sans"],
    "grid.color": "#e6e8eb",
    "image.cmap": "cividis",
    "legend.frameon": False,
    "text.color": INK,
    "text.parse_math": False,
}


def colour(policy: str) -> str:
    """A policy's colour, which depends on its name alone and so is the same in every figure."""
    name = str(policy).lower()
    return _COLOURS.get(name, _SPARE[zlib.crc32(name.encode()) % len(_SPARE)])


@contextmanager
def themed() -> Iterator[None]:
    """Build figures under `@themed()` or `with themed():`; artists are styled when made."""
    with mpl.rc_context(STYLE):
        yield


class Picture(Figure):
    """A figure that shows itself in Jupyter, with `alt` for readers who cannot see it."""

    @themed()
    def __init__(self, *args: Any, alt: str = "", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.alt = alt

    # Ticks are made only when the figure is drawn.
    @themed()
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        _plain_log_ticks(self)
        super().savefig(*args, **kwargs)

    # The inline backend's printer for figures would outrank a `_repr_*_` method, but not this one.
    def _ipython_display_(self) -> None:
        display_figure(self)


def display_figure(figure: Figure) -> None:
    """Show `figure` in Jupyter as a small image, whose alt text is its own or else its titles."""
    from IPython.display import display

    _plain_log_ticks(figure)
    drawn = io.BytesIO()
    quickly = {"compress_level": 0}
    figure.savefig(drawn, format="png", dpi=IMAGE_DPI, bbox_inches="tight", pil_kwargs=quickly)
    image = Image.open(drawn)
    titles = [axes.get_title(side) for axes in figure.axes for side in ("left", "center")]
    alt = getattr(figure, "alt", "") or figure.get_suptitle() or "; ".join(filter(None, titles))
    display(
        {"image/png": compact_png(image), "text/plain": alt},
        metadata={"image/png": {"alt": alt, "width": image.width * PAGE_DPI // IMAGE_DPI}},
        raw=True,
    )


def _plain_log_ticks(figure: Figure) -> None:
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(_PlainLog())
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(_PlainLog())


class _PlainLog(LogFormatter):
    """Log ticks as plain numbers, since the usual ones are written as maths."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:,.10g}" if super().__call__(x, pos) else ""


def compact_png(image: Image.Image) -> str:
    """`image` in base64 and 256 colours, at about a third of the size."""
    file = io.BytesIO()
    image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
        file, "png", optimize=True
    )
    return base64.b64encode(file.getvalue()).decode()
