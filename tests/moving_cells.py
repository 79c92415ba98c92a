"""Clear cells that move and grow in an uneven, dusty beam. It shares no code with pkviewer."""

import numpy as np
import tifffile

WAVELENGTH, PIXEL, MARGIN = 532e-9, 1e-6, 64
PLANES, HOLOGRAM = (30e-6, 80e-6, 150e-6, 300e-6), (150e-6,)


class Culture:
    """A cell in each square of 64 pixels. The first keeps its mass, and the others grow."""

    def __init__(self, side=128, points=20, seed=0):
        self.side, self.points, self.rng = side, points, np.random.default_rng(seed)
        self.y, self.x = y, x = np.mgrid[-MARGIN : side + MARGIN, -MARGIN : side + MARGIN]
        uniform, count = self.rng.uniform, (side // 64) ** 2
        self.homes = 32 + 64 * np.indices((side // 64,) * 2).reshape(2, -1).T
        self.radii, self.peaks = uniform(7, 13, count), uniform(0.6, 1.2, count)
        self.headings, self.growth = (
            uniform(0, 2 * np.pi, count),
            uniform(0.1, 0.4, count) * (np.arange(count) > 0),
        )
        envelope = np.exp(-((x - 0.4 * side) ** 2 + (y - 0.55 * side) ** 2) / (2.5 * side**2))
        self.beam = envelope * np.exp(0.3j * np.sin(x / 25) + 0.2j * np.cos(y / 19))
        for row, column in uniform(0, side, (count, 2)):
            self.beam *= 1 - 0.4 * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 4)

    def cells(self, index):
        """Each one's row, column and phase."""
        time = index / max(1, self.points - 1)
        places = self.homes + 20 * (time - 0.5) * np.column_stack(
            [np.sin(self.headings), np.cos(self.headings)]
        )
        for (row, column), radius, peak, size in zip(
            places, self.radii, self.peaks, (1 + self.growth * time) ** (1 / 3), strict=True
        ):
            squared = ((self.y - row) ** 2 + (self.x - column) ** 2) / (radius * size) ** 2
            yield row, column, peak * size * np.clip(1 - squared, 0, None) ** 1.5

    def truth(self, index):
        """Each one's row, column and dry mass in picograms."""
        mass = WAVELENGTH / (2 * np.pi) * PIXEL**2 * 1e18 / 0.18
        return np.array([(row, column, phase.sum() * mass) for row, column, phase in self.cells(index)])

    def frames(self, field, distances, photons=3000):
        f = np.fft.fftfreq(len(field), PIXEL)
        axial, spectrum = np.sqrt(WAVELENGTH**-2 - f[:, None] ** 2 - f**2), np.fft.fft2(field)
        planes = np.array([np.fft.ifft2(spectrum * np.exp(2j * np.pi * z * axial)) for z in distances])
        return self.rng.poisson(photons * abs(planes[:, MARGIN:-MARGIN, MARGIN:-MARGIN]) ** 2).astype(
            np.uint16
        )

    def photograph(self, folder, index, distances):
        field = self.beam * np.exp(1j * sum(phase for *_, phase in self.cells(index)))
        tifffile.imwrite(
            folder / f"frames/t{index:04}.tif", self.frames(field, distances), photometric="minisblack"
        )

    def write(self, folder, distances=PLANES, count=None):
        """The experiment file, beside the reference and the first `count` points."""
        (folder / "frames").mkdir(parents=True)
        tifffile.imwrite(
            folder / "empty.tif", self.frames(self.beam, distances, 12_000), photometric="minisblack"
        )
        for index in range(self.points if count is None else count):
            self.photograph(folder, index, distances)
        lengths = ", ".join(f"{z * 1e6:g} um" for z in distances)
        (folder / "lapse.toml").write_text(
            f'frames = "frames"\nseries = {len(distances)}\ninterval = "30 s"\nreference = "empty.tif"\n'
            f'propagation = "near"\nwavelength = "532 nm"\ncamera_pixel = "1 um"\ndistances = "{lengths}"\n'
        )
        return folder / "lapse.toml"
