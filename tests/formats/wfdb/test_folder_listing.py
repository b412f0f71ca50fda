from ecgz.formats.wfdb.folder import Folder


def test_searching_a_listing_finds_what_its_index_does(tmp_path):
    names = ["rec", "REC.hea", "rec.dat", "rec.x.atr", "rec2.dat", "prec.dat", ".rec", "rec.é", "ré.dat"]
    for name in names:
        (tmp_path / name).touch()
    folder = Folder(tmp_path)
    for _ in range(20):  # the later rounds are answered from the index
        found = [folder.with_stem(stem) for stem in ("Rec", "", "RÉ", "rec/")]
        assert found == [["REC.hea", "rec", "rec.dat", "rec.é"], [".rec"], ["ré.dat"], []]
