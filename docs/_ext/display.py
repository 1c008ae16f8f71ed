"""How the output of the manual's examples looks."""

import textwrap
import warnings
from typing import Any


def short_warning(message: Any, category: type[Warning], *place: Any, **more: Any) -> str:
    """Without the path of the file, which belongs to whoever builds the manual."""
    return textwrap.fill(f"{category.__name__}: {message}", 88) + "\n"


def set_up() -> None:
    """Run in each page's kernel, before its first example."""
    import numpy as np
    import pandas as pd
    from IPython import get_ipython
    from matplotlib.artist import Artist
    from sklearn import set_config

    shell = get_ipython()
    shell.run_line_magic("config", "InlineBackend.figure_formats = ['retina']")
    shell.run_line_magic("matplotlib", "inline")
    warnings.formatwarning = short_warning
    pd.set_option("display.precision", 3, "display.max_rows", 30, "display.width", 88)
    set_config(display="text")
    show = shell.display_trap.hook

    def unless_axes(value: Any) -> None:
        first = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
        if not isinstance(first, Artist):
            show(value)

    shell.display_trap.hook = unless_axes
