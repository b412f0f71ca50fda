"""sliced.md: a predictive or mapped block in slices that share its filters."""

from .container.fields import Fields
from .mapped import PERIODIC, mapped_signal, read_mapping, to_samples
from .notation import require
from .predictive import predictive_block, read_shared
from .streams import Stream
from .template import Template


def counted(fields: Fields) -> bytes:
    start = fields.place
    size = fields.varint()
    require(fields.place - start <= 8, "a size in a sliced block is too long")
    return fields.take(size)


def sliced_block(data: bytes, leads: int, length: int, template: Template | None) -> list[list[int]]:
    require(data and data[-1] & 127, "a sliced block has no slices")
    fields, step, mappings = Fields(data[:-1]), -(-length // (data[-1] & 127)), []
    if data[-1] & 128:
        stream = Stream(counted(fields))
        mappings = [read_mapping(stream, length) for _ in range(leads)]
        require(all(each.kind != PERIODIC for each in mappings), "a sliced block has a periodic mapping")
        if template:
            template = Template(list(map(mapped_signal, mappings, template.signal)), template.phases)
    shared = read_shared(Stream(counted(fields)), leads, template is not None)
    codes: list[list[int]] = [[] for _ in range(leads)]
    for start in range(0, length, step):
        stop = min(length, start + step)
        part = template and Template([g[start:stop] for g in template.signal], template.phases[start:stop])
        for lead, more in zip(
            codes, predictive_block(counted(fields), leads, stop - start, part, shared), strict=True
        ):
            lead += more
    fields.end()
    return list(map(to_samples, mappings, codes)) if mappings else codes
