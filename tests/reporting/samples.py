"""Small notebooks for the tests, and the command line to run them with."""

import inspect
import time

import nbformat
from click.testing import CliRunner

from rebatelab.cli import main

HOSTILE = r"<script>alert(1)</script> $5 & $10 *x* _y_ `z` [a](b) \(c\) | www.example.org"


def text(source, *tags, **metadata):
    metadata["tags"] = list(tags)
    return nbformat.v4.new_markdown_cell(inspect.cleandoc(source), metadata=metadata)


def code(source, *tags, **metadata):
    metadata["tags"] = list(tags)
    return nbformat.v4.new_code_cell(inspect.cleandoc(source), metadata=metadata)


def save(path, *cells, **settings):
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    metadata = {"kernelspec": kernel, "rebatelab": settings}
    path.parent.mkdir(exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=list(cells), metadata=metadata), path)
    return path


def opening(title, parameters):
    return [
        text(f"# {title}"),
        code("from rebatelab.reporting import answer, check_parameters, headline, say"),
        code(parameters, "parameters"),
        code("check_parameters(globals())"),
    ]


def rebatelab(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def showcase():
    """Cells that use everything that a page can hold."""
    return [
        *opening("Does a rebate pay?", f'budget = 5_000\nsales = ""\nproduct = r"{HOSTILE}"'),
        text(r"""
            ## The model

            A rate $r_i$ on a price $p_i$ sells $q_i = c_i (1 - r_i)^{-e_i}$, whether the price is
            $5 or $10. See [the next one](02_next_one.ipynb#Its-part) or [another](gone.ipynb).

            $$
            \begin{aligned}
            \max_{r} \quad & \sum_i p_i (1 - r_i) \, q_i(r_i) \\
            \text{subject to} \quad & \sum_i p_i r_i q_i(r_i) \le B
            \end{aligned}
            $$

            $$\log \mathbb{E}[q] = \hat\beta_0 + \beta_1 \log p + \beta_2 r + \frac{a + b}{2}
            + \gamma_1 x_1 + \gamma_2 x_2 + \gamma_3 x_3, \quad r^* = \arg\max_r f(r)
            \quad \text{if a<b, in 5\%}$$

            | Symbol | Meaning |
            |---|---|
            | $\lambda$ | What one more unit of budget would earn |
            """),
        code("""
            import sys, warnings
            import pandas as pd
            from rebatelab import DataWarning
            from rebatelab.reporting.theme import Picture, themed

            print("50%|#####     | 1/2", file=sys.stderr)
            warnings.warn(f"3 rows of {sales} were left out.", DataWarning)
            say("The leader is {product}, with **{share:.0%}**.", product=product, share=0.4)
            pd.DataFrame([range(1000, 1020)], index=[product]).add_prefix("week ")
            """),
        code("pd.DataFrame({'rate': [0.1, 0.25]}).style.format('{:.0%}')"),
        text("## The experiment"),
        code("""
            @themed()
            def curve(top, alt=""):
                figure = Picture(alt=alt)
                axes = figure.subplots()
                for power in (1, 2, 3):
                    axes.plot([1, 10, 100], [1, top, top * power], label=f"Power {power}")
                axes.fill_between([1, 10, 100], 0, [1, top, top], alpha=0.2)
                axes.set(title="Between $5 and $10^", xscale="log", xlabel="Budget ($)")
                axes.legend()
                return figure

            curve(3)
            """),
        code("%matplotlib inline\ncurve(9, alt='Three \"rising\" lines')", "thumbnail"),
        code(
            """
            from ipywidgets import interact

            interact(lambda top: curve(top), top=(1, 9));
            """,
            "widget",
            "skip-execution",
        ),
        code(r"""answer(r"Yes: {budget:,} earns $\lambda = {gain}$.", budget=budget, gain=1.5)"""),
        text("## Exercises\n\nWhat is six times seven?"),
        text("Multiply them.", "solution", jupyter={"source_hidden": True}),
        code("6 * 7", "solution", jupyter={"source_hidden": True, "outputs_hidden": True}),
    ]
