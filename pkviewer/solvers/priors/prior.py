"""What a penalty offers to L-BFGS."""

from pkviewer.engine.types import Complex, Real


class Prior:
    """The base is no prior at all, and is false."""

    weight = 0.0
    balance = 1.0
    """How much more firmly it holds the imaginary part than the real."""

    def __bool__(self) -> bool:
        return self.weight > 0

    def add_gradient(self, coordinates: Complex, gradient: Complex) -> float:
        """Add half the penalty's gradient, and return the penalty."""
        return 0.0

    def curvatures(self, laplacian: Real) -> tuple[Real, Real]:
        """For the real and the imaginary part, at the frequencies where −∇² has these values."""
        return 0 * laplacian, 0 * laplacian


NO_PRIOR = Prior()
