import io

import matplotlib as mpl

from rebatelab.reporting.theme import PALETTE, Picture, themed


def test_the_theme_styles_a_picture_and_nothing_else():
    before = dict(mpl.rcParams.copy())
    with themed():
        figure = Picture()
        axes = figure.subplots()
        [line] = axes.loglog([1, 1000], [1, 2])
        axes.set_title("$5 is not maths^$")
    figure.savefig(io.BytesIO())
    assert line.get_color() == PALETTE[0]
    assert "1,000" in [label.get_text() for label in axes.get_xticklabels()]
    assert not any("$" in label.get_text() for label in axes.get_yticklabels(which="both"))
    assert {**mpl.rcParams.copy(), "backend": None} == {**before, "backend": None}
