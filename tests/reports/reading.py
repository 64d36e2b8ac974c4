import re
import shutil
import subprocess

import openpyxl
import pytest


def number(text):
    """Of a figure as the report writes it."""
    digits, suffix = re.fullmatch(
        r"(.*?)(k|m|bn|tn)?", text.replace("−", "-").replace(",", "")
    ).groups()
    return float(digits) * {None: 1, "k": 1e3, "m": 1e6, "bn": 1e9, "tn": 1e12}[suffix]


def printed_pages(path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    return subprocess.check_output(["pdftotext", path, "-"], encoding="utf-8").split("\f")[:-1]


def recalculated(book, tmp_path):
    """openpyxl saves formulas without their values, so LibreOffice has to work them all out."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    book.save(tmp_path / "bare.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "out"]
    subprocess.run(["soffice", profile, *convert, tmp_path / "bare.xlsx"], check=True)
    return openpyxl.load_workbook(tmp_path / "out" / "bare.xlsx", read_only=True, data_only=True)
