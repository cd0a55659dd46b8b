"""An amplifier, a cue program and a game around ``mne-deepfc live``, over real LSL.

LSL broadcasts, so this runs only in a network namespace that has nothing but loopback. It works in
a folder that test_lsl.py has prepared, and writes what the game received to received.json.
"""

import json
import os
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

if [name for _, name in socket.if_nameindex()] != ["lo"]:
    sys.exit("There are other network interfaces than loopback.")

import mne
from mne_lsl import lsl

from mne_deepfc.cli import main

PATIENCE = 120  # seconds, for a busy machine


def amplifier(raw, order, unit):
    """An outlet with the channels in ``order``, in volts or in unstated microvolts."""
    info = lsl.StreamInfo("amp", "EEG", len(order), raw.info["sfreq"], "float64", "serial-1")
    info.set_channel_names([name.strip(".").upper() for name in order])
    if unit == "volts":
        info.set_channel_units("volts")
    outlet = lsl.StreamOutlet(info)
    assert outlet.wait_for_consumers(PATIENCE)
    time.sleep(0.5)
    return outlet, raw.get_data(order).T.copy() * (1 if unit == "volts" else 1e6)


def send(outlet, samples, stamps, first, stop):
    for start in range(first, stop, 37):
        end = min(start + 37, stop)
        outlet.push_chunk(samples[start:end], stamps[start:end])
        time.sleep(0.001)


def listen(name):
    (stream,) = lsl.resolve_streams(PATIENCE, name=name)
    inlet = lsl.StreamInlet(stream)
    inlet.open_stream(PATIENCE)
    return inlet


def receive(inlet, start, until=None, count=None):
    """Return (seconds from ``start``, values) until a time, a count, or else a short silence."""
    found = []
    while len(found) != count and not (until and found and found[-1][0] >= until):
        sample, stamp = inlet.pull_sample(PATIENCE if until or count else 0.5)
        if stamp is None:
            break
        found.append((stamp - start, [str(value) for value in sample]))
    return found


def self_paced(raw):
    commands, probabilities = listen("one-commands"), listen("one-probabilities")
    outlet, samples = amplifier(raw, raw.ch_names[::-1], "microvolts")
    start = lsl.local_clock()
    send(outlet, samples, start + raw.times, 0, raw.n_times)
    return {
        "states": probabilities.get_sinfo().get_channel_names(),
        "probabilities": receive(probabilities, start, until=raw.times[-1] - 1),
        "commands": receive(commands, start),
    }, outlet


def cued_with_a_restart(raw):
    markers = lsl.StreamOutlet(lsl.StreamInfo("cues", "Markers", 1, 0.0, "string", "game"))
    commands, found, start = listen("two-commands"), [], lsl.local_clock()
    # Three cues each, and the samples of a pause are lost between them.
    halves = [(0, 26, raw.ch_names, "volts"), (28, 51, raw.ch_names[::-1], "microvolts")]
    for begin, end, order, unit in halves:
        outlet = None  # the amplifier is switched off
        outlet, samples = amplifier(raw, order, unit)
        first = begin * 160
        for note in raw.annotations:
            if begin <= note["onset"] < end:
                cue = round(note["onset"] * 160)
                send(outlet, samples, start + raw.times, first, cue)
                markers.push_sample([str(note["description"])], start + raw.times[cue])
                first = cue
        send(outlet, samples, start + raw.times, first, end * 160)
        found += receive(commands, start, count=3)
    return found, (outlet, markers)


def around(scenario, arguments):
    """Run the command while ``scenario`` plays, and then stop it as Ctrl-C does."""

    def play():
        try:
            return scenario(mne.io.read_raw_fif("run_raw.fif", preload=True, verbose="error"))
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        playing = pool.submit(play)
        main(
            ["live", *arguments.split(), "--max-lag", "999", "--wait", "120"], standalone_mode=False
        )
        return playing.result()[0]


received = {
    "self_paced": around(self_paced, "switch.dfc --name one"),
    "cued": around(cued_with_a_restart, "model.dfc --name two --cues cues --stream amp"),
}
Path("received.json").write_text(json.dumps(received))
