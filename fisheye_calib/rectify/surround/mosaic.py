"""Copies the cameras' pixels into a view, reading each only where it is shown.

The view's rows are cut into short runs. The runs that a camera shows are packed into one table, so a few large calls
of OpenCV do all the work, whatever the shape of the seams. Where the view shrinks the image, a run reads a halved
copy of the part that it needs, and so does not alias.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...geometry.arrays import Array, Floats, Image, Indices, Mask, Pixels, length, unit
from ...geometry.pixels import Size, pixel_grid, size_of
from ...rig import Rig, vehicle_from_camera
from ..threads import run_jobs
from ..tiles import halvings_for, remap_maps
from .seams import Seams, project_points
from .surface import Surface
from .vignetting import angle_codes

RUN = 16  # px
RUNS_PER_ROW = 32  # of a packed table; OpenCV is slow on short rows
MAX_RUNS = RUNS_PER_ROW * 127  # keeps a layer under 65536 px, which cv2.remap does on the calling thread
BAND_ROWS = 64  # of the view that are laid out at a time, which bounds the memory
MAX_HALVINGS = 5
HIGHLIGHT_SLOPE = 3.0  # at which a dimmed camera's brightest values return to white; steeper would show their noise
MIN_SHARE = 1e-6  # less is the rounding error of a blur


@dataclass(frozen=True, eq=False)
class Sector:
    """Holds the runs of the view in which one camera has a share."""

    runs: Indices  # (N,) counted along the view's rows
    pixels: Pixels  # (N, RUN, 2) float32, at the lens's own resolution; NaN where the camera has no share
    shares: Floats  # (N, RUN) float32; over all cameras, those of a shown pixel add up to 1
    angles: Indices  # (N, RUN) uint8, from the camera's axis, as vignetting.angle_codes gives them
    steps: Floats  # (N,) the most source px between neighbouring view px


@dataclass(frozen=True, eq=False)
class Layer:
    """Holds the runs that one call of cv2.remap fills. Those that the camera has to itself come first."""

    halvings: int
    maps: tuple[Array, ...]  # for cv2.remap: (rows, RUNS_PER_ROW * RUN) places in the halved copy
    angles: Indices  # of the same shape, as in a Sector
    own: Indices
    shared: Indices
    shares: Image  # (shared, RUN * channels) of the image's type, whose white stands for 1


@dataclass(frozen=True, eq=False)
class Table:
    """Describes a sector, made ready for images of one size and type."""

    layers: list[Layer]
    windows: list[tuple[slice, slice]]  # the part of each copy, from the image itself on, that is halved for the next
    losses: Floats | None = None  # the vignetting that `factors` takes out
    factors: list[Image] | None = None  # for each layer, of its values' shape and type; None if there is no loss


def cut_sectors(rig: Rig, surface: Surface, seams: Seams) -> dict[str, Sector]:
    """Works out, for each pixel of the view, where it falls in the cameras that show it."""
    bands = [_band(rig, surface, seams, top) for top in range(0, surface.view.height, BAND_ROWS)]
    return {
        name: Sector(*(np.concatenate([getattr(band[name], key) for band in bands]) for key in Sector.__annotations__))
        for name in rig.cameras
    }


def build_table(sector: Sector, lens_size: Size, image: Image) -> Table:
    """Prepares a sector for images of this one's size and type, which have the lens's aspect."""
    size = np.array(size_of(image))
    scale = size / lens_size
    pixels = np.clip((sector.pixels + 0.5) * scale - 0.5, 0, size - 1)
    deepest = min(MAX_HALVINGS, int(math.log2(size.min())) - 2)
    halvings = halvings_for(sector.steps * scale[0], deepest)
    layers, windows = [], []
    for level in range(int(halvings.max(initial=-1)) + 1):
        if level:
            low, high = _even_box(pixels[halvings >= level], size)
            windows.append((slice(low[1], high[1]), slice(low[0], high[0])))
            size = (high - low) // 2
            pixels = np.clip((pixels - low - 0.5) / 2, 0, size - 1)
        chosen = np.flatnonzero(halvings == level)
        for start in range(0, len(chosen), MAX_RUNS):
            layers.append(_layer(sector, chosen[start : start + MAX_RUNS], pixels, level, image))
    return Table(layers, windows)


def with_losses(table: Table, losses: Floats, like: Image) -> Table:
    """Returns the table that also takes out this vignetting: logarithms, for each of the angles' codes."""
    if losses is table.losses:
        return table
    steps = np.rint(np.exp(losses) * _unit_factor(like)).clip(0, white_of(like)).astype(like.dtype)
    if (steps == _unit_factor(like)).all():
        return replace(table, losses=losses, factors=None)
    factors = [cv2.merge([cv2.LUT(layer.angles, steps)] * like[0, 0].size) for layer in table.layers]
    return replace(table, losses=losses, factors=factors)


