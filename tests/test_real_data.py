from tests import real_data
from tests.evaluation import stand_ins


def test_benchmarks_fall_back_on_moabb_without_a_data_folder(tmp_path, monkeypatch, capsys):
    stand_ins.graz(monkeypatch)
    monkeypatch.setattr(real_data, "DATA", tmp_path / "absent")
    epochs = next(real_data.people("graz-2b"))
    assert "BNCI2014_004" in capsys.readouterr().err
    assert list(epochs.event_id) == ["left_hand", "right_hand"]
    assert epochs.metadata["session"].unique().tolist() == [1, 2]  # one per stand-in file
    assert (epochs.tmin, epochs.tmax) == (0, 4)
