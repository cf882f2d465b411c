"""Tables as people save them give the numbers that clean ones do."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pnr_pe.errors import InputError
from pnr_pe.reading.tables import read_table

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@given(
    values=arrays(float, st.tuples(st.integers(1, 5), st.integers(2, 4)), elements=st.floats(allow_nan=False)),
    separator=st.sampled_from([" ", "   ", "\t", ",", ", ", ";"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    heading=st.sampled_from([[], ["# f psd"], ["Courbe de référence", "f,psd"], ["2015 noise curve", ""]]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_a_table_survives_any_way_of_saving_it(tmp_path_factory, values, separator, newline, heading, encoding):
    path = tmp_path_factory.getbasetemp() / "table.txt"
    rows = [separator.join(map(repr, row)) for row in values.tolist()]
    path.write_bytes(newline.join([*heading, *rows]).encode(encoding))
    assert np.array_equal(read_table(path).values, values)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"1,2,3\n4,,6\n", "line 2: a cell is empty"),
        (b"1 2\n3\n", "line 2 has 1 columns"),
        (b"1 2\noops 4\n", "line 2: 'oops' is not a number"),
        (b"1.5;2\n1,234;2\n", "'1,234' is not a number"),
        (b"a,b,c\nn/a,2,3\n4,5,6\n", "line 2: 'n/a' is not a number"),
        (b"1,2\n#DIV/0!,3\n", "begins with #DIV/0!"),
        (b"", "no rows"),
        (b"\x89HDF\r\n\x1a\n\0\0\0", "not a text file"),
    ],
)
def test_a_damaged_table_is_refused_by_line(tmp_path, content, cause):
    (path := tmp_path / "table.txt").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_table(path)


def test_decimal_commas_and_gzip_are_read(tmp_path):
    (path := tmp_path / "table.csv.gz").write_bytes(gzip.compress(b"f;psd\n20,5;1,5E-46\n"))
    assert read_table(path).values.tolist() == [[20.5, 1.5e-46]]
