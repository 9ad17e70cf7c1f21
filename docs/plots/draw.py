"""Draws the manual's plots beside this file, from the made-up USD market.

    python docs/plots/draw.py [NAME ...]

All of them take a few minutes, most of it to fit the six models. A name is that of a file, such as `vega`.
"""

import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from model_risk import BERMUDAN, BP, MADE_UP, MEAN_REVERSIONS, MODELS, SIMULATION, TEN_YEARS, Desk, offset

import ratesmile

SMILE_MODELS = MODELS[:-1]
# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = dict(zip(MODELS, ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555"), strict=True))
STYLE = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.h_pad": 0.1,
    "figure.constrained_layout.w_pad": 0.1,
    "svg.fonttype": "none",  # text stays text, which keeps the files small
    "svg.hashsalt": "ratesmile",  # the same plot gives the same file
}


def swaption(expiry, tenor, strike="atm"):
    return {"type": "swaption", "expiry": f"{expiry}Y", "tenor": f"{tenor}Y", "strike": strike}


def in_bp(results, field):
    return np.array([getattr(each, field) for each in results], float) / BP


def model_risk(desk, figure):
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(5, 3))
    prices = [desk.prices(name) for name in MODELS]
    places = np.arange(len(MODELS))
    refitted = np.array([each.refitted for each in prices])
    left.plot(places - 0.2, [each.untied for each in prices], "o", color="#777", mfc="w", label="Untied")
    left.plot(places, [each.tied for each in prices], "s", color="#0072b2", label="Tied to the cube")
    above = np.array([each.upper_bound for each in prices]) - refitted
    label = "Fitted to the hedges, with the upper bound"
    left.errorbar(
        places + 0.2, refitted, [0 * above, above], fmt="D", color="#d55e00", capsize=3, label=label
    )
    left.set_xticks(places, [name.replace("_", "_\n") for name in MODELS])
    left.set(title="Each model, fitted to the same cube", ylabel="Price, bp of the notional")
    left.legend(loc="upper left")

    band = refitted[:-1].min(), refitted[:-1].max()
    right.axhspan(*band, color="#d55e00", alpha=0.15, lw=0, label="The other five models")
    right.plot(100 * np.array(MEAN_REVERSIONS), desk.hull_white_prices(), "D-", color="#d55e00")
    right.set(title="Hull-White, fitted to the hedges", xlabel="Mean reversion, %")
    right.legend(loc="upper left")


def smiles(desk, figure):
    panels = figure.subplots(1, 3)
    offsets = np.arange(-200, 201, 25)
    for panel, (expiry, tenor) in zip(panels, ((1, 2), (5, 10), (10, 20)), strict=True):
        trades = [swaption(expiry, tenor, f"atm{each:+}bp") for each in offsets]
        for name in MODELS:
            results = desk.price(desk.fitted(name).model, trades, method=SIMULATION)
            panel.plot(offsets, in_bp(results, "normal_vol"), color=COLOURS[name], label=name)
        quotes = [q for q in desk.quotes if (q["expiry"], q["tenor"]) == (f"{expiry}Y", f"{tenor}Y")]
        vols = [each["normal_vol"] / BP for each in quotes]
        panel.plot([offset(each) for each in quotes], vols, "ko", ms=4, label="Quotes")
        panel.set(title=f"{expiry}Y × {tenor}Y", xlabel="Strike less forward, bp")
    panels[0].set_ylabel("Simulated normal vol, bp")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def approximation(desk, figure):
    panels = figure.subplots(1, len(SMILE_MODELS), sharey=True)
    expiries = (1, 2, 3, 5, 7, 10, 15, 20)
    trades = [swaption(each, 10) for each in expiries]
    for panel, name in zip(panels, SMILE_MODELS, strict=True):
        model = desk.fitted(name).model
        mapped = desk.price(model, trades, method={"type": "approximation"})
        simulated = desk.price(model, trades, method=SIMULATION | {"paths": 2**18})
        estimate = in_bp(mapped, "approximation_error")
        panel.fill_between(expiries, -estimate, estimate, color="#0072b2", alpha=0.2, lw=0, label="Estimate")
        errors = in_bp(mapped, "normal_vol") - in_bp(simulated, "normal_vol")
        noise = 2 * in_bp(simulated, "normal_vol_std_error")
        label = "Approximation less simulation, with two standard errors"
        panel.errorbar(expiries, errors, noise, fmt="o-", ms=3, color="#0072b2", label=label)
        panel.set(title=name, xlabel="Expiry, years", xticks=(1, 10, 20))
    panels[0].set_ylabel("Normal vol, bp")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)


