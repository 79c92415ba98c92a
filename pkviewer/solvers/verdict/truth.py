"""The verdict on a method that does not check itself, where a simulation has the true object."""

import math

from pkviewer.solvers.stages import Judgement, Task

SUCCESS = 1e-5
"""The paper's bound on the error of a recovered object."""

# Kaczmarz, the noisiest method, ends at 4 to 10 times the noise level. A wrong estimate's error is about 1.
_NOISE_MULTIPLE = 15
_WORST_NOISY_ERROR = 0.5
# Kaczmarz ends at 1.4 times the best fit's error or more, so it is never called down to the noise.
_WELL_ABOVE = 1.25


def against_truth(task: Task, error: float, noise_level: float) -> Judgement:
    """The best fit's error is about the noise level times √(unknowns / (measurements − unknowns))."""
    floor = noise_level / math.sqrt(max(task.redundancy - 1, 0.1))
    verified = error <= max(SUCCESS, min(_NOISE_MULTIPLE * noise_level, _WORST_NOISY_ERROR))
    return Judgement(verified, is_approximate=verified and error > max(SUCCESS, _WELL_ABOVE * floor))
