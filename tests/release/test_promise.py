"""A program written against a release keeps working. `release_surface.py` made the data."""

import json
from pathlib import Path
from pkgutil import resolve_name

import pytest
from release_surface import REQUIRED, arguments, commands, keys, members

RELEASES = {x.stem: json.loads(x.read_text()) for x in Path(__file__).parent.glob("*.json")}
NOW_NONE = {"mass_conserving", "--mass-conserving", "measurement", "--measurement", "--bottom"}
NOW_NONE |= {"sigma_s", "shape", "width_s", "taper_s", "rescale", "--rescale"}
"""Defaults that have become None, which does what the released default did on released input."""
CORRECTED = {"heliokern:RotationBasis: the default of bottom was 0.7, and is 0.5"}
"""Defaults that gave wrong results: the rays feel the rotation below 0.7 R."""

every_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def breaks(old, new):
    """The ways in which a call that fitted the old arguments would fail or change."""
    before, after = (x["positional"] | x["keyword"] for x in (old, new))
    if list(new["positional"])[: len(old["positional"])] != list(old["positional"]):
        yield f"the positions were {list(old['positional'])}"
    for name, default in before.items():
        if name not in after:
            yield f"{name} is gone"
        elif default not in (REQUIRED, after[name]) and not (
            name in NOW_NONE and after[name] == "None"
        ):
            yield f"the default of {name} was {default}, and is {after[name]}"
    yield from (f"{x} is new and required" for x in after if after[x] == REQUIRED != before.get(x))
    for flag, count in old.get("values", {}).items():
        if new["values"].get(flag, count) not in (count, f"{count}+"):
            yield f"{flag} took {count} values"


def found(path):
    """What a path names. A field of a dataclass need not be an attribute of its class."""
    try:
        return resolve_name(path)
    except AttributeError:
        owner, _, name = path.rpartition(".")
        if ":" in owner and name in members(resolve_name(owner)):
            return None
        raise


@every_release
def test_names_keep_their_arguments(release):
    faults = []
    for path, old in release["names"].items():
        try:
            value = found(path)
        except (AttributeError, ImportError):
            faults.append(f"{path} is gone")
        else:
            faults += [f"{path}: {x}" for x in (breaks(old, arguments(value)) if old else ())]
    assert [x for x in faults if x not in CORRECTED] == []


@every_release
def test_commands_keep_their_options(release):
    old, new = release["commands"], commands()
    assert old.keys() - new.keys() == set()
    assert [f"{name}: {x}" for name in old for x in breaks(old[name], new[name])] == []


@every_release
def test_the_configuration_keeps_its_keys_and_defaults(release):
    old, new = ({"positional": {}, "keyword": x} for x in (release["keys"], keys()))
    assert list(breaks(old, new)) == []


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a=0, b=1, c=2, *, d=3: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=2, *, c=2: 0, True),
        (lambda a, b=1, *, c: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(later, broken):
    assert any(breaks(arguments(lambda a, b=1, *, c=2: 0), arguments(later))) == broken
