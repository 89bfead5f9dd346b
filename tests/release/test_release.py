"""Programs and files from a release keep working. Never edit a release's folder to pass."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from release import surface

import consensus_framework as cf

FOLDER = Path(__file__).parent / "0.1.0"
RECORD = json.loads((FOLDER / "surface.json").read_text())
DESIGNS = sorted(FOLDER.glob("design-*.json"))
# Its constructor is documented as private.
PRIVATE_CONSTRUCTORS = {"cf.Design"}


def is_optional(parameter):
    return len(parameter) == 3 or parameter[1].startswith("VAR_")


def test_names_and_signatures():
    today = surface.python_names()
    assert set(RECORD["python"]) <= set(today)
    for name, released in RECORD["python"].items():
        if released is None or name in PRIVATE_CONSTRUCTORS:
            continue
        by_position = [p for p in released if p[1] != "KEYWORD_ONLY"]
        assert today[name][: len(by_position)] == by_position, name
        assert all(p in today[name] for p in released), name
        assert all(is_optional(p) for p in today[name] if p not in released), name


def test_subclasses_have_no_new_method_to_write():
    assert RECORD["abstract"].items() <= surface.abstract_methods().items()


def test_flags():
    today = surface.flags()
    for command, released in RECORD["flags"].items():
        assert set(released) <= set(today[command]), command


def test_json_keys(consensus):
    for name, arguments in surface.JSON_COMMANDS.items():
        printed = consensus(*arguments, "--json").json
        assert set(RECORD["json"][name]) <= surface.json_keys(printed), name


@pytest.mark.parametrize("name", RECORD["c"])
def test_c_names_and_prototypes(name, tmp_path):
    cf.export(cf.Design.load(FOLDER / name), tmp_path / "gain.h")
    assert set(RECORD["c"][name]) <= set(surface.c_declarations((tmp_path / "gain.h").read_text()))


def holds_all_of(new, old):
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], old[key]) for key in old)
    return new == old


@pytest.mark.parametrize("file", DESIGNS, ids=lambda path: path.stem)
def test_saved_designs_open_whole(file, tmp_path, consensus):
    cf.Design.load(file).save(tmp_path / "again.json")
    before, after = (json.loads(path.read_text()) for path in (file, tmp_path / "again.json"))
    assert after.pop("decay") == pytest.approx(before.pop("decay"), abs=1e-4)
    del before["warnings"]  # recomputed on loading
    assert holds_all_of(after, before)
    assert consensus("verify", file).code == 0


def test_the_saved_designs_are_of_every_kind():
    records = [json.loads(file.read_text()) for file in DESIGNS]
    assert len({record["basis"] for record in records}) == 5
    assert len({record["topology"]["kind"] for record in records}) == 4
    for key in ("formation", "q_function", "coupling"):
        assert {record[key] is None for record in records} == {True, False}


def test_a_half_finished_sweep_resumes(tmp_path):
    table, lines = Path(shutil.copy(FOLDER / "sweep.csv", tmp_path)), []
    finished = {row["run"]: row for row in csv.DictReader(table.read_text().splitlines())}
    rows = surface.sweeps(table, lines.append)
    assert (len(rows), len(finished), len(lines)) == (12, 7, 5)
    assert {row.run: row.gain for row in rows if row.run in finished} == {
        run: row["gain"] for run, row in finished.items()
    }
    assert table.read_bytes().startswith((FOLDER / "sweep.csv").read_bytes())
