import pytest

from distcent import InputError
from distcent.io.groups import read_groups
from tests.resaved import RESAVED, written

ROWS = [("1157", "MED"), ("007", "Zoë"), ("ash", "1A")]


@pytest.mark.parametrize("form", ["byte-order mark", "utf-16", "gzip", "crlf", "blank rows"])
@pytest.mark.parametrize("rows", [ROWS, [("node", "group"), *ROWS]])
@pytest.mark.parametrize("separator", "\t ,;")
def test_every_row_is_given(tmp_path, separator, rows, form):
    content = RESAVED[form](written(separator, rows))
    (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert read_groups(tmp_path / "a") == rows


def test_names_may_have_spaces_and_further_columns_are_ignored(tmp_path):
    (tmp_path / "a").write_text('Ann Lee,Head nurse,F\n"Ray, Bo",Porter,M\n')
    assert read_groups(tmp_path / "a") == [("Ann Lee", "Head nurse"), ("Ray, Bo", "Porter")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a\nb\n", "1 column"),
        ("a,x\nb,\nc,y\n", "line 2"),
        ("a,\nb,x\nc,y\n", "line 1"),
        ("a x y\nb x\nc y\n", "line 1"),
    ],
)
def test_no_row_is_lost_in_silence(tmp_path, content, message):
    (tmp_path / "a").write_text(content)
    with pytest.raises(InputError, match=message):
        read_groups(tmp_path / "a")
