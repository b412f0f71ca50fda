import gc
import weakref

import ecgz
from tests.archives import noise, write_record


def test_an_archive_that_is_dropped_unclosed_frees_its_blocks_at_once(tmp_path):
    archive = ecgz.open(ecgz.compress(write_record(tmp_path, noise(2000))), threads=1)
    archive.read()
    block = weakref.ref(archive._open.reader.read(0, 0, 10, copy=False).base)
    assert block() is not None
    gc.disable()
    try:
        del archive
        assert block() is None
    finally:
        gc.enable()
