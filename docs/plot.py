"""Draws error against time from the benchmark's curves; needs matplotlib.

build/test-suite/qlmbinary-benchmark curves | python3 docs/plot.py docs/error-against-time.png
"""

import sys

import matplotlib.pyplot as plt

# The reference prices are no better than this.
FLOOR = 1e-9

curves: dict[str, dict[str, list[tuple[float, float]]]] = {}
for line in filter(str.strip, sys.stdin):
    work, who, seconds, error = line.split(";")
    points = curves.setdefault(work, {}).setdefault(who, [])
    points.append((float(seconds), max(float(error), FLOOR)))

figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharex=True, sharey=True, layout="constrained")
for axis, (work, sides) in zip(axes.flat, curves.items()):
    for who, points in sides.items():
        axis.loglog(*zip(*sorted(points)), "o-", label=who)
    axis.set_title(work)
    axis.grid(alpha=0.3)
figure.supxlabel("seconds on one core")
figure.supylabel("true error")
axes[0][0].legend()
figure.savefig(sys.argv[1], dpi=80)
