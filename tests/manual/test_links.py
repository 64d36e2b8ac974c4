"""`make docs` checks the site's links. These are the README's, and that check itself."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.manual.pages import PAGES
from tests.support import PROJECT


def test_the_readmes_links_lead_to_files_and_the_site_lists_every_page():
    links = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES["README.md"])
    assert links and [link for link in links if not (PROJECT / link).is_file()] == []
    listed = re.findall(r"[\w-]+\.md", (PROJECT / "mkdocs.yml").read_text(encoding="utf-8"))
    assert set(listed) == PAGES.keys() - {"README.md"}


@pytest.mark.parametrize(
    ("link", "builds"), [("year.md#causes", True), ("year.md#absent", False), ("absent.md", False)]
)
def test_a_broken_link_fails_the_build(link, builds, tmp_path):
    shutil.copytree(PROJECT / "docs", tmp_path / "docs")
    shutil.copy(PROJECT / "mkdocs.yml", tmp_path)
    (tmp_path / "docs" / "index.md").write_text(f"# Index\n\n[A link]({link})\n")
    (flags,) = re.findall(r"/zensical (.*)", (PROJECT / "Makefile").read_text(encoding="utf-8"))
    command = [Path(sys.executable).with_name("zensical"), *shlex.split(flags)]
    assert (subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0) == builds
