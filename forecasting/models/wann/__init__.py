"""A tanh network on returns, with or without wavelet smoothing."""