def blank_canvas(size: Size, like: Image, reuse: Image | None = None) -> Image:
    """Returns a black image of the type of `like`, as wide as a whole number of runs. It is `reuse`, if that fits."""
    shape = size[1], math.ceil(size[0] / RUN) * RUN, *like.shape[2:]
    if reuse is None or (reuse.shape, reuse.dtype) != (shape, like.dtype) or not reuse.flags.carray:
        return np.zeros(shape, like.dtype)
    reuse.fill(0)
    return reuse


def paint(canvas: Image, jobs: Sequence[tuple[Table, Image, Floats]]) -> None:
    """Fills the canvas from each camera's table, image and (channels,) gains."""
    runs = canvas.reshape(-1, RUN * canvas[0, 0].size)
    seams: list[tuple[Indices, Image]] = []
    run_jobs(lambda job: seams.extend(_paint_sector(runs, *job)), jobs)
    for shared, faded in seams:
        _as_items(runs)[shared] = _as_items(cv2.add(runs.take(shared, axis=0), faded))


def white_of(image: Image) -> int:
    """Returns the greatest value that the image's type can hold."""
    return int(256**image.itemsize - 1)


def _unit_factor(like: Image) -> int:
    """Returns the value that stands for 1 among factors of the image's type, which so reach 2."""
    return (white_of(like) + 1) // 2


def _paint_sector(runs: Image, table: Table, image: Image, gains: Floats) -> list[tuple[Indices, Image]]:
    """Fills the runs that the camera has to itself. Returns the others, with its share of their values."""
    copies, amplify, seams = list(_halved_copies(image, table)), _amplifier(image, gains), []
    for index, layer in enumerate(table.layers):
        values = amplify(cv2.remap(copies[layer.halvings], layer.maps[0], layer.maps[1], cv2.INTER_LINEAR))
        if table.factors:
            cv2.multiply(values, table.factors[index], dst=values, scale=1 / _unit_factor(image))
        values = values.reshape(-1, runs.shape[1])
        _as_items(runs)[layer.own] = _as_items(values[: len(layer.own)])
        if len(layer.shared):
            shared = values[len(layer.own) :][: len(layer.shared)]
            seams.append((layer.shared, cv2.multiply(shared, layer.shares, scale=1 / white_of(image))))
    return seams


