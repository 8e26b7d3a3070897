"""The small pictures in a component's row."""

import base64
import io
from functools import lru_cache

import numpy as np
from PIL import Image

from bsstool import schema
from bsstool.numerics.arrays import Array
from bsstool.results.result import Result

WIDTH, HEIGHT = 1000, 100  # of the SVG coordinates that lines are given in
LEAST_FOR_A_TOPOGRAPHY = 4  # electrodes
_PIXELS = 64
_COLOURS = np.array(
    [[33, 102, 172], [146, 197, 222], [250, 250, 250], [244, 165, 130], [178, 24, 43]]
)


def flattened(positions: Array) -> Array:
    """Seen from above, nose up. The distance from the centre is the angle from the vertex."""
    radii = np.arccos(np.clip(positions[:, 2], -1, 1))
    angles = np.arctan2(positions[:, 0], positions[:, 1])
    return (
        np.column_stack([np.sin(angles), -np.cos(angles)])
        * (radii / max(radii.max(), 1.4))[:, None]
    )


def places_of(result: Result) -> dict[str, list[float]]:
    """Where each of a result's channels lies on a drawn head, if it has a position."""
    positions = result.get(schema.Signal.POSITIONS, np.empty((0, 3)))
    rows = np.flatnonzero(np.isfinite(positions[:, 0]))
    points = flattened(positions[rows]).round(3).tolist() if len(rows) else []
    return dict(zip(np.take(result.channels, rows).tolist(), points, strict=True))


@lru_cache(maxsize=2)  # a page draws one cap many times, and so does a batch
def _interpolation(packed_points: bytes) -> Array:
    """(pixels, electrodes)."""
    points, axis = np.frombuffer(packed_points).reshape(-1, 2), np.linspace(-1.1, 1.1, _PIXELS)
    pixels = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    def basis(at: Array) -> Array:
        return np.column_stack([np.linalg.norm(at[:, None] - points, axis=2), np.ones(len(at))])

    system = np.vstack([basis(points), np.append(np.ones(len(points)), 0)])
    return basis(pixels) @ np.linalg.pinv(system)[:, :-1]


def topography_images(points: Array, mixing: Array, limit: float | None = None) -> list[str]:
    """An image for each column, by polyharmonic splines through the electrodes at `points`.

    The colours reach to ± `limit`, or else to each column's own largest value.
    """
    values = _interpolation(points.astype(np.float64).tobytes()) @ mixing
    values /= np.maximum(limit or np.abs(mixing).max(axis=0), 1e-30)
    shades = np.clip(127.5 + 127.5 * values, 0, 255).astype(np.uint8)
    palette = np.column_stack(
        [np.interp(np.arange(256), np.linspace(0, 255, 5), c) for c in _COLOURS.T]
    )
    images = []
    for own in shades.T:
        image, png = Image.fromarray(own.reshape(_PIXELS, _PIXELS)), io.BytesIO()
        image.putpalette(palette.astype(np.uint8).tobytes())
        image.save(png, "png", compress_level=1)
        images.append("data:image/png;base64," + base64.b64encode(png.getvalue()).decode())
    return images


def ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Up to five round values, each with its place in per cent of the axis."""
    if high <= low:
        return []
    steps = 10 ** np.floor(np.log10((high - low) / 5)) * np.array([1, 2, 5, 10, 20])
    step = steps[(high - low) / steps < 5][0]
    values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return [(round(100 * float(value - low) / (high - low), 1), f"{value:g}") for value in values]


def line(values: Array, most: int = 700) -> str:
    """Points of an SVG polyline that fills the box. Thinning keeps each span's extremes."""
    if len(values) > most:
        starts = np.linspace(0, len(values), most // 2, endpoint=False).astype(int)
        extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        values = np.column_stack(extremes).ravel()
    heights = (HEIGHT - 4) * (values.max() - values) / (np.ptp(values) or 1) + 2
    return _points(len(values)) % tuple(np.rint(np.nan_to_num(heights)).astype(int).tolist())


@lru_cache(maxsize=4)
def _points(count: int) -> str:
    """Points across the box, each with a place for its height."""
    return " ".join(f"{x:.0f},%d" for x in np.linspace(0, WIDTH, count))
