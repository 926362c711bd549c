import codecs
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from spinzoom.model.errors import RefusedError
from spinzoom_bridge.automation.rules import DEFAULT_RULES, read_rules
from spinzoom_bridge.automation.run import facts_of
from spinzoom_bridge.protocol import encode

PROTON = {
    "dimensions": "1",
    "nucleus": "1H",
    "pulse_program": "zg30",
    "experiment": "PROTON",
    "solvent": "CDCl3",
    "name": "Probe [é] 7",
    "title": "please Zoom in",
}
WITH_EXAMPLES = re.sub(r"(?m)^# (\[\[rule|\w+ = )", r"\1", DEFAULT_RULES.read_text())
MANUAL = Path(__file__).parents[3] / "docs" / "automation.md"
IN_THE_MANUAL = re.search(r"(?s)```toml(.*?)```", MANUAL.read_text("utf-8"))[1]
fuzzing = settings(
    max_examples=200,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "automation.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_rules(path)

    return read


def jobs(rules, facts):
    return [rule.job for rule in rules.chosen_for(facts).values()]


def test_the_default_rules_on_real_data(real_data):
    rules = read_rules(DEFAULT_RULES)
    expected = {
        ("pureshift",): ["dexamethasone/1", "gaba/6", "coffee/23"],
        ("peaks",): ["aspirin/1", "routine/1", "coffee/22", "naphthoic-acid/1"],
        (): ["routine/2", "routine/3", "psyche-2dj/7", "t1ir/1", "f19-strip/1"],
    }
    for wanted, names in expected.items():
        for name in names:
            assert tuple(jobs(rules, facts_of(real_data / name))) == wanted, name


@pytest.mark.parametrize("example", [WITH_EXAMPLES, IN_THE_MANUAL], ids=["file", "manual"])
def test_the_examples_do_what_they_say(read, example):
    rules = read(example)
    assert jobs(rules, PROTON) == ["zoom", "peaks"]
    assert jobs(rules, PROTON | {"title": ""}) == ["peaks"]
    assert jobs(rules, PROTON | {"name": "Lineshape_May"}) == ["none"]


@pytest.mark.parametrize(
    ("condition", "fits"),
    [
        ('solvent = "cdcl3"', True),
        ('pulse_program = "zg"', False),
        ('pulse_program = ["zg", "zg??"]', True),
        ('name = "probe [É]*"', True),
        ('name = "Probe\u00a0 [e\u0301] 7"', True),
        ('name = "[P]robe*"', False),
        ('dimensions = 1\nnucleus = "13C"', False),
        ("", True),
    ],
)
def test_conditions(read, condition, fits):
    assert bool(jobs(read(f'[[rule]]\njob = "zoom"\n{condition}'), PROTON)) == fits


def test_options_arrive_as_the_daemon_takes_them(read, tmp_path):
    rules = read("[[rule]]\njob = 'Zoom'\noptions = { ppm = [7.4, 7], output = 'results' }")
    assert rules.rule[0].job == "zoom"
    assert rules.rule[0].options == {"ppm": [[7.4, 7.0]], "output": str(tmp_path / "results")}


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: f"# Größe\n{text}".encode("cp1252"),
        lambda text: f"# 核磁\n{text}".encode("gbk"),
    ],
)
def test_the_file_as_editors_save_it(read, save):
    assert read(save(WITH_EXAMPLES)) == read(WITH_EXAMPLES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time_limit_s = 2,5", "line 1.*2,5.*decimal point"),
        ("time_limit_s = 0", "time_limit_s cannot be 0"),
        ("time_limit_s = nan", "time_limit_s cannot be nan"),
        ("time_limit_s = 1e9", "3600"),
        ("[rule]\njob = 'zoom'", "double brackets"),
        ("[[rules]]\njob = 'zoom'", r"'rules' is not known.*\[\[rule\]\]"),
        ("[[rule]]\njob = “zoom”", "line 2.*straight quotes"),
        ("[[rule]]\njobs = 'zoom'", "Rule 1: 'jobs' is not known here. Choose from .*job"),
        ("[[rule]]\njob = 'zoom'\ntime_limit_s = 9", "goes above the first rule"),
        ("[[rule]]\njob = 'zoom'\nppm = [1, 2]", "Options go in options"),
        ("[[rule]]\njob = 'none'\n[[rule]]\nnucleus = '1H'", "Rule 2: It has no job"),
        ("[[rule]]\njob = 'peeks'", "Rule 1: There is no job 'peeks'"),
        ("[[rule]]\njob = 'zoom'\nname = []", "Rule 1: name cannot be"),
        ("[[rule]]\njob = 'zoom'\noptions.pmm = 1", "Rule 1: zoom has no option 'pmm'"),
        ("[[rule]]\njob = 'zoom'\noptions.ppm = [7,2, 7,4]", "Rule 1: The option ppm"),
        ("[[rule]]\njob = 'zoom'\noptions.output = \"D:\\nmr\"", "single quotes"),
        ("[[rule]]\njob = 'zoom'\noptions.output = \"D:\\data\"", "single quotes"),
        ("[[rule]]\njob = 'zoom'\nname = 'Müller'".encode("cp1252"), "Save the file as UTF-8"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param("time_limit_s = " + "9" * 5000, "digits", id="long"),
    ],
)
def test_a_mistake_is_named(read, content, message):
    with pytest.raises(RefusedError, match=f"automation.toml: .*{message}"):
        read(content)


def usable_or_refused(read, content):
    with suppress(RefusedError):
        rules = read(content)
        for number, rule in rules.chosen_for(PROTON).items():
            assert rules.rule[number - 1] is rule
        encode({"options": [rule.options for rule in rules.rule]})


@fuzzing
@given(start=st.integers(0, 400), length=st.integers(0, 8), junk=st.binary(max_size=4))
def test_a_damaged_file_is_usable_or_refused(read, start, length, junk):
    content = re.sub(r"(?m)^(#.*)?\n", "", WITH_EXAMPLES).encode()
    usable_or_refused(read, content[:start] + junk + content[start + length :])


_KEYS = st.sampled_from(
    [*PROTON, "job", "continue", "options", "rule", "time_limit_s", "ppm", "output", "procno", '""']
)
_VALUES = st.recursive(
    st.sampled_from(["1", "-2.5", "inf", "true", "''", "'zoom'", "'~x'", "'*'", "1979-05-27"]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda values: f"[{', '.join(values)}]")
        | st.tuples(_KEYS, inner).map(lambda pair: "{{ {} = {} }}".format(*pair))
    ),
    max_leaves=5,
)


@fuzzing
@given(
    start=st.sampled_from(["", "[[rule]]", "[[rule]]\njob = 'zoom'"]),
    table=st.sampled_from(["", "[rule.options]"]),
    entries=st.dictionaries(_KEYS, _VALUES, max_size=2),
)
def test_any_toml_is_usable_or_refused(read, start, table, entries):
    lines = (f"{key} = {value}" for key, value in entries.items())
    usable_or_refused(read, "\n".join([start, table, *lines]))
