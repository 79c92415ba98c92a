"""The eight ways in which a stage's axes may lie against a camera's."""

from typing import NamedTuple

from pkviewer.engine.types import Real


class Turn(NamedTuple):
    """The two coordinates are swapped first, and then take these signs."""

    is_swapped: bool
    down: int
    across: int

    def __call__(self, positions: Real) -> Real:
        return (positions[:, ::-1] if self.is_swapped else positions) * (self.down, self.across)

    @property
    def opposite(self) -> "Turn":
        return Turn(self.is_swapped, -self.down, -self.across)

    def __str__(self) -> str:
        """What is taken for (row, column), in terms of what was given."""
        names = ("column", "row") if self.is_swapped else ("row", "column")
        return "({}, {})".format(
            *("−" * (sign < 0) + name for sign, name in zip(self[1:], names, strict=True))
        )


TURNS = tuple(Turn(swap, down, across) for swap in (False, True) for down in (1, -1) for across in (1, -1))
AS_GIVEN = TURNS[0]
