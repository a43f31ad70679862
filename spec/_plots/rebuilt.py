"""Four functions, each rebuilt from a few of its harmonics."""

import matplotlib.pyplot as plt
import numpy as np

from reference import GNP, L0, L1, LOG, Function

HARMONICS = 16
REACH = 12


def harmonics(f: Function) -> list[tuple[float, float]]:
    """(γ, mass) pairs: the midpoint rule on the density folded onto (0, π], or the first levels of atoms."""
    if not f.has_density:
        return [(float(min(gamma, 2 * np.pi - gamma)), float(mass)) for gamma, mass in f.atoms(depth=4)]
    step = np.pi / HARMONICS
    return [(gamma, float(f.folded_density(gamma)) * step) for gamma in step * (np.arange(HARMONICS) + 0.5)]


line, counts = np.linspace(-REACH, REACH, 721), range(-REACH, REACH + 1)
functions = {"$L_0$": L0, "$L_1$": L1, r"$\ln(1 + |x|)$": LOG, "$g_{np}$": GNP}
figure, axes = plt.subplots(4, 2, figsize=(8, 8.5), sharex=True, layout="constrained")
for (parts, whole), (name, f) in zip(axes, functions.items(), strict=True):
    waves = {gamma: 0 * line for gamma, _ in harmonics(f)}
    for gamma, mass in harmonics(f):
        waves[gamma] += mass * (1 - np.cos(gamma * line))
    for gamma, wave in waves.items():
        parts.plot(line, wave, color=plt.colormaps["viridis"](0.9 * gamma / np.pi), linewidth=0.8)
    whole.plot(line, sum(waves.values()), linewidth=1.2, label="sum")
    whole.plot(counts, [float(f(x)) for x in counts], "k.", label="$f(x)$")
    parts.set_title(f"{name}: weighted harmonics")
    whole.set_title(f"{name}: their sum")
axes[0, 1].legend(frameon=False, loc="lower right", fontsize="small")
for bottom in axes[-1]:
    bottom.set_xlabel("count $x$")
