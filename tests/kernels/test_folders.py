import re
from graphlib import TopologicalSorter
from pathlib import Path

KERNELS = Path(__file__).resolve().parents[2] / "ecgz/kernels"


def includes():
    """For each C file and its header, taken as one, the others that they include."""
    graph = {}
    for path in KERNELS.rglob("*.[ch]"):
        names = re.findall(r'#include "(.+)\.h"', path.read_text("utf-8"))
        own = path.with_suffix("")
        graph.setdefault(own, set()).update({(path.parent / name).resolve() for name in names} - {own})
    return graph


def test_the_files_of_the_encoders_include_each_other_in_no_circle():
    encoders = {file: used for file, used in includes().items() if file.parent.name == "encoder"}
    assert set(TopologicalSorter(encoders).static_order()) >= set(encoders)


def test_only_a_codecs_entry_points_reach_into_its_encoder():
    users = {
        file.name
        for file, used in includes().items()
        if file.parent.name != "encoder" and any(other.parent.name == "encoder" for other in used)
    }
    assert users == {"codec"}
