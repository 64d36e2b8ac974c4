"""The headline forecast for lines of money, which start, stop, step, slip and fall due."""
