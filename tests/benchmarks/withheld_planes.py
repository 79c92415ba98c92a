"""How well a reconstruction of measured frames predicts frames that it was not given.

    python tests/benchmarks/withheld_planes.py EXPERIMENT.toml 4 7 --margin 25

It also prints the verdict on all the frames, and on the frames in five shuffled orders.
"""

import argparse

import numpy as np

import pkviewer as pk


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("experiment")
    parser.add_argument("withheld", type=int, nargs="+", help="frames, counted from 1")
    parser.add_argument("--margin", type=int, default=0, help="pixels at each edge that are not compared")
    options = parser.parse_args()

    data = pk.load_measurements(options.experiment)
    withheld = [number - 1 for number in options.withheld]
    predicted = pk.reconstruct(data.leaving_out(withheld)).predicted
    inside = (slice(options.margin, -options.margin or None),) * 2
    correlations = [
        np.corrcoef(predicted[index][inside].ravel(), data.intensities[index][inside].ravel())[0, 1]
        for index in withheld
    ]
    print(f"withheld frames: {np.round(correlations, 4)}, mean {np.mean(correlations):.4f}")
    print(f"all frames: {pk.reconstruct(data).message}")
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(data.frame_count)
        valid = None if data.valid is None else data.valid[order]
        shuffled = pk.Measurements(data.intensities[order], data.masks, valid, data.optics)
        shuffled.description = data.description
        print(f"shuffled: {pk.reconstruct(shuffled).verdict}")


if __name__ == "__main__":
    main()
