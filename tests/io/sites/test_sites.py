import re
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from site_samples import FOLDER, assert_is_the_sample, sample

from mtfv import AccuracyWarning, InputError, read_profile, to_profile
from mtfv.data.sites.site import Site
from mtfv.io.profiles.files import profile_format
from mtfv.io.sites.files import read_site, read_sites, write_site, write_sites

READABLE = [
    "edi_nul_in_info.edi",
    "z_labels.zrr",
    "j_plain.j",
    "avg_errors.avg",
    "xml_feet.xml",
    "modem_3d.dat",
]
ARRAYS = ("frequencies", "impedance", "impedance_error", "tipper", "tipper_error", "rotation")
Z = np.array([[0.01j, 0.1 + 0.2j], [-0.3 - 0.1j, 0.02]]) * np.array([3, 2, 1])[:, None, None]
SITE = Site(
    "A1",
    [100, 10, 1 / 3],
    Z,
    latitude=-0.123456789,
    longitude=-119.5,
    elevation=-12.5,
    impedance_error=0.05 * abs(Z),
    tipper=[[0.1, 0.2j], [0.3j, -0.1], [0.2, 0.1]],
    tipper_error=0.02,
    rotation=[10, 20, 30],
)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"north": -1234.5, "east": 1e5 / 3},
        {"impedance": np.where(abs(Z) > 0.9, np.nan, Z), "tipper_error": np.nan},
        {"tipper": np.nan, "latitude": np.nan, "longitude": np.nan, "elevation": np.nan},
        {"impedance": Z * [[0, 1], [1, 0]], "tipper": SITE.tipper * [0, 1]},
    ],
)
def test_a_round_trip_keeps_values_errors_angles_and_gaps(tmp_path, change):
    site = replace(SITE, **change)
    write_site(site, tmp_path / "a.EDI")
    back = read_site(tmp_path / "a.EDI")
    for name in (*ARRAYS, "latitude", "longitude", "elevation", "north", "east"):
        assert_allclose(getattr(back, name), getattr(site, name), rtol=1e-14)


@pytest.mark.parametrize("name", ["A1", 'L1/05 "é"\n>END'])
def test_mt_metadata_reads_our_file_to_the_same_numbers(tmp_path, name):
    TF = pytest.importorskip("mt_metadata.transfer_functions").TF
    write_site(replace(SITE, name=name), tmp_path / "a.edi")
    theirs = TF(tmp_path / "a.edi")
    theirs.read(get_elevation=False)
    assert_allclose(theirs.frequency, SITE.frequencies)
    assert_allclose(theirs.impedance * 4e-4 * np.pi, SITE.impedance)
    assert_allclose(theirs.impedance_error * 4e-4 * np.pi, SITE.impedance_error)
    assert_allclose(theirs.tipper[:, 0], SITE.tipper)
    assert_allclose(theirs.tipper_error[:, 0], SITE.tipper_error)
    place = theirs.latitude, theirs.longitude, theirs.elevation
    assert_allclose(place, [SITE.latitude, SITE.longitude, SITE.elevation])


def test_no_name_breaks_a_file_leaves_the_folder_or_hides_another(tmp_path):
    names = ["../up", "a b", "a/b", "A_B", "a_b_2", "=1+1", "-2", 'x"\n>END', "NUL", "", "é" * 300]
    paths = write_sites([replace(SITE, name=name) for name in names], tmp_path / "out")
    assert [path.stem for path in paths[:4]] == ["up", "a_b", "a_b_2", "A_B_3"]
    assert sorted(tmp_path.rglob("*.edi")) == sorted(tmp_path.glob("out/*")) == sorted(paths)
    assert all(path.stem[0].isalnum() and path.stem != "NUL" for path in paths)
    assert [site.name for site in read_sites(paths)] == [name or "site" for name in names]


def test_a_folder_gives_its_sites_in_order_and_names_a_bad_one(tmp_path):
    for name in ("b.EDI", "C.edi", "a.Edi"):
        write_site(replace(SITE, name=name[0]), tmp_path / name)
    for name in ("SOURCES.txt", "._a.edi", "project.xml"):
        (tmp_path / name).write_text("<notes/>")
    assert [site.name for site in read_sites(tmp_path)] == ["a", "b", "C"]
    (tmp_path / "b.EDI").write_text(">HEAD\n")
    with pytest.raises(InputError, match=r"b\.EDI, line 1.*skip_bad"):
        read_sites(tmp_path)
    with pytest.warns(AccuracyWarning, match=r"b\.EDI.*skipped"):
        assert [site.name for site in read_sites(tmp_path, skip_bad=True)] == ["a", "C"]


