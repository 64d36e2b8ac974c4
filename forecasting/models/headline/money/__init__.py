"""The headline for money: lines that start, stop, step, slip and fall due."""
