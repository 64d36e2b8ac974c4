"""The wavelet neural network of Fan et al. (2013)."""
