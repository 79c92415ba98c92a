"""Whether an estimate is right. Nothing here solves."""
