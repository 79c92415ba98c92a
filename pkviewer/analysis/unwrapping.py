"""Making a reconstructed phase readable: unwrapping it, and removing its tilt."""

import numpy as np
from scipy import fft, ndimage, optimize, sparse
from scipy.sparse import csgraph

from pkviewer.errors import InputError

TURN = 2 * np.pi
DOMINANT_WAVE = 0.5
"""A plane wave is taken for the background if it accounts for this much of the field."""


def unwrap_phase(field: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """The continuous phase of a 2-D field, in radians. It differs from the wrapped phase by whole turns.

    Steps between neighbours are added up along the spanning tree of the most reliable ones, so a path
    goes round dark or noisy parts and their errors stay there. Pixels that are not `known`, or have no
    amplitude, get 0. The turns between separate islands cannot be known: each one's median is taken as none.
    """
    field = _lit(field, known)
    lit, wrapped = field != 0, np.angle(field).ravel()
    if not lit.any():
        return np.zeros(field.shape)
    islands, count = ndimage.label(lit)
    parent = _parents(_most_reliable_tree(field), islands.ravel())
    turns = np.rint((wrapped[parent] - wrapped) / TURN)
    # Each round doubles the length of the path towards the root that has been added up.
    while not np.array_equal(grandparent := parent[parent], parent):
        turns += turns[parent]
        parent = grandparent
    turns = turns.reshape(field.shape)
    turns -= np.rint(ndimage.median(turns, islands, np.arange(count + 1)))[islands]
    return np.where(lit, wrapped.reshape(field.shape) + TURN * turns, 0)


def remove_ramp(field: np.ndarray) -> np.ndarray:
    """The 2-D field without the tilt and offset of its phase. Bright pixels count for more.

    Where one plane wave dominates, as the background of a specimen does, that wave is made flat.
    A strongly curved wavefront has no such wave, and loses its mean slope instead.
    """
    lit = _lit(field)
    if not lit.any():
        return np.array(field, dtype=complex)
    weighted = lit * abs(lit)
    weighted /= abs(weighted).sum()
    slopes, share = _strongest_wave(weighted)
    if share < DOMINANT_WAVE:
        slopes = np.angle([np.vdot(lit[:-1], lit[1:]), np.vdot(lit[:, :-1], lit[:, 1:])])
    correction = np.outer(*_counter_waves(slopes, lit.shape))
    return field * correction * np.exp(-1j * np.angle(np.sum(weighted * correction)))


def _lit(field: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """The field scaled to a peak of 1, with 0 wherever it is unknown or not finite."""
    if np.ndim(field) != 2:
        raise InputError(
            f"The phase of an array of shape {np.shape(field)} cannot be read; pick one channel."
        )
    if known is not None and np.shape(known) != field.shape:
        raise InputError(f"The known pixels have shape {np.shape(known)}; give the field's, {field.shape}.")
    usable = np.logical_and(np.isfinite(field), True if known is None else known)
    field = np.where(usable, field, 0).astype(complex)
    return field / (abs(field).max(initial=0) or 1)


def _most_reliable_tree(field: np.ndarray) -> sparse.coo_array:
    pixel = np.arange(field.size, dtype=np.int32).reshape(field.shape)
    here = np.concatenate([pixel[:-1].ravel(), pixel[:, :-1].ravel()])
    there = np.concatenate([pixel[1:].ravel(), pixel[:, 1:].ravel()])
    amplitude, phase = abs(field).ravel(), np.angle(field).ravel()
    both_lit = (amplitude[here] > 0) & (amplitude[there] > 0)
    here, there = here[both_lit], there[both_lit]
    # A step is as reliable as its distance from ±π, in units of the phase noise, which goes as 1/amplitude.
    margin = abs(abs(phase[here] - phase[there]) - np.pi)
    reliability = margin * np.minimum(amplitude[here], amplitude[there])
    cost = -reliability - np.finfo(float).tiny  # a cost of zero would mean no edge
    graph = sparse.csr_array((cost, (here, there)), shape=(field.size, field.size))
    return csgraph.minimum_spanning_tree(graph, overwrite=True).tocoo()


def _parents(forest: sparse.coo_array, islands: np.ndarray) -> np.ndarray:
    """Each pixel's neighbour on the way to its island's root. A root or a dark pixel is its own parent."""
    roots = np.unique(islands, return_index=True)[1]
    # One extra node, joined to every root, lets a single search cover all the islands.
    hub = islands.size
    here = np.concatenate([forest.row, np.full(roots.size, hub)], dtype=np.int32)
    there = np.concatenate([forest.col, roots], dtype=np.int32)
    tree = sparse.csr_array((np.ones(here.size), (here, there)), shape=(hub + 1, hub + 1))
    parent = csgraph.breadth_first_order(tree, hub, directed=False)[1][:hub]
    return np.where((parent < 0) | (parent == hub), np.arange(hub), parent)


def _strongest_wave(field: np.ndarray) -> tuple[np.ndarray, float]:
    """The slopes, in radians a pixel, and the height of the spectrum's peak, found between its samples."""
    spacing = TURN / np.array(field.shape)
    nearest = np.array(np.unravel_index(abs(fft.fft2(field)).argmax(), field.shape))

    def depth(offset: np.ndarray) -> float:
        down, across = _counter_waves((nearest + offset) * spacing, field.shape)
        return -abs(down @ field @ across)

    options = {"initial_simplex": [[0, 0], [0.3, 0], [0, 0.3]], "xatol": 1e-7}
    peak = optimize.minimize(depth, np.zeros(2), method="Nelder-Mead", options=options)
    return (nearest + peak.x) * spacing, -peak.fun


def _counter_waves(slopes: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    """For each axis, the factor that cancels its slope."""
    return [np.exp(-1j * slope * np.arange(size)) for slope, size in zip(slopes, shape, strict=True)]
