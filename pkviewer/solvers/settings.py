"""The settings of a reconstruction. One that is left as None takes the method's own value."""

from dataclasses import dataclass

from pkviewer.optics.settings import MAX_SEED
from pkviewer.optics.terms.table import TERM_TITLES
from pkviewer.settings import Settings, setting
from pkviewer.solvers.method_table import METHODS

METHOD_TITLES = {name: method.title for name, method in METHODS.items()}
COMPARED_METHODS = ("kaczmarz", "er", "wf")
"""The paper's three, which "Compare methods" runs."""

OVER_RELAXED = "1+n/m"
OWN = "method's own"


def _is_auto(settings: "SolverSettings") -> bool:
    return settings.method == "auto"


def _is_kaczmarz(settings: "SolverSettings") -> bool:
    return settings.method in ("kaczmarz", "simple-kaczmarz")


def _is_block_kaczmarz(settings: "SolverSettings") -> bool:
    return settings.method == "kaczmarz"


@dataclass(frozen=True)
class SolverSettings(Settings):
    method: str = setting(
        "auto", "Method",
        "Auto is the fastest, needs the fewest patterns and checks its own answer. "
        "Kaczmarz, Error Reduction and Wirtinger Flow are exactly the paper's.",
        choices=METHOD_TITLES,
    )  # fmt: skip
    constraint: str = setting(
        "none", "Constraint",
        "What you know of the object. A true constraint saves patterns; a false one spoils the result.",
        choices={"none": "None", "real": "Real", "nonnegative": "Non-negative", "absorbing": "Absorbing",
                 "transparent": "Transparent"},
    )  # fmt: skip
    absorption_ratio: float = setting(
        0.0, "Absorption ratio",
        "For a transparent object of one material: its loss of amplitude, in nepers, per radian of phase.",
        low=0, high=100, applies=lambda settings: settings.constraint == "transparent",
    )  # fmt: skip
    start: str | None = setting(
        None, "Start",
        "The first guess: the paper's spectral estimate, a random field, or a plane wave.",
        choices={"spectral": "Spectral", "random": "Random", "flat": "Flat"}, unset=OWN, advanced=True,
    )  # fmt: skip
    tolerance: float | None = setting(
        None, "Tolerance", "Stop once the relative residual of the intensities is below this.",
        kind=float, low=0, high=1, unset=OWN, advanced=True,
    )  # fmt: skip
    max_passes: int | None = setting(
        None, "Pass limit", "Stop after this many passes. A pass uses every measurement once.",
        kind=int, low=1, high=10**7, unset=OWN, advanced=True,
    )  # fmt: skip
    stop_on_stall: bool = setting(
        True, "Stop when stalled", "Stop once the fit no longer improves, as happens with noise.",
        advanced=True, applies=lambda settings: settings.method != "auto",
    )  # fmt: skip
    seed: int = setting(
        0, "Seed", "The same seed gives the same start and order.", low=0, high=MAX_SEED, advanced=True
    )
    block_size: int | None = setting(
        None, "Block size",
        "Measurements in a block. A block is at most one pattern; for a matrix the default is n/4.",
        kind=int, low=1, high=2**31 - 1, unset="one pattern", advanced=True, applies=_is_block_kaczmarz,
    )  # fmt: skip
    order: str = setting(
        "cyclic", "Order", "Take the blocks in turn, or draw them in proportion to their squared norms.",
        choices={"cyclic": "Cyclic", "random": "Random"}, advanced=True, applies=_is_kaczmarz,
    )  # fmt: skip
    relaxation: float | str = setting(
        1.0, "Relaxation",
        "How far each projection is taken: 1 is the paper's, and 1+n/m its over-relaxed preset.",
        low=0.01, high=2, words=(OVER_RELAXED,), advanced=True, applies=_is_kaczmarz,
    )  # fmt: skip
    damping: float | None = setting(
        None, "Damping",
        "Holds back the update where a mask is dim. 0 is the paper's; steps longer than 1 need 0.1 to 0.25.",
        kind=float, low=0, high=1, unset="as the masks need", advanced=True, applies=_is_block_kaczmarz,
    )  # fmt: skip
    beta: float = setting(
        0.99, "β", "RAAR's relaxation. Near 1 it searches widely; lower, it settles sooner.",
        low=0.5, high=1, advanced=True, applies=lambda settings: settings.method == "raar",
    )  # fmt: skip
    step: float | None = setting(
        None, "Step", "Wirtinger Flow's longest step. The paper's 0.4 can diverge with few patterns.",
        kind=float, low=1e-4, high=2, unset="the paper's", advanced=True,
        applies=lambda settings: settings.method == "wf",
    )  # fmt: skip
    prior: str = setting(
        "auto", "Regularisation",
        "Total-variation regularisation. Auto keeps it only if it predicts held-out data better. "
        "None gives the unbiased fit.",
        choices={"auto": "Auto", "tv": "Total variation", "none": "None"}, advanced=True, applies=_is_auto,
    )  # fmt: skip
    prior_weight: float | None = setting(
        None, "TV weight", "The regularisation's strength, for data of mean 1: usually 0.001 to 0.2.",
        kind=float, low=0, high=100, unset="chosen on held-out data", advanced=True,
        applies=lambda settings: _is_auto(settings) and settings.prior != "none",
    )  # fmt: skip
    calibrate: str = setting(
        "auto", "Calibrate",
        "The setup's parameters to fit with the object. Auto keeps those that predict held-out data better.",
        choices={"auto": "Auto", "none": "None", **TERM_TITLES}, joinable=TERM_TITLES,
        advanced=True, applies=_is_auto,
    )  # fmt: skip
    modes: int | None = setting(
        None, "Modes", "Mixed states: incoherent modes of the probe, in ptychography.",
        kind=int, low=1, high=3, unset="as many as help", advanced=True,
    )  # fmt: skip
