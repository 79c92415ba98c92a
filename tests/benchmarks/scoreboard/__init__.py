"""Auto on simulated setups of every modality and on real frames, through the public interface alone."""
