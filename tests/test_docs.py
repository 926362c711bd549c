"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from spinzoom.cli.main import main
from spinzoom.simulate.bruker import write_dataset
from spinzoom.simulate.codeine import write_codeine
from spinzoom.simulate.jres import FirstOrder, jres_fid
from spinzoom_bridge import client

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def data(tmp_path, monkeypatch):
    """The data sets that the examples name."""
    monkeypatch.setenv("SPINZOOM_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    write_codeine(Path("data/sample/10"))
    yield
    client.stop()


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_the_python_examples_hold(page):
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code, "An example states what it gives"
    exec(compile(code, name(page), "exec"), {})


@pytest.mark.usefixtures("data")
def test_the_commands_on_the_sample_run():
    write_dataset(
        Path("data/sample/12"), jres_fid([FirstOrder(2.0, couplings_hz=(7,))]), noise=0.01
    )
    Path("data/sample/10/pdata/1/intrng").write_text("P 0\n3.08 3.00\n")
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    commands = sorted(set(re.findall(r"^spinzoom (\w+ +data/sample/.*)$", text, re.M)))
    assert len(commands) >= 3
    for command in commands:
        done = CliRunner().invoke(main, shlex.split(command, comments=True), catch_exceptions=False)
        assert done.exit_code == 0, (command, done.output)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "code", page.read_text("utf-8"), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
