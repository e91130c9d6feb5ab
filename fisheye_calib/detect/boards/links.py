"""Links saddles that an edge joins. Links that close round cells make the seeds of grids."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...geometry.arrays import Indices, Mask, dot, length
from ...geometry.neighbours import nearest_neighbours
from .grid import STEPS, Grid
from .saddles import Saddles
from .sampling import SmoothImage

NEIGHBOURS = 32  # among which to look; enough for squeezed cells, and to see past the saddles inside a tag
MIN_CONTRAST_SHARE = 0.3  # of a saddle's own, for a neighbour; the grain of a large square holds many faint saddles
ALIGNED = np.cos(np.radians(22))  # of a link with the edges at its ends, which curve and are measured roughly
ALONG = np.array([0.2, 0.35, 0.5, 0.65, 0.8])  # where on a link its two sides are compared
ASIDE, MIN_ASIDE = 0.07, 1.5  # how far from it: a share of its length, and px
MIN_EDGE_CONTRAST = 0.3  # of the weaker end's
UNLINKED = -1


def find_seeds(image: SmoothImage, saddles: Saddles) -> list[Grid]:
    """Returns a Grid for each connected set of closed cells, the largest first."""
    if len(saddles.pixels) < 4:
        return []
    links = _in_closed_cells(_mutual_links(image, saddles))
    seeds, unvisited = [], set((np.flatnonzero(links != UNLINKED) // 4).tolist())
    far_ends, degrees = links.tolist(), (links.reshape(-1, 4) != UNLINKED).sum(axis=1)
    for first in np.argsort(-degrees, kind="stable")[: len(unvisited)].tolist():
        if first in unvisited:
            saddle_at = _number_corners(first, far_ends, unvisited)
            seeds.append(Grid(np.array(list(saddle_at)), saddles.pixels[list(saddle_at.values())]))
    return sorted(seeds, key=lambda seed: -len(seed.pixels))


def _mutual_links(image: SmoothImage, saddles: Saddles) -> Indices:
    """Returns (4 N,) links. Edge k of saddle i is number 4 i + k, and holds that of its other end, or UNLINKED."""
    strong_enough = saddles.contrast > MIN_CONTRAST_SHARE * saddles.contrast[:, None]
    np.fill_diagonal(strong_enough, False)
    others, distances = nearest_neighbours(saddles.pixels, saddles.pixels, NEIGHBOURS, strong_enough)
    chords = (saddles.pixels[others] - saddles.pixels[:, None]) / np.maximum(distances, 1e-6)[..., None]
    leaving = chords @ saddles.edges.transpose(0, 2, 1)  # (N, neighbours, 4) cosines
    start, rank, edge = np.nonzero(leaving > ALIGNED)  # for each saddle, the nearest first
    end = others[start, rank]
    # An edge that has the bright side on one hand arrives with it on the other, so one end is odd and one even.
    end_edge = 1 - edge % 2
    arriving = dot(saddles.edges[end, end_edge], chords[start, rank])
    end_edge += np.where(arriving > 0, 2, 0)
    good = np.abs(arriving) > ALIGNED
    good[good] = _is_an_edge(image, saddles, start[good], end[good], edge[good])

    links, numbers = np.full(4 * len(saddles.pixels), UNLINKED), np.arange(4 * len(saddles.pixels))
    near_ends, nearest = np.unique((4 * start + edge)[good], return_index=True)
    links[near_ends] = (4 * end + end_edge)[good][nearest]
    return np.where((links != UNLINKED) & (links[links] == numbers), links, UNLINKED)


def _is_an_edge(image: SmoothImage, saddles: Saddles, start: Indices, end: Indices, edge: Indices) -> Mask:
    """Marks the (L,) links along all of which the image is bright on the expected side."""
    chords = saddles.pixels[end] - saddles.pixels[start]
    aside = np.maximum(ASIDE, MIN_ASIDE / length(chords)) * np.where(edge % 2 == 0, 1, -1)
    to_bright = (aside[:, None] * chords[:, ::-1] * (-1, 1))[:, None]
    on_link = saddles.pixels[start, None] + ALONG[:, None] * chords[:, None]
    contrast = (image.at(on_link + to_bright) - image.at(on_link - to_bright)).min(axis=1)
    return np.asarray(contrast > MIN_EDGE_CONTRAST * np.minimum(saddles.contrast[start], saddles.contrast[end]))


def _in_closed_cells(links: Indices) -> Indices:
    """Returns the links that come back to their start after turning the same way at four saddles."""
    turned = np.where(links == UNLINKED, UNLINKED, links - links % 4 + (links - 1) % 4)
    turned = np.append(turned, UNLINKED)  # so that UNLINKED, as an index, leads to itself
    closed = np.append(turned[turned[turned[turned[:-1]]]] == np.arange(len(links)), False)
    return np.where(closed[:-1] | closed[links], links, UNLINKED)


def _number_corners(first: int, links: list[int], unvisited: set[int]) -> dict[tuple[int, int], int]:
    """Walks the links outwards, and gives the saddle at each column and row. It takes them out of `unvisited`."""
    saddle_at = {(1, 0): first}  # the cell between edges 0 and 1 is bright, which a Grid has where column + row is odd
    queue = deque([(first, 1, 0, 0)])  # saddle, column, row, and which of STEPS its edge 0 takes
    unvisited.remove(first)
    while queue:
        saddle, column, row, heading = queue.popleft()
        for edge, (across, down) in enumerate(STEPS[heading:] + STEPS[:heading]):
            other, other_edge = divmod(links[4 * saddle + edge], 4)
            if other in unvisited and (column + across, row + down) not in saddle_at:
                unvisited.remove(other)
                saddle_at[column + across, row + down] = other
                queue.append((other, column + across, row + down, (heading + edge + 2 - other_edge) % 4))
    return saddle_at
