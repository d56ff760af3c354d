import hashlib
import random
import re

from cffi import FFI

from tests.c_checks.compiler import CORE, ROOT, library


def test_a_tag_is_keyed_blake2s_at_every_length(tmp_path):
    """Frames never fill the block, so they leave its last words untried."""
    ffi, draw = FFI(), random.Random(0)
    header = (ROOT / CORE / "blake2s.h").read_text(encoding="utf-8")
    ffi.cdef(re.sub(r"^#.*$", "", header, flags=re.MULTILINE))
    lib = ffi.dlopen(str(library([ROOT / CORE / "blake2s.c"], tmp_path)))
    for length in range(1, lib.RX_LONGEST_TAGGED + 1):
        key, message, tag = draw.randbytes(32), draw.randbytes(length), ffi.new("uint8_t[8]")
        lib.rx_tag(key, message, length, tag)
        assert bytes(tag) == hashlib.blake2s(message, key=key, digest_size=8).digest()
