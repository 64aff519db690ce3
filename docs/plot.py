"""Draws the manual's plots from the benchmark's figures; needs matplotlib.

build/test-suite/qlmbinary-benchmark curves | python3 docs/plot.py docs/error-against-time.png
build/test-suite/qlmbinary-benchmark ladder | python3 docs/plot.py docs/ladder.png
"""

import sys

import matplotlib.pyplot as plt

# The reference prices are no better than this.
FLOOR = 1e-9

# By panel and by side.
Curves = dict[str, dict[str, list[tuple[float, float]]]]


def draw_errors(curves: Curves, path: str) -> None:
    figure, axes = plt.subplots(
        2, 3, figsize=(11, 6), sharex=True, sharey=True, layout="constrained"
    )
    for axis, (work, sides) in zip(axes.flat, curves.items(), strict=False):
        for who, points in sides.items():
            axis.loglog(
                *zip(*sorted((x, max(y, FLOOR)) for x, y in points), strict=True), "o-", label=who
            )
        axis.set_title(work)
        axis.grid(alpha=0.3)
    figure.supxlabel("seconds on one core")
    figure.supylabel("true error")
    axes[0][0].legend()
    figure.savefig(path, dpi=80)


def draw_ladder(curves: Curves, path: str) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for axis, (greek, sides) in zip(axes, curves.items(), strict=True):
        for (who, points), style in zip(sides.items(), ("-", "o"), strict=False):
            axis.plot(*zip(*points, strict=True), style, label=who)
        axis.axvline(60, color="grey", linestyle=":")
        axis.set_title(greek)
        axis.grid(alpha=0.3)
    figure.supxlabel("spot of the first asset; the barrier is at 60")
    axes[0].legend()
    figure.savefig(path, dpi=80)


def main() -> None:
    curves: Curves = {}
    for line in filter(str.strip, sys.stdin):
        panel, who, x, y = line.split(";")
        curves.setdefault(panel, {}).setdefault(who, []).append((float(x), float(y)))
    (draw_ladder if "delta" in curves else draw_errors)(curves, sys.argv[1])


if __name__ == "__main__":
    main()
