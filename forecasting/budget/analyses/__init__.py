"""The questions that are put to a model of the company. Each can be asked on its own."""