def _band(rig: Rig, surface: Surface, seams: Seams, top: int) -> dict[str, Sector]:
    """Returns the sectors' parts in BAND_ROWS rows of the view."""
    runs_across = math.ceil(surface.view.width / RUN)
    grid = pixel_grid((runs_across * RUN, min(BAND_ROWS, surface.view.height - top))) + np.array([0, top])
    in_runs = grid.reshape(-1, RUN, 2)
    points, points_below = surface.points(in_runs), surface.points(in_runs[:, ::5] + np.array([0, 1]))
    total = np.zeros(points.shape[:2])
    found = {}
    for name, camera in rig.cameras.items():
        shares: Floats = seams.share_at(name, grid).reshape(-1, RUN)
        runs = np.flatnonzero(shares.max(axis=1) > MIN_SHARE)
        pixels, clear = project_points(camera, points[runs])
        shares = np.where(shares[runs] > MIN_SHARE, shares[runs] * clear, 0)
        total[runs] += shares
        down = length(project_points(camera, points_below[runs])[0] - pixels[:, ::5])
        steps = np.nan_to_num(np.fmax.reduce(np.hstack([length(np.diff(pixels, axis=1)), down]), axis=1))
        shown = shares.any(axis=1)
        pose = vehicle_from_camera(camera.mount)
        cosines = unit(points[runs[shown]] - pose.translation) @ pose.rotation[:, 2]
        angles = angle_codes(np.arccos(np.nan_to_num(cosines).clip(-1, 1)))
        pixels = np.where(shares[..., None] > 0, pixels, np.nan)
        found[name] = runs[shown], pixels[shown], shares[shown], angles, steps[shown]
    total[total == 0] = 1
    return {
        name: Sector(
            runs + top * runs_across,
            pixels.astype(np.float32),
            (shares / total[runs]).astype(np.float32),
            angles,
            steps,
        )
        for name, (runs, pixels, shares, angles, steps) in found.items()
    }


def _even_box(pixels: Pixels, size: Indices) -> tuple[Indices, Indices]:
    """Returns the low and the exclusive high x, y of a box with even sides that holds the pixels and a margin."""
    margin = 2**MAX_HALVINGS
    low = np.maximum(np.nanmin(pixels, axis=(0, 1)).astype(int) - margin, 0)
    high = np.minimum(np.nanmax(pixels, axis=(0, 1)).astype(int) + margin, size)
    return low, high - (high - low) % 2


def _layer(sector: Sector, chosen: Indices, pixels: Pixels, halvings: int, like: Image) -> Layer:
    """Packs the chosen runs of the sector. `pixels` are those of all its runs, in the copy that the layer reads."""
    alone: Mask = (sector.shares[chosen] == 1).all(axis=1)
    own, shared = chosen[alone], chosen[~alone]
    x, y = np.moveaxis(np.nan_to_num(pixels[np.r_[own, shared]]).astype(np.float32), -1, 0)
    x, y, angles = (
        np.pad(each, ((0, -len(chosen) % RUNS_PER_ROW), (0, 0))).reshape(-1, RUNS_PER_ROW * RUN)
        for each in (x, y, sector.angles[np.r_[own, shared]])
    )
    shares = np.rint(sector.shares[shared] * white_of(like)).astype(like.dtype).repeat(like[0, 0].size, axis=1)
    return Layer(
        halvings, remap_maps(np.dstack([x, y]), "linear"), angles, sector.runs[own], sector.runs[shared], shares
    )


def _halved_copies(image: Image, table: Table) -> Iterator[Image]:
    """Yields the image, and then the 2x2 means of each window in turn."""
    yield image
    for window in table.windows:
        width, height = size_of(image[window])
        image = cv2.resize(image[window], (width // 2, height // 2), interpolation=cv2.INTER_AREA)
        yield image


def _amplifier(like: Image, gains: Floats) -> Callable[[Image], Image]:
    """Multiplies each channel by its gain. Clipped white stays white: its true colour and brightness are unknown."""
    white = white_of(like)
    if (gains == 1).all():
        return lambda pixels: pixels
    if like.dtype == np.uint8:
        values = np.arange(white + 1)[None, :, None]
        curve = np.maximum(values * gains, white - HIGHLIGHT_SLOPE * (white - values))
        table = np.rint(np.minimum(curve, white)).astype(np.uint8)
        return lambda pixels: cv2.LUT(pixels, table, dst=pixels)
    return lambda pixels: cv2.max(
        cv2.transform(pixels, np.diag(gains)),
        cv2.addWeighted(pixels, HIGHLIGHT_SLOPE, pixels, 0, white * (1 - HIGHLIGHT_SLOPE)),
    )


def _as_items(runs: Image) -> Image:
    """Views (N, values) as (N,) opaque items in the same memory, which NumPy scatters much faster than rows."""
    return runs.view(f"V{runs.shape[1] * runs.itemsize}")[:, 0]
