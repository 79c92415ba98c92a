"""The paper's experiments: each is a grid of random trials, tallied into a table and a figure."""
