import codecs
import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtfv import InputError
from mtfv.io.text import read_text

TEXT = "# Königsee, 45° – 3 µS\nresistivity = 100\n"  # noqa: RUF001
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "site.txt"

    def read(content, **options):
        path.write_bytes(content)
        return read_text(path, **options)

    return read


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["unmarked", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
@pytest.mark.parametrize("text", [TEXT, "大地电磁测深\nx = 1\n"], ids=["latin", "chinese"])
def test_every_form_of_unicode_reads_the_same(read, text, encoding, mark):
    assert read((mark + text).encode(encoding)) == text


def test_windows_code_page_reads_the_same(read):
    assert read(TEXT.encode("cp1252")) == TEXT
    assert read(codecs.BOM_UTF8 + TEXT.encode("cp1252")) == TEXT


@pytest.mark.parametrize(("comment", "encoding"), [("Ѓазрез", "cp1251"), ("、断面", "shift_jis")])
def test_other_code_pages_keep_their_numbers(read, comment, encoding):
    assert read(f"# {comment}\nx = -1.5\n".encode(encoding)).endswith("\nx = -1.5\n")


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_every_line_end_becomes_a_newline(read, end):
    assert read(TEXT.replace("\n", end).encode()) == TEXT


@pytest.mark.parametrize("padding", [b"\x1a", bytes(512)], ids=["ctrl-z", "zeros"])
def test_padding_at_the_end_is_dropped(read, padding):
    assert read(TEXT.encode() + padding) == TEXT


@pytest.mark.parametrize(
    "content",
    [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"PK\3\4\24\0\0\0", gzip.compress(TEXT.encode(), mtime=0)],
)
def test_binary_file_is_refused(read, content):
    with pytest.raises(InputError, match=r"site\.txt is not a text file"):
        read(content)


def test_size_limit_is_exact(read):
    assert len(read(b"x" * 1000, limit=1000)) == 1000
    with pytest.raises(InputError, match=r"site\.txt is over 0\.001 MB"):
        read(b"x" * 1001, limit=1000)


def test_what_is_not_a_file_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"absent\.txt does not exist"):
        read_text(tmp_path / "absent.txt")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path / ("x" * 5000))
    with pytest.raises(InputError, match="path is of type int"):
        read_text(0)


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from([b"", codecs.BOM_UTF16_LE, codecs.BOM_UTF32_BE]), st.binary())
def test_any_bytes_give_clean_text_or_an_input_error(read, mark, content):
    try:
        text = read(mark + content)
    except InputError:
        return
    assert not {"\r", "\0"} & set(text)
