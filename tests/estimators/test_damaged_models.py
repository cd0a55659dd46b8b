"""Files that ask for too much, or would crash compiled code, are refused in a capped process."""

import io
import json
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.svm import SVC

import mne_deepfc as dfc
from mne_deepfc.utils import internals

skops_io = internals.import_skops_io()

CAPPED = """
import json, resource, sys
import psutil, torch
import mne_deepfc as dfc
from mne_deepfc.utils import internals
internals.import_skops_io()
dfc.load(sys.argv[1])
used = resource.getrusage(resource.RUSAGE_SELF)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(used.ru_utime + used.ru_stime) + 30,) * 2)
for path in sys.argv[2:]:
    try:
        dfc.load(path)
        said = "loaded"
    except ValueError as error:
        said = f"{error} {error.__cause__!r}"
    print(json.dumps(said), flush=True)
"""
X, Y = np.random.default_rng(0).standard_normal((30, 4)), np.arange(30) % 2


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, content in members.items():
            with archive.open(name, "w", force_zip64=False) as stream:
                for part in content if isinstance(content, list) else [content]:
                    stream.write(part)
    return buffer.getvalue()


def members_of(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def model_file(state):
    manifest = json.dumps({"format": "mne-deepfc model", "format_version": 1}).encode()
    return zipped({"manifest.json": manifest, "state.skops": state})


def altered(model, attribute, **changes):
    copy = object.__new__(type(model))
    vars(copy).update(vars(model), **{attribute: getattr(model, attribute) | changes})
    return model_file(skops_io.dumps(copy))


def with_tree(ensemble, **nodes):
    tree = np.ravel(ensemble.fit(X, Y).estimators_)[0].tree_
    state = tree.__getstate__()
    state["nodes"], state["values"] = state["nodes"].copy(), state["values"].copy()
    for field, value in nodes.items():
        state["nodes"][field][0] = value
    tree.__setstate__(state)
    return model_file(skops_io.dumps(ensemble))


def boosting():
    return GradientBoostingClassifier(n_estimators=2)


def faulty_files(model):
    """Yield a name, the file, and what the refusal must say."""
    zeros = [bytes(10**6)] * 450
    bomb = model_file(zeros)
    yield "inflates", bomb, "state.skops would take 450 MB"
    understated = bomb.replace(struct.pack("<I", 450 * 10**6), struct.pack("<I", 1000))
    yield "understates its size", understated, "truncated or damaged"
    inner = members_of(skops_io.dumps(model))
    array = next(name for name in inner if name.endswith(".npy"))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    )
    changes = {
        "inflates inside": ({array: zeros[:60]}, "contents would take 60"),
        "huge array header": ({array: header.getvalue()}, "arrays would take 8e+04 MB"),
        "many values": ({"schema.json": b"[" + b"[]," * 10**7 + b"0]"}, "values of its schema"),
        "deep schema": ({"schema.json": b"[" * 10**5 + b"]" * 10**5}, "truncated or damaged"),
    }
    for name, (members, message) in changes.items():
        yield name, model_file(zipped(inner | members)), message
    yield "channels", altered(model, "network_args_", n_chans=30_000), "n_chans=30000"
    yield "classes", altered(model, "network_args_", n_chans=2000, n_outputs=10**5), "network"
    yield "filters", altered(model, "_built_with", n_filters=10**9), "its network would take"
    yield "seconds", altered(model, "_built_with", filter_length=1e6), "filter_length"
    yield "child", with_tree(RandomForestClassifier(2), left_child=10**9), "decision tree"
    yield "loop", with_tree(RandomForestClassifier(2), right_child=0), "decision tree"
    yield "feature", with_tree(boosting(), feature=10**8), "decision tree"
    svm = SVC().fit(X, Y)
    svm._dual_coef_ = svm._dual_coef_[:, :2].copy()
    yield "svm", model_file(skops_io.dumps(svm)), "support vector machine"


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_faulty_files_are_refused_under_a_cap_on_memory_and_time(epochs, tmp_path):
    model = dfc.make("kcs-fcnet", preset="plain", max_epochs=1).fit(epochs)
    cases = list(faulty_files(model))
    for name, content, _ in cases:
        (tmp_path / name).write_bytes(content)
    paths = [dfc.save(model, tmp_path / "sound"), *(tmp_path / name for name, *_ in cases)]
    out = subprocess.check_output([sys.executable, "-c", CAPPED, *paths], text=True)
    for (name, _, message), line in zip(cases, out.splitlines(), strict=True):
        assert message in json.loads(line).replace(str(tmp_path / name), ""), name
        assert "MemoryError" not in line, name
        assert "allocate" not in line, name


@pytest.mark.parametrize("model", [RandomForestClassifier(300), boosting(), SVC()])
def test_sound_trees_and_machines_load(model, tmp_path):
    loaded = dfc.load(dfc.save(model.fit(X, Y), tmp_path / "model.dfc"))
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X))


def test_a_model_that_compresses_too_well_is_still_written_to_be_read(epochs, tmp_path):
    model = dfc.make("ts-lr").fit(epochs)
    model.table_ = np.zeros(6 * 10**6)
    assert dfc.load(dfc.save(model, tmp_path / "model.dfc")).table_.size == 6 * 10**6
    (tmp_path / "packed.dfc").write_bytes(model_file(skops_io.dumps(model)))
    with pytest.raises(ValueError, match="MNE_DEEPFC_MODEL_MB"):
        dfc.load(tmp_path / "packed.dfc")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MNE_DEEPFC_MODEL_MB", "100")
        assert dfc.load(tmp_path / "packed.dfc").table_.size == 6 * 10**6


def test_a_file_of_a_newer_skops_asks_for_an_upgrade(tmp_path):
    inner = members_of(skops_io.dumps(SVC().fit(X, Y)))
    schema = json.loads(inner["schema.json"])
    schema.update(protocol=99, _skops_version="9.0.0", __loader__="FutureNode")
    state = zipped(inner | {"schema.json": json.dumps(schema).encode()})
    (tmp_path / "model.dfc").write_bytes(model_file(state))
    with pytest.raises(ValueError, match=r"newer skops .*9\.0\.0.*pip install -U skops"):
        dfc.load(tmp_path / "model.dfc")
