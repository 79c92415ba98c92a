"""Removing a phase's jumps of 2π."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from pkviewer.errors import InputError

TURN = 2 * np.pi


def unwrap_phase(field: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """The continuous phase of a 2-D field, in radians. It differs from the wrapped phase by whole turns.

    Steps between neighbours are added up along the spanning tree of the most reliable ones, so a path
    goes around dark or noisy parts and their errors stay there. Pixels that are not `known`, or have no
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
