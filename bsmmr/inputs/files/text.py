"""The one place where files are opened and decoded."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

from bsmmr.errors import InputError
from bsmmr.inputs.labels import shown, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp932", "gbk", "cp949"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}(?:[\x80-\xff][A-Za-z]{0,30}){1,30}")
# What other alphabets turn into when read as Western European: runs of accents, or signs inside words.
_GARBLED = re.compile(r"[^ -~]{4}|[^\W\d][£¥³¹¿¯±¶¼¾][^\W\d]|[ƒ\ufffd]")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


def existing_file(source: str | os.PathLike) -> Path:
    path = Path(os.path.expanduser(source))
    try:
        if path.is_dir():
            raise InputError(f"{source} is a folder. Give the path of a file.")
        if path.exists():
            return path
        if "://" in str(source):
            raise InputError(f"{source} is an address. Download the file, and give its path.")
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{shown(source)} cannot be read: {error.strerror}.") from error
    raise InputError(f"{source} does not exist.{suggest(path.name, beside[:2000])}")


def check_size(name: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{name} holds more than {most / 2**20:,.0f} MiB, which is the limit. "
            "Leave out the columns or rows that are not needed."
        )


def read_bytes(source: str | os.PathLike, most: int) -> bytes:
    """The content of a file or pipe, unpacked if it is gzipped."""
    path, name = existing_file(source), str(source)
    try:
        check_size(name, path.stat().st_size, most)
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else _read_at_most(stream, name, most)
        if content.startswith(b"\x1f\x8b"):
            content = _read_at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), name, most)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', None) or error}.") from error
    if not content or content.isspace():
        raise InputError(f"{name} is empty.")
    return content


def _read_at_most(stream: io.BufferedIOBase, name: str, most: int) -> bytes:
    content = io.BytesIO()
    while block := stream.read(2**20):
        content.write(block)
        check_size(name, content.tell(), most)
    return content.getvalue()


def to_utf8(
    content: bytes, name: str, encoding: str | None, notices: list[str], expected: Iterable[str] = ()
) -> bytes:
    """Text in any encoding as UTF-8. `expected` words, such as column names, can settle the code page.

    What a file shows about itself outranks `encoding`, so that one flag serves files of mixed origin.
    """
    found = next((codec for mark, codec in _MARKS if content.startswith(mark)), None) or _bare_utf16(content)
    if found is None:
        if len(_BINARY.findall(content, 0, 4096)) > 2:
            raise InputError(
                f"{name} is not a text file. Save it as CSV, as .xlsx, as Parquet or as Stata's .dta."
            )
        if not _is_utf8(content):
            found = encoding or _guess_code_page(content, name, notices, expected)
    if found is not None:
        try:
            content = content.decode(found).encode()
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line}: the text is not valid {found}. "
                "Save the file as UTF-8, or name its encoding with --encoding."
            ) from error
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(
            f"{name}, line {line}: the text holds a zero byte. The file is damaged; save it again."
        )
    return content.removesuffix(b"\x1a")  # DOS programs end files with Ctrl-Z


def _bare_utf16(content: bytes) -> str | None:
    even, odd = content[0:4096:2], content[1:4096:2]
    for high, low, codec in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 3 and low.count(0) <= len(low) / 20:
            return codec
    return None


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), 2**20):
            decoder.decode(content[start : start + 2**20])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(content: bytes, name: str, notices: list[str], expected: Iterable[str]) -> str:
    first = re.search(rb"[\x80-\xff]", content)
    start = max(0, first.start() - 30) if first else 0
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(content, start, start + 2**18)))
    sample = b" ".join(words)
    if sum(_is_utf8(word) for word in words) > len(words) / 2:
        return "utf-8"  # with a damaged line, which decoding will name

    wanted = [word.casefold() for word in expected if not word.isascii()][:200]
    nearby = content[max(0, start - 200) : start + 2**18]

    def hits(codec: str) -> int:
        text = nearby.decode(codec, "replace").casefold()
        return sum(word in text for word in wanted)

    found = max(["cp1252", *_CODE_PAGES, "mac_roman", "cp850"], key=hits)
    if not hits(found) and _GARBLED.search(sample.decode("cp1252", "replace")):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        found = best.encoding if best else "cp1252"
    example = shown(words[0].decode(found, "replace"))
    notices.append(
        f"{name} is not UTF-8 and was read as {found}, which gives {example}. "
        "If that is misspelt, name the encoding with --encoding."
    )
    return found
