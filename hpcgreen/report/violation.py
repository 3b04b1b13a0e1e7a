"""An axis of violation probabilities, on which ε stays readable however small it is."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from hpcgreen.report import style
from hpcgreen.report.wording import number

# A probability this many times ε would press ε against the axis.
_MOST_ON_A_LINEAR_AXIS = 5
# A little room above certainty, and no tick there.
_TOP = 1.03


def violation_axis(axes: Axes, epsilon: float, title: str = "Probability") -> None:
    """Call it after drawing probabilities as shares. It marks ε, and labels the axis in a fitting unit."""
    highest = max(axes.dataLim.ymax, epsilon)
    axes.axhline(epsilon, color=style.INK, linewidth=0.8, zorder=1.8, label="Allowed (ε)")
    factor, unit = (100.0, "%") if highest >= 1e-3 else (1e6, "per million")
    text = f"{title} ({unit})"
    if highest > _MOST_ON_A_LINEAR_AXIS * epsilon:
        decades = np.log10(highest / epsilon)
        axes.set_yscale("symlog", linthresh=epsilon, linscale=0.6 * decades)
        multiples = (1, 2, 5, 10, 20) if decades < 1.4 else 10.0 ** np.arange(0, 7, 1 + (decades > 3.5))
        axes.set_yticks([0, *(tick for tick in epsilon * np.array(multiples) if tick < 1 + 1e-9)])
        axes.set_yticks([], minor=True)
        axes.set_ylim(-0.08 * epsilon, min(highest * 10 ** (0.08 * decades), _TOP))
        text += ",\nlog scale above ε"
    else:
        axes.set_ylim(-0.03 * highest, min(1.06 * highest, _TOP))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(factor * value)))
    axes.set_ylabel(text)
