"""Redraw the four figures of "Constructive entanglement test from triangle inequality".

    python examples/figures.py figures

Every curve comes from brackets computed here, except the one marked as the paper's printed formula.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import convexent as ce
from convexent.plots import new_figure, save_figure


def last_detected(state, criterion):
    """The most white noise at which the criterion is seen to detect the state."""
    table = ce.detection_thresholds(state, criteria=criterion, samples=2, tol=5e-4)
    return table[criterion].lower or 0.0


def matching_noise(d, measure):
    """The noise above which the isotropic state has less than this measure."""
    if measure >= ce.isotropic_measure(d):
        return 0.0
    return brentq(lambda p: ce.isotropic_measure(d, p) - measure, 0, d / (d + 1))


def ordering_volume(d, points):
    """The noisy Schmidt-form states proven more entangled than an isotropic state."""
    critical = d / (d + 1)
    largest = np.linspace(1 / d, 1, points)
    edge = [last_detected(ce.states.schmidt(weight, d), "triangle") for weight in largest]
    # The grid ends where the bound vanishes, and is densest at small noise, where it moves fastest.
    noises = np.outer(np.linspace(0, 1, points) ** 2, edge)
    weights = np.broadcast_to(largest, noises.shape)
    least = np.full(weights.shape, critical)
    for index in np.ndindex(weights.shape):
        bound = ce.triangle_bounds(ce.states.schmidt(weights[index], d, noises[index])).lower
        if bound > 1e-12:
            least[index] = matching_noise(d, bound)

    figure = new_figure(9, 4.2)
    figure.suptitle(
        rf"$d = {d}$: the state $(\Lambda, p')$ is proven more entangled than "
        "the isotropic state with noise $p$"
    )
    left, right = figure.subfigures(1, 2)
    solid = left.add_axes((0.06, 0, 0.94, 1), projection="3d")
    surface = solid.plot_surface(
        weights, noises, least, color="#e06c5c", edgecolor="0.25", linewidth=0.2, alpha=0.9
    )
    surface.set_label("proven above this surface")
    solid.set(xlabel=r"largest weight $\Lambda$", ylabel="noise $p'$", zlabel="reference noise $p$")
    solid.set(xlim=(1 / d, 1), ylim=(0, critical), zlim=(0, critical))
    solid.view_init(elev=16, azim=-148)
    solid.set_box_aspect(None, zoom=0.95)
    solid.locator_params(nbins=4)
    solid.xaxis.labelpad = 10
    solid.legend(loc="upper left", frameon=False)

    flat = right.add_subplot()
    levels = [*np.arange(0, critical - 0.02, 0.1), critical + 1e-6]
    filled = flat.contourf(weights, noises, least, levels, cmap="Reds_r")
    flat.contour(weights, noises, least, levels[1:-1], colors="0.2", linewidths=0.5)
    flat.plot(largest, edge, color="0.2", linewidth=0.8)
    right.colorbar(filled, ax=flat, format="%.2f", label="proven for reference noise $p$ above")
    flat.text(0.96, 0.94, "nothing is proven", ha="right", va="top", transform=flat.transAxes)
    flat.set(xlabel=r"largest weight $\Lambda$", ylabel="noise $p'$")
    return figure


def two_qubit_plane(points):
    """Where three criteria detect the noisy states cos(θ/2)|00> + sin(θ/2)|11>."""
    styles = {
        "ppt": ("PPT", "#c0392b", "-"),
        "bloch": ("Bloch criterion", "#1e8449", "--"),
        "purity": ("purity test", "#1f4e9c", ":"),
    }
    angles = np.linspace(0, np.pi / 2, points)
    family = [ce.states.schmidt(np.cos(angle / 2) ** 2) for angle in angles]
    # Local unitaries carry one quadrant to the other three.
    around = np.concatenate([angles, np.pi - angles[::-1], np.pi + angles, -angles[::-1]])
    figure = new_figure(6, 6.4)
    axes = figure.add_subplot(projection="polar")
    for name, (label, colour, dashes) in styles.items():
        quadrant = [1 - last_detected(state, name) for state in family]
        radii = (quadrant + quadrant[::-1]) * 2
        if name == "ppt":
            axes.fill(around, radii, color="0.85", label="separable")
        axes.plot(around, radii, dashes, color=colour, lw=1.8, label=f"{label}: detects outside")
    axes.set(rlim=(0, 1), rticks=[0.25, 0.5, 0.75, 1], rlabel_position=100)
    axes.set_xlabel(r"radius $1 - p$ for noise $p$; angle $\theta = 2\arccos\sqrt{\lambda}$")
    axes.grid(color="0.75", linewidth=0.4)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def bound_entanglement(points):
    """The lower bound on the geometric measure along ρ_α."""
    alphas = np.union1d(np.linspace(3, 5, points), np.linspace(3.55, 4.05, points))
    family = [ce.states.rho_alpha(alpha) for alpha in alphas]
    bounds = np.array([ce.triangle_bounds(state, tol=1e-6).lower for state in family])
    purities = np.array([np.sum(state.matrix**2) for state in family])
    printed = np.maximum(np.sqrt(1 - np.maximum(11 / 3, alphas) / 21) - np.sqrt(1 - purities), 0)

    figure = new_figure(9, 3.8)
    for axes, (low, high) in zip(figure.subplots(1, 2), [(3, 5), (3.55, 4.05)], strict=True):
        shown = (low <= alphas) & (alphas <= high)
        axes.axvspan(3, 4, color="0.92", label="bound entangled")
        axes.plot(alphas[shown], 1e5 * bounds[shown], color="#1f4e9c", label="certified bound")
        axes.plot(alphas[shown], 1e5 * printed[shown] ** 2, "k--", lw=1, label="as printed")
        axes.set(xlim=(low, high), xlabel=r"$\alpha$")
        axes.set_ylabel(r"lower bound on $E(\rho_\alpha)$, in units of $10^{-5}$")
    figure.axes[0].legend(loc="upper left")
    figure.axes[1].set_title("detail: the printed bound is too high", fontsize="medium")
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description="Redraw the paper's four figures.")
    parser.add_argument("folder", nargs="?", default="figures", type=Path)
    parser.add_argument("--format", default="png", choices=["png", "pdf", "svg"])
    parser.add_argument("--quick", action="store_true", help="use very coarse grids")
    flags = parser.parse_args(arguments)
    points = 3 if flags.quick else 31
    drawings = {
        "ordering_d3": lambda: ordering_volume(3, points),
        "ordering_d10": lambda: ordering_volume(10, points),
        "two_qubit_plane": lambda: two_qubit_plane(points),
        "bound_entanglement": lambda: bound_entanglement(points),
    }
    try:
        new_figure(1, 1)
        flags.folder.mkdir(parents=True, exist_ok=True)
        for name, draw in drawings.items():
            path = flags.folder / f"{name}.{flags.format}"
            save_figure(draw(), path)
            print(path)
    except (ce.InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
