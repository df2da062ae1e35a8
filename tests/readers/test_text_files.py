import gzip
import tracemalloc

import pytest

from heliokern.base.errors import InputError
from heliokern.readers import text_files
from heliokern.readers.text_files import read_bytes, read_text

TEXT = '# γ in µHz, 61°\nname = "quiet"\n\nlast\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_unicode_encodings(tmp_path, mark, encoding, pack):
    path = tmp_path / "file"
    path.write_bytes(pack((mark + TEXT).encode(encoding)))
    assert read_text(path) == TEXT


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_windows_code_page_and_line_ends(tmp_path, end):
    path = tmp_path / "file.gz"
    path.write_bytes(f"61° – µHz{end}{end}b\x1a".encode("cp1252"))
    assert read_text(path) == "61° – µHz\n\nb"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "truncated or damaged gzip"),
        (TEXT.encode("utf-16")[:-1], "breaks off"),
        (b"PK\x03\x04abc", "save it as CSV"),
        (b"abc\0defgh", "not a text file"),
    ],
)
def test_unreadable_content_is_named(tmp_path, content, message):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path)


def test_one_windows_byte_does_not_spoil_utf8(tmp_path):
    (tmp_path / "file").write_bytes("é ".encode() + "°".encode("cp1252"))
    assert read_text(tmp_path / "file") == "é °"


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="absent does not exist"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_limit_is_exact(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_INPUT_BYTES", 1000)
    path = tmp_path / "file"
    path.write_bytes(b"1" * 1000)
    assert len(read_bytes(path)) == 1000
    path.write_bytes(b"1" * 1001)
    with pytest.raises(InputError, match="more than 1 kB"):
        read_bytes(path)


def test_huge_gzip_is_refused_without_being_unpacked(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(gzip.compress(b"1" * 10**7) * 500)
    tracemalloc.start()
    with pytest.raises(InputError, match="more than 200 MB after decompression"):
        read_bytes(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * text_files.MAX_INPUT_BYTES
