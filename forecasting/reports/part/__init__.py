"""The report and workbook of a part of the company, such as one manager's ships.

They are built from those items' lines alone, and not by taking things out of the board's pack. So
nothing that is added to that pack can reach them by an oversight.
"""
