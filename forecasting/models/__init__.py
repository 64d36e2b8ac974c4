"""The model contract, the registry and one file or folder per family."""
