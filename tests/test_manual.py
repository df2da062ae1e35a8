"""The code of the README and the guides runs as it is printed, and the manual's links hold.

Blocks marked `python`, `sh` and `toml` are run in order, in an empty folder. Those marked `bash`
are not: they need a cluster, a browser or the reader's own files.
"""

import re
import shlex
import warnings
from pathlib import Path

import pytest

import heliokern as hk
from support import DATA, ROOT, data_file

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GENERATED = ("python-names.md", "command-options.md")
"""`make docs` writes these, and checks the links into them."""


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def with_code(page):
    """The page as a case, if it has code to run. Only the README's is quick."""
    runs = {"python", "sh"} & {language for language, _ in blocks(page)}
    if page.name == "README.md":
        return [pytest.param(page, id=page.name)]
    return (
        [pytest.param(page, id=f"{page.parent.name}-{page.name}", marks=pytest.mark.slow)]
        if runs
        else []
    )


def link_public_data(page):
    """Pages name the public data by their paths under data/."""
    code = "".join(code for language, code in blocks(page) if language != "bash")
    for name in re.findall(r"\bdata/(\w+/[\w.-]+)", code):
        data_file(name)
    if DATA.exists():
        Path("data").symlink_to(DATA)


@pytest.mark.parametrize("page", [case for page in PAGES for case in with_code(page)])
def test_code_runs(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    link_public_data(page)
    warnings.simplefilter("default", hk.HeliokernWarning)
    names, written = {}, []
    for language, code in blocks(page):
        if language == "toml" and code.startswith("# "):
            Path(code.split()[1]).write_text(code)
        elif language == "python":
            exec(code, names)
            written += re.findall(r'save(?:fig)?\(.*"([\w.-]+\.\w+)"\)', code)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "heliokern", f"Mark this block as bash: {line}"
                status, _, errors = cli(*arguments)
                assert status == 0, errors
            written += re.findall(r" (?:-o|--output) (\S+)", code)
    assert [name for name in written if not Path(name).stat().st_size] == []


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}


def links(page):
    return re.findall(r'(?:\]\(|src=")(?!http)([^)\s"]+)', page.read_text(encoding="utf-8"))


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for link in links(page):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if target.name in GENERATED:
                continue
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_every_picture_is_shown():
    shown = {Path(link).name for page in PAGES for link in links(page)}
    assert {x.name for x in (ROOT / "docs" / "images").iterdir()} - shown == set()


def test_every_page_and_command_is_listed():
    from typer.main import get_command

    from heliokern.cli.app import app

    docs = ROOT / "docs"
    listed = {(docs / link).resolve() for link in links(docs / "index.md")}
    assert [x.name for x in PAGES[1:] if x not in listed] == ["index.md"]
    commands = (docs / "reference" / "commands.md").read_text(encoding="utf-8")
    assert [x for x in get_command(app).commands if f"`{x}" not in commands] == []
