"""The paper's pictures: the two trees and the two smiles."""

from pathlib import Path

from bates_cli.report.smile_figure import smile_figure
from matplotlib.figure import Figure

import bates_cli
from bates_cli.engines.trees.hybrid import HybridTree
from bates_cli.models.market import Market
from bates_cli.report.plots.saving import save
from bates_cli.studies.smile import smile
from reproduction.comparison import CONFIGS, markdown

# Steps this long show the multiple jumps.
MATURITY = 3.0
STEPS = 12
SMILE_METHODS = 3  # HTFDa, HMCa and CF, in the configs' order


def trees() -> Figure:
    model = bates_cli.load(CONFIGS / "hull_white_american.toml").model
    tree = HybridTree(Market.from_config(model), MATURITY, STEPS)
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    panels = zip(figure.subplots(1, 2), (tree.variance, tree.rate), ("V", "X"), strict=True)
    for axes, layers, name in panels:
        for n in range(STEPS - 1):
            layer = layers[n]
            times = [n * tree.h, (n + 1) * tree.h]
            for node, branch in zip(*layer.probabilities.nonzero(), strict=True):
                values = [layer.values[node], layers[n + 1].values[layer.children[node, branch]]]
                colour = ("tab:red", "tab:blue")[branch]
                axes.plot(times, values, ".-", color=colour, linewidth=0.8, markerfacecolor="k", mec="k")
        axes.set(xlabel="time", ylabel=name, title=f"The nodes that {name} reaches: up in blue, down in red")
    return figure


def draw(folder: Path) -> str:
    """Write the pictures, and return the smiles' part of the summary."""
    save(trees(), folder / "trees.png")
    lines = []
    for name in ("smile_strike", "smile_maturity"):
        rows = smile(bates_cli.load(CONFIGS / f"{name}.toml"))
        save(smile_figure(rows, SMILE_METHODS), folder / f"{name}.png")
        htfd, hmc, cf = (rows[method::SMILE_METHODS] for method in range(SMILE_METHODS))
        gaps = [
            max(abs(a.implied_vol - b.implied_vol) for a, b in zip(ours, cf, strict=True))
            for ours in (htfd, hmc)
        ]
        inside = sum(
            1
            for simulated, exact in zip(hmc, cf, strict=True)
            if simulated.implied_vol_low <= exact.implied_vol <= simulated.implied_vol_high
        )
        lines.append([name, *(f"{gap:.1e}" for gap in gaps), f"{inside} of {len(cf)}"])
    return markdown("Largest gap to CF's implied volatility", "Smile,HTFDa,HMCa,CF inside HMCa's band", lines)