def test_an_empty_folder_and_a_foreign_suffix_are_refused(tmp_path):
    with pytest.raises(InputError, match="holds no site files"):
        read_sites(tmp_path)
    with pytest.raises(InputError, match=r"ends in \.edi"):
        write_site(SITE, tmp_path / "a.xml")


@pytest.mark.parametrize("name", READABLE)
def test_a_file_is_known_by_its_content_and_needs_no_extra(tmp_path, monkeypatch, name):
    monkeypatch.setitem(sys.modules, "mt_metadata", None)
    other = "a.edi" if name.endswith(".xml") else "a.xml"
    for folder, alias in (("one", "a.txt"), ("other", other)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / alias).write_text(sample(name), "utf-16", newline="\r\n")
        assert_is_the_sample(read_sites(tmp_path / folder)[0])


def test_a_folder_does_not_give_a_site_again_from_a_copy_in_another_format(tmp_path):
    write_site(SITE, tmp_path / "A1.edi")
    (tmp_path / "A1.edi.bak").write_bytes((tmp_path / "A1.edi").read_bytes())
    (tmp_path / "make.py").write_text('TEMPLATE = """\n>HEAD\n"""')
    for name, source in (("A1.dat", "j_position.j"), ("B.dat", "j_plain.j"), ("C", "modem_3d.dat")):
        (tmp_path / name).write_text(sample(source))
    assert [site.name for site in read_sites(tmp_path)] == ["A1", "KA7"]


@pytest.mark.parametrize("name", READABLE)
def test_each_format_has_a_size_limit(tmp_path, name):
    limit = 64 if "modem" in name else 16
    with (tmp_path / name).open("w") as file:
        file.write(sample(name))
        file.truncate(limit * 10**6 + 1)
    with pytest.raises(InputError, match=f"is over {limit} MB"):
        read_site(tmp_path / name)


WORDS = [
    "",
    "\n",
    ">",
    "<",
    "=",
    ",",
    "0",
    "-1",
    "7",
    "1e29",
    "1e-320",
    "1e999",
    "nan",
    "*",
    "\0",
    "é",
]


@pytest.mark.parametrize("name", READABLE)
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    edits=st.lists(st.tuples(st.integers(0, 300) | st.integers(0, 3000), st.sampled_from(WORDS))),
    end=st.none() | st.integers(0, 3000),
)
def test_a_damaged_file_gives_sites_or_an_input_error(tmp_path_factory, name, edits, end):
    words = re.split(r"([\s=<>,]+)", sample(name))
    for place, word in edits[:4]:
        words[place % len(words)] = word
    path = tmp_path_factory.getbasetemp() / name
    path.write_text("".join(words[:end]), "utf-8")
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", AccuracyWarning)
        try:
            outcome = all(site.frequencies.min() > 0 for site in read_sites([path]))
        except InputError as error:
            outcome = name in str(error)
    assert outcome


def test_files_that_share_a_fault_share_one_warning_which_the_profile_keeps(tmp_path):
    wrong = [
        replace(SITE, name=f"B{i}", impedance=Z * i / 1e5, longitude=i / 100) for i in range(1, 49)
    ]
    paths = write_sites([SITE, *wrong], tmp_path)
    with pytest.warns(AccuracyWarning, match="median apparent resistivity") as caught:
        sites = read_sites(paths)
    [message] = [str(one.message) for one in caught]
    assert [path.name in message for path in paths] == [False] + [True] * 48
    assert [site.warnings for site in sites] == [()] + [(message,)] * 48
    assert repr(sites[1]).endswith("1 warning)")
    with warnings.catch_warnings(action="ignore"):
        kept = to_profile(read_sites(paths[1:]), strike=0).attrs["warnings"]
    assert kept[0] == message
    assert sum(text.startswith("Station 'B1': the median") for text in kept) == 1


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.iterdir()))
def test_no_site_file_passes_for_a_profile(tmp_path, name):
    (path := tmp_path / "a.csv").write_bytes((FOLDER / name).read_bytes())
    assert profile_format(path) is None
    with pytest.raises(InputError, match=r"a\.csv holds sites .*read_sites"):
        read_profile(path)
