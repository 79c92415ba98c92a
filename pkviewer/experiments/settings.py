"""An experiment: the keys of its file, which are also the fields of the Import dialog."""

from dataclasses import dataclass

from pkviewer.experiments.frame_keys import CameraKeys, FrameKeys, SeriesKeys
from pkviewer.experiments.notation import WrittenSpec
from pkviewer.experiments.setup_keys import LedKeys, MaskKeys, OpticsKeys, ScanKeys, is_one_window


@dataclass(frozen=True)
class Experiment(LedKeys, ScanKeys, OpticsKeys, MaskKeys, CameraKeys, SeriesKeys, FrameKeys):
    """Lengths are in metres. Files are named by absolute paths, or relative to the working folder."""

    @property
    def is_before_version_3(self) -> bool:
        """Such a file must give the arrays that it always gave, so a newer guess only adds a note."""
        return self.format_version in (1, 2)

    @property
    def is_scanned(self) -> bool:
        """Whether one mask is shifted: a probe over the object, or a pupil over its spectrum."""
        return not is_one_window(self)

    def references(self) -> dict[str, str]:
        """The keys that name files and have an effect, with their values."""
        return {key: value for key, value in self.changed().items() if names_file(key, value)}


SPECS = dict(Experiment.specs())


def names_file(key: str, value: object) -> bool:
    spec = SPECS[key]
    is_file_key = isinstance(spec, WrittenSpec) and spec.notation.is_file
    return is_file_key and isinstance(value, str) and value not in spec.words
