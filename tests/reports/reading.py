import re


def number(text):
    """Of a figure as the report writes it."""
    digits, suffix = re.fullmatch(
        r"(.*?)(k|m|bn|tn)?", text.replace("−", "-").replace(",", "")
    ).groups()
    return float(digits) * {None: 1, "k": 1e3, "m": 1e6, "bn": 1e9, "tn": 1e12}[suffix]
