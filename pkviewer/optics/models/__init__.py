"""The forward models, and the parts that they are composed of."""
