"""The studies (Wei, sections 3 and 5). Nothing heavy is imported here, so that a menu can list them."""

from dataclasses import dataclass, replace

from pkviewer.jobs.studies.grid import IMAGE_MODEL, MODEL_TITLES, PAPER_METHODS, STARTS, StudyGrid
from pkviewer.optics.settings import MASK_KINDS, MAX_SEED
from pkviewer.settings import Spec
from pkviewer.solvers.settings import OVER_RELAXED

OPTIONS = {
    "preset": Spec(
        "Preset",
        "Quick takes about a minute: it has a smaller grid, and scales a large image down. "
        "The paper's can take hours.",
        str, {"quick": "Quick", "paper": "The paper's"},
    ),
    "trials": Spec("Trials", "How many random problems at each point.", int, low=1, high=10_000),
    "seed": Spec("Seed", "The same seed gives the same objects, masks and noise.", int, low=0, high=MAX_SEED),
    "mask": Spec(
        "Masks", "The masks of the pattern models, in the noise study. Octonary is the paper's.",
        str, {name: MASK_KINDS[name] for name in ("octonary", "phase", "sign", "complementary")},
    ),
}  # fmt: skip


@dataclass(frozen=True)
class PlotSpec:
    """One column against another: a panel for each model, and a curve for each solver."""

    title: str
    x: str
    y: str


@dataclass(frozen=True)
class Study:
    title: str
    description: str
    columns: str
    """Those of NAME.csv."""
    details: str
    """What NAME-details.csv adds."""
    charts: tuple[PlotSpec, ...]
    paper: StudyGrid
    quick: StudyGrid
    sample: str | None = None
    """The object, when the user gives no image. Without one it is random."""

    @property
    def all_columns(self) -> list[str]:
        names = [*self.columns.split(), *self.details.split()]
        if "photons" in names:  # beside the other kind of noise, and before the results
            names.insert(names.index("noise") + 1, names.pop(names.index("photons")))
        return names


def _from_2n_to_6n(n: int, count: int) -> tuple[int, ...]:
    return tuple(round(n * (2 + 4 * step / (count - 1))) for step in range(count))


_RECOVERY = StudyGrid(
    trials=50,
    models=tuple(MODEL_TITLES),
    starts=STARTS,
    measurements=_from_2n_to_6n(256, 20),
    patterns_1d=tuple(range(2, 13)),
    patterns_2d=tuple(range(2, 13)),
    block_sizes=(32, 64, 128, 256),
    tolerances={"er": 1e-8, "wf": 1e-8, "kaczmarz": 1e-7, "simple-kaczmarz": 1e-7},
)
_PASSES = StudyGrid(
    trials=10,
    models=("gaussian-real", "gaussian-complex", "cdp-1d", "cdp-2d"),
    measurements=(6 * 256,),
    patterns_1d=(6,),
    patterns_2d=(12,),
)
_NOISE = replace(
    _PASSES, noise=(1e-5, 5e-5, 1e-4, 5e-4, 1e-3, 5e-3, 1e-2, 5e-2, 1e-1), photons=(1, 10, 100, 1e3, 1e4, 1e5)
)
_IMAGES = StudyGrid(
    trials=10, models=(IMAGE_MODEL,), methods=("kaczmarz", "er", "wf"), patterns_2d=(4, 8, 12, 16)
)
_RELAXATION = StudyGrid(
    trials=50,
    models=("gaussian-complex",),
    methods=("simple-kaczmarz",),
    measurements=(4 * 256,),
    patterns_1d=(4,),
    patterns_2d=(8,),
    relaxations=(1.0, OVER_RELAXED),
    tolerances=dict.fromkeys(PAPER_METHODS, 0.0),
    max_passes=100,
    keeps_curves=True,
)

STUDIES = {
    "recovery": Study(
        "Recovery rate",
        "How many measurements or patterns does each method need? The paper's Figures 1 and 2.",
        columns="model method block_size start n m trials successes",
        details="success_rate success_low success_high mean_passes mean_seconds",
        charts=(PlotSpec("Success", "ratio", "success_rate"),),
        paper=_RECOVERY,
        quick=replace(
            _RECOVERY,
            trials=5,
            n=64,
            side=32,
            most_pixels=96**2,
            measurements=_from_2n_to_6n(64, 9),
            patterns_1d=(2, 3, 4, 5, 6),
            patterns_2d=(2, 3, 4, 6, 8),
            block_sizes=(16, 64),
        ),
    ),
    "passes": Study(
        "Passes and time",
        "How many passes, and how long, does each method take to high accuracy? The paper's Table 1.",
        columns="model method block_size n m trials mean_passes median_error",
        details="successes mean_seconds",
        charts=(PlotSpec("Passes", "solver", "mean_passes"), PlotSpec("Time", "solver", "mean_seconds")),
        paper=_PASSES,
        quick=replace(_PASSES, side=128, most_pixels=128**2),
    ),
    "noise": Study(
        "Noise and light",
        "How does the error grow with noise, and how much light is needed? The paper's Figure 3.",
        columns="model method block_size n m noise trials median_error",
        details="photons error_low error_high mean_seconds mask",
        charts=(PlotSpec("Noise", "noise", "median_error"), PlotSpec("Photons", "photons", "median_error")),
        paper=_NOISE,
        quick=replace(
            _NOISE,
            trials=3,
            side=64,
            most_pixels=128**2,
            noise=_NOISE.noise[::2],
            photons=(1, 100, 1e4),
            stop_on_stall=True,
        ),
    ),
    "images": Study(
        "Patterns for an image",
        "What does an image take from 4, 8, 12 and 16 patterns? The paper's Table 2.",
        columns="method patterns n m trials successes mean_passes median_error",
        details="success_rate success_low success_high mean_seconds",
        charts=(
            PlotSpec("Passes", "ratio", "mean_passes"),
            PlotSpec("Time", "ratio", "mean_seconds"),
            PlotSpec("Success", "ratio", "success_rate"),
        ),
        paper=_IMAGES,
        quick=replace(_IMAGES, trials=3, most_pixels=128**2),
        sample="caffeine",
    ),
    "relaxation": Study(
        "Relaxation",
        "Does a step of 1 + n/m make Kaczmarz converge sooner? The paper's Figure 5.",
        columns="model method block_size relaxation n m passes trials median_error",
        details="error_low error_high",
        charts=(PlotSpec("Error", "passes", "median_error"),),
        paper=_RELAXATION,
        quick=replace(_RELAXATION, trials=20, side=64, most_pixels=128**2),
    ),
}
TITLES = {name: study.title for name, study in STUDIES.items()}