def convergence(desk, figure):
    panel = figure.subplots()
    counts, seeds = 2 ** np.arange(12, 19), range(4)  # one seed's standard error is uncertain by a fifth

    def error(model, paths):
        methods = [SIMULATION | {"paths": int(paths), "seed": seed} for seed in seeds]
        results = [desk.price(model, [swaption(5, 5)], method=each)[0] for each in methods]
        return in_bp(results, "normal_vol_std_error").mean()

    for name in SMILE_MODELS:
        errors = [error(desk.fitted(name).model, paths) for paths in counts]
        panel.loglog(counts, errors, "o-", ms=4, color=COLOURS[name], label=name)
    panel.loglog(counts, np.sqrt(counts[0] / counts), "k:", label="A slope of 1 / √paths")
    panel.minorticks_off()
    panel.set_xticks(counts, [f"{each:,}" for each in counts])
    panel.set_yticks(ticks := (0.02, 0.05, 0.1, 0.2, 0.5, 1), map(str, ticks))
    panel.set(title="A 5Y × 5Y swaption at the money", xlabel="Paths", ylabel="Standard error, bp of vol")
    figure.legend(loc="outside right center")


def vega(desk, figure):
    panel = figure.subplots()
    trade = BERMUDAN | TEN_YEARS | {"notional": 1e7}
    book = {"market": desk.market, "cube": desk.cube, "model": desk.fitted("heston_lmm").model}
    nodes = ratesmile.risk(book | {"instruments": [trade], "measures": ["vega"]}).total.vega
    matrix = np.zeros((10, 10))
    for node in nodes:
        matrix[int(node.expiry.removesuffix("Y")) - 1, int(node.tenor.removesuffix("Y")) - 1] = node.value
    panel.pcolormesh(matrix[:9, :9], cmap="Blues", vmin=0, vmax=2 * matrix.max(), ec="#eee", lw=0.5)
    for row, column in np.argwhere(np.abs(matrix) >= 0.5):
        panel.text(column + 0.5, row + 0.5, f"{matrix[row, column]:,.0f}", ha="center", va="center")
    labels = [f"{year}Y" for year in range(1, 10)]
    panel.set_xticks(np.arange(9) + 0.5, labels)
    panel.set_yticks(np.arange(9) + 0.5, labels)
    panel.set(
        title="Vega per bp of a 10Y Bermudan on 10 million", xlabel="Tenor", ylabel="Expiry", ylim=(9, 0)
    )


def interpolation(desk, figure):
    panel = figure.subplots()
    times = np.linspace(0.02, 30, 600)
    for name, colour in (("log_linear", "#0072b2"), ("monotone_convex", "#d55e00")):
        curve = desk.market["curve"].model_dump(exclude_unset=True) | {"interpolation": name}
        points = ratesmile.curve({"market": desk.market | {"curve": curve}, "times": times}).results
        forwards = -np.diff(np.log([each.discount for each in points])) / np.diff(times)
        panel.plot((times[1:] + times[:-1]) / 2, 100 * forwards, color=colour, label=name)
    panel.set(xlabel="Years", ylabel="Forward rate, %")
    panel.legend()


HEIGHTS = {model_risk: 3.8, smiles: 3.2, approximation: 3.0, convergence: 3.2, vega: 3.2, interpolation: 2.6}


def main(wanted):
    plots = {plot.__name__.replace("_", "-"): plot for plot in HEIGHTS}
    if unknown := set(wanted) - set(plots):
        sys.exit(f"There is no plot named {', '.join(unknown)}. Choose from {', '.join(plots)}.")
    desk = Desk(*MADE_UP)
    mpl.rcParams.update(STYLE)
    for name in wanted or plots:
        figure = Figure((8.5, HEIGHTS[plots[name]]), layout="constrained")  # opaque, so it suits a dark page
        plots[name](desk, figure)
        figure.savefig(Path(__file__).with_name(f"{name}.svg"), metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main(sys.argv[1:])
