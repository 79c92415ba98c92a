"""Many reconstructions at once: batches, studies and the executors that they run on."""
