import sys

import pytest

from spinzoom.model.errors import RefusedError
from spinzoom_install.discovery import (
    find_settings_folders,
    find_topspins,
    search_roots,
    topspins_at,
)
from tests.install.mock_topspin import make_topspin


def test_installations_are_found_under_their_various_names(tmp_path, home):
    names = ("topspin3.6.5", "Bruker/TopSpin3.6.1", "TopSpinProcessing5.0.0", "TOPSPIN")
    folders = {make_topspin(tmp_path / "opt" / name) for name in names}
    (tmp_path / "opt" / "topspin-manuals").mkdir()
    (tmp_path / "opt" / "topspin.tar").touch()
    assert set(find_topspins()) == folders


@pytest.mark.skipif(sys.platform == "win32", reason="Links need a privilege")
def test_a_link_to_an_installation_is_not_a_second_one(topspin):
    topspin.with_name("topspin").symlink_to(topspin)
    assert find_topspins() == [topspin]


def test_topspins_own_variables_are_followed(tmp_path, home, monkeypatch):
    elsewhere = make_topspin(tmp_path / "nmr")
    (tmp_path / "dot" / "prop").mkdir(parents=True)
    (home / ".topspin-empty").mkdir()
    monkeypatch.setenv("XWINNMRHOME", str(elsewhere))
    monkeypatch.setenv("USERHOME_DOT_TOPSPIN", str(tmp_path / "dot"))
    assert find_topspins() == [elsewhere]
    assert find_settings_folders() == [tmp_path / "dot", home / ".topspin-nmr400"]


@pytest.mark.parametrize("typed", ["", "/", "/exp/stan/nmr/py/user", "/.."])
def test_a_folder_in_or_around_an_installation_means_it(topspin, typed):
    assert topspins_at([f"{topspin}{typed}"]) == [topspin]


@pytest.mark.parametrize("name", ["home", "absent", "opt/topspin4.4.0/absent"])
def test_another_folder_is_refused(tmp_path, topspin, name):
    with pytest.raises(RefusedError, match="is not a TopSpin installation"):
        topspins_at([tmp_path / name])


@pytest.mark.parametrize(
    ("system", "root"), [("win32", "D:\\Bruker"), ("darwin", "\\opt"), ("linux", "\\opt")]
)
def test_each_system_has_its_places(monkeypatch, system, root):
    monkeypatch.setattr(sys, "platform", system)
    assert root in [str(each).replace("\\/", "\\").replace("/", "\\") for each in search_roots()]
