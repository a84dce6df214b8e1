"""The rows name their functions in strings, which no type checker follows."""

import importlib
from typing import get_args, get_type_hints

import pytest

from qtypes import H, QtypesWarning, check, dumps, load, loads, to_cirq
from qtypes._api.files import Format
from qtypes._formats.registry import FORMATS, READ_AS_TEXT, WRITTEN_AS_TEXT, is_circuit


@pytest.mark.parametrize("row", FORMATS.values(), ids=FORMATS)
def test_a_row_names_real_functions_and_reads_what_it_writes(row, tmp_path):
    if row.distribution:
        pytest.importorskip(row.name)
    module = importlib.import_module(row.module)
    for name in (row.read_text, row.write_text, row.read_object, row.write_object):
        assert not name or callable(getattr(module, name))
    if row.write_text:
        path = tmp_path / f"hadamard{row.suffixes[0]}"
        path.write_text(dumps(H, row.name))
        assert check(load(path), "X -> Z") and check(loads(path.read_text()), "X -> Z")
    if row.write_object:
        circuit = row.call(row.write_object, H._trace())
        assert is_circuit(circuit) and check(circuit, "X -> Z")


def test_the_annotations_list_the_formats_of_the_registry():
    assert get_args(Format) == READ_AS_TEXT
    assert get_args(get_type_hints(dumps)["format"]) == WRITTEN_AS_TEXT


def test_a_writers_warning_points_at_its_caller():
    pytest.importorskip("cirq")
    with pytest.warns(QtypesWarning, match="stays 0") as caught:
        to_cirq(loads("qubit q; bit c;"))
    assert caught[0].filename == __file__
