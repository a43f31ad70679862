"""The Gamma function on (−1, 0) and (0, 1), with the four values that the lemmas use."""

import matplotlib.pyplot as plt
import numpy as np
from mpmath import mp

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
for start in (-1, 0):
    points = start + np.linspace(0.02, 0.98, 200)
    axes.plot(points, [float(mp.gamma(x)) for x in points], color="C0")
for thirds in (-2, -1, 1, 2):
    value = float(mp.gamma(mp.mpf(thirds) / 3))
    axes.plot(thirds / 3, value, "ko", markersize=4)
    text = f"Γ({thirds}/3) = {value:.3f}".replace("-", "−")
    side = "right" if thirds == -2 else "left"
    axes.annotate(text, (thirds / 3, value), xytext=(0, 8), textcoords="offset points", ha=side, fontsize="small")
axes.axhline(0, color="gray", linewidth=0.6)
axes.axvline(0, color="gray", linewidth=0.6)
axes.set(xlim=(-1.05, 1.05), ylim=(-12, 12), xlabel="$x$", ylabel=r"$\Gamma(x)$")
