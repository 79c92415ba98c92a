"""How few patterns does an image need?  python examples/fewest_patterns.py [IMAGE]"""

import sys

import pkviewer as pk

image = pk.load_image(sys.argv[1]) if sys.argv[1:] else pk.load_image("sample:caffeine", shrink=2)
for patterns in (2, 3, 4, 8):
    data = pk.simulate(image, patterns)
    for method in ("kaczmarz", "auto"):
        result = pk.reconstruct(data, method)
        print(f"L = {patterns}, {method}: {result.verdict}, {result.passes} passes, error {result.error:.0e}")
