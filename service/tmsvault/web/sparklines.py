"""Small line drawings, as the points of an SVG polyline."""

from collections.abc import Sequence

WIDTH, HEIGHT = 120, 44


def sparkline(xs: Sequence[float], ys: Sequence[float], start: float, stop: float) -> str:
    """The part of a curve from ``start`` to ``stop``, filling its box."""
    inside = [(x, y) for x, y in zip(xs, ys, strict=True) if start <= x <= stop]
    if not inside:
        return ""
    xs, ys = zip(*inside, strict=True)
    left, low = xs[0], min(ys)
    per_x, per_y = WIDTH / (xs[-1] - left or 1), (HEIGHT - 4) / (max(ys) - low or 1)
    return " ".join(
        f"{(x - left) * per_x:.1f},{HEIGHT - 2 - (y - low) * per_y:.1f}"
        for x, y in zip(xs, ys, strict=True)
    )
