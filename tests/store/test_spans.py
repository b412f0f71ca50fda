import pytest

from ecgz.container.description import Description, channel_groups_of
from ecgz.record import Record, Signal
from ecgz.store.spans import cut_into_spans


@pytest.mark.parametrize(("leads", "length"), [(128, 32768), (1000, 4096), (8000, 4096), (20000, 1024)])
def test_many_leads_keep_blocks_of_a_useful_length_while_memory_allows(leads, length):
    record = Record.of("wide", (Signal("", 1000, 40000),) * leads)
    first, *_ = cut_into_spans(record, channel_groups_of(Description(record, "wfdb")))
    assert (first.start, first.stop) == (0, length)
