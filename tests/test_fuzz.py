"""Whatever is done to a file, only a ValueError leaves its reader. ESPP_FUZZ sets the number of tries for each file."""

import os
import random
import re
import zlib

import pytest
from helpers import ROOT

import espp_lib as espp

TRIES = int(os.environ.get("ESPP_FUZZ", "25"))
# MAT and HDF5 are parsed by other people's compiled code, which is not ours to fuzz.
FILES = [path for folder in ("cases", "stored") for path in sorted((ROOT / "tests" / folder).iterdir())]
FILES = [path for path in FILES if path.suffix not in (".md", ".mat", ".h5") and "results" not in path.name]
WORDS = [
    b"",
    b"-1",
    b"0",
    b"1e999",
    b"nan",
    b"9" * 400,
    b'"',
    b"(",
    b"[" * 50,
    b"\n",
    b"%",
    b"@",
    b"null",
    b"\xff\xfe",
    b"[]",
    b"{}",
]


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        lines, tokens = content.splitlines(True) or [b""], list(re.finditer(rb"[\w.+-]+", content))
        place, line = rng.randrange(len(content) + 1), rng.randrange(len(lines))
        start, end = rng.choice(tokens).span() if tokens else (0, 0)
        content = rng.choice(
            [
                content[:place],
                content[:place] + rng.randbytes(1) + content[place + 1 :],
                content[:start] + rng.choice(WORDS) + content[end:],
                content[:start] + rng.choice(WORDS).rjust(end - start)[: end - start] + content[end:],
                b"".join(lines[:line] + lines[line + 1 :]),
                b"".join(lines[: line + 1] + lines[line:]),
            ]
        )
    return content


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_only_value_errors_leave_a_reader(path, tmp_path):
    rng, copy, refused = random.Random(zlib.crc32(path.name.encode())), tmp_path / path.name, 0
    for _ in range(TRIES):
        copy.write_bytes(mutated(path.read_bytes(), rng))
        options = rng.choice([{}, {"radius": 0.03}, {"frequency": 62e3}, {"radius": 0.03, "wide": "v_r"}])
        try:
            espp.read_device(copy) if path.suffix == ".json" else espp.read_field(copy, **options)
        except ValueError as error:
            assert path.name in str(error)
            refused += 1
    assert refused


@pytest.mark.parametrize(
    ("content", "read", "words"),
    [
        ("[" * 200_000, espp.read_device, "nested too deeply"),
        ('x,y,z,u_z\n1,2,3,"' + "9" * 200_000 + '"\n', espp.read_field, "cannot read"),
        ("x,y,z,u_z\n1,2,3," + "9" * 200_000 + "\n", espp.read_field, "not a finite number"),
    ],
    ids=range(3),
)
def test_extreme_content(content, read, words, tmp_path):
    (tmp_path / "file").write_text(content)
    with pytest.raises(ValueError, match=words):
        read(tmp_path / "file")


def test_running_out_of_memory_is_not_damage(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("numpy.load", exhausted)
    with pytest.raises(espp.TooLargeError, match="free memory"):
        espp.read_field(ROOT / "tests" / "stored" / "field_v1.npz")
