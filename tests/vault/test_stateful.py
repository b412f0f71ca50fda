"""A tree and its vault through any events: what a proof has passed comes back, or `verify` fails."""

import os
import shutil
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest import mock

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule

import ecgz
from tests.archives import flipped, write_record
from tests.synthetic import ecg
from tests.vault.trees import files_in

NAMES = st.sampled_from(["a", "b", "deep", "deep/a", "rec.dat", "rec.atr"])
KILLS = st.sampled_from([None, None, None, 0, 1, 2, 3, 5])  # the change of a name that a run dies before
SAMPLES = [ecg(0.5, seed=seed) for seed in range(2)]


class Killed(BaseException):
    pass


def run_until(kill, call):
    """Return whether a call succeeds. Once killed, it can change no name, not even to clean up."""
    steps = count()

    def dying(real):
        def step(*arguments, **options):
            if kill is not None and next(steps) >= kill:
                raise Killed
            return real(*arguments, **options)

        return step

    calls = {name: dying(getattr(os, name)) for name in ("link", "rename", "replace", "unlink", "rmdir")}
    with mock.patch.multiple(os, fsync=lambda _: None, **calls), suppress(Killed, ecgz.EcgzError):
        call()
        return True
    return False


class TreeAndVault(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp())
        self.inbox, self.vault = self.root / "inbox", self.root / "vault"
        self.inbox.mkdir()
        self.owed = set()  # the name and bytes of each file that a proof has passed, or that ecgz has deleted
        self.originals = {}  # of the packs that are damaged or gone
        self.serial = count()
        self.write_file("a")

    def teardown(self):
        try:
            self.restore()
        finally:
            shutil.rmtree(self.root)

    def packs(self):
        return sorted(self.vault.glob("*.zip"))

    @rule(name=NAMES)
    def write_file(self, name):
        with suppress(OSError):  # a folder is in the way, or a file
            (self.inbox / name).parent.mkdir(exist_ok=True)
            (self.inbox / name).write_bytes(b"%04d" % next(self.serial) * 30)

    @rule(which=st.sampled_from([0, 1]))
    def write_recording(self, which):
        write_record(self.inbox, SAMPLES[which])

    @rule(name=NAMES)
    def remove_file(self, name):
        shutil.rmtree(self.inbox / name, ignore_errors=True)
        with suppress(OSError):
            (self.inbox / name).unlink()

    @rule(how=st.sampled_from([None, None, "supersede", "force"]), kill=KILLS)
    def pack(self, how, kill):
        options = {"max_size": 2000, "jobs": 1, "level": "fast", **({how: True} if how else {})}
        if not self.originals:  # without an index, a new pack could take a lost one's place unnoticed
            run_until(kill, lambda: ecgz.pack(self.inbox, self.vault / "ward.zip", **options))

    @rule(
        only_source=st.booleans(),
        delete=st.booleans(),
        late=st.none() | st.tuples(st.sampled_from([0, 0.7, 0.81]), NAMES),
        kill=KILLS,
    )
    def night(self, only_source, delete, late, kill):
        """Pack and prove. A `late` file is written once the proof has got so far."""
        self.pack(None, None)
        seen, events = set(files_in(self.inbox).items()), [late] if late else []

        def progress(done):
            if events and done > events[0][0]:
                earlier = files_in(self.inbox)
                self.write_file(events.pop()[1])
                seen.difference_update(earlier.items() - files_in(self.inbox).items())  # which we overwrote
                seen.update(files_in(self.inbox).items())

        options = {"only_source": only_source, "delete_source": delete, "progress": progress, "threads": 1}
        has_passed = run_until(kill, lambda: ecgz.verify(self.vault, against=self.inbox, **options))
        left = files_in(self.inbox)
        assert not (has_passed and delete and left)
        self.owed |= {(name, data) for name, data in seen if has_passed or data not in left.values()}
        if has_passed and not self.originals:
            assert seen <= self.decoded()

    @precondition(lambda self: self.packs())
    @rule(
        which=st.integers(0, 9),
        place=st.integers(0, 2000),
        harm=st.sampled_from(["bit", "sector", "end", "gone"]),
    )
    def damage(self, which, place, harm):
        path = self.packs()[which % len(self.packs())]
        if path not in self.originals and path.stat().st_nlink == 1:
            blob = path.read_bytes()
            place %= len(blob)
            if harm != "gone":
                lost = {"sector": blob[:place] + bytes(512) + blob[place + 512 :], "end": blob[:place]}
                path.write_bytes(lost.get(harm, flipped(blob, place)))
            elif any(
                other.stem[-5:].isdecimal() and other.name > path.name
                for other in self.packs()
                if path.stem[-5:].isdecimal()
            ):
                path.unlink()  # the loss of the last pack, or of one set aside, shows only in an index
            else:
                return
            self.originals[path] = blob
            self.restore()

    @precondition(lambda self: self.originals)
    @rule()
    def repair(self):
        for path, blob in self.originals.items():
            ecgz.repair(*([path] if path.exists() else []), blob, output=self.root / "mended.zip", force=True)
            assert (self.root / "mended.zip").replace(path).read_bytes() == blob
        self.originals.clear()

    def decoded(self, vault=None):
        with tempfile.TemporaryDirectory(dir=self.root) as back, mock.patch("os.fsync"):
            ecgz.decode_many(vault or self.vault, back, jobs=1, threads=1)
            return set(files_in(back).items())

    @precondition(lambda self: self.owed)
    @rule()
    def restore(self):
        """An earlier version, or a file whose pack was set aside, comes back from its own pack."""
        if self.owed and not any(each.error for each in ecgz.verify_many(self.vault, jobs=1)):
            missing = self.owed - self.decoded()
            for pack in self.packs():
                missing -= self.decoded(pack) if missing else set()
            assert not missing
        elif self.owed:
            assert self.originals, "verify fails though no pack was harmed"


TestTreeAndVault = TreeAndVault.TestCase
TestTreeAndVault.settings = settings(max_examples=settings.default.max_examples // 2, stateful_step_count=15)
