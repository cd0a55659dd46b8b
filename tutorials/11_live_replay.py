"""
Live decoding, by replaying a recording
=======================================

A brain-computer interface must decide while the signal arrives, without any later sample. You can
try that without hardware by replaying a recording in order. We do so with both live decoders: one
for trials that start with a cue, and one for a user who acts at any time.

The recording is real: subject 7 of PhysioNet's EEG Motor Movement/Imagery dataset (Schalk et al.
2004; Goldberger et al. 2000). We chose this person because they are the easiest to decode of the
first ten, so this page shows a good case. With subject 1, for example, the self-paced decoder
detects few tasks.
"""

# %%
# Read the recording
# ------------------
# We keep the three runs apart, and we do not filter them. ``raw.filter`` uses later samples, which
# a live system does not have. The decoders filter each window for themselves.

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from mne.datasets import eegbci

import mne_deepfc as dfc

mne.set_log_level("warning")
hands = ["left_hand", "right_hand"]
runs = []
for path in eegbci.load_data(7, [4, 8, 12], update_path=False):
    raw = mne.io.read_raw_edf(path, preload=True)
    eegbci.standardize(raw)
    raw.annotations.rename({"T1": "left_hand", "T2": "right_hand"})
    runs.append(raw.pick(list(dfc.trials.SENSORIMOTOR)))

# %%
# Cued trials, with no training session
# -------------------------------------
# :class:`~mne_deepfc.live.AdaptiveDecoder` can start with no data at all. ``kcs-fcnet`` knows where
# the hand areas lie, so the names of the classes are enough for a first prediction.
#
# The order of the two calls in the loop matters. The decoder predicts each trial first, and learns
# its label afterwards, so every prediction is made on a trial that it has not seen.

joined = mne.concatenate_raws([run.copy() for run in runs])
epochs = mne.Epochs(joined, event_id=hands, tmin=0.5, tmax=3.5, baseline=None, preload=True)
names = {code: name for name, code in epochs.event_id.items()}
labels = np.array([names[code] for code in epochs.events[:, 2]])

decoder = dfc.live.AdaptiveDecoder("kcs-fcnet", classes=hands)
p_right = np.empty(len(epochs))
for index, label in enumerate(labels):
    trial = epochs[index]
    p_right[index] = decoder.predict_proba(trial)[0, 1]  # the columns follow `classes`
    decoder.partial_fit(trial, [label])

correct = (p_right > 0.5) == (labels == "right_hand")
print(f"Correct: {correct.sum()} of {len(correct)} trials")

figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
for hand in hands:
    trials = np.flatnonzero(labels == hand)
    axes.plot(trials + 1, p_right[trials], "o", label=hand)
axes.axhline(0.5, color="black", linestyle="--", linewidth=1)
axes.set(xlabel="Trial", ylabel="Probability of right_hand", ylim=(-0.03, 1.03))
figure.legend(title="True class", loc="outside right upper", frameon=False)
plt.show()

# %%
# Right-hand trials should lie above the line, and left-hand trials below it. Nearly all do, from
# the very first trial. The probabilities start out cautious, and move towards 0 and 1 as the
# decoder learns.
#
# If you have no labels, call ``partial_fit(trial)``. The decoder then only corrects for drift.
#
# Commands at any time
# --------------------
# Without cues, the decoder must also stay silent while the user does nothing. This is called
# :term:`self-paced` decoding. :class:`~mne_deepfc.live.SelfPacedDecoder` learns from continuous
# recordings, in which annotations mark the tasks and all other time counts as idle. You say how
# many false commands you accept in a minute of idle time, and ``fit`` sets a threshold to match.
#
# We fit on two runs and replay the third. The decoder does not see the annotations of that run.

switch = dfc.live.SelfPacedDecoder("kcs-fcnet", false_per_minute=3)
switch.fit(runs[:2], events=hands)

commands = switch.replay(runs[2])
print(commands.head())
dfc.live.plot_timeline(switch, runs[2])
# sphinx_gallery_thumbnail_number = 2

# %%
# The shaded spans are the true tasks, and the curves are the decoder's probability of each command.
# When a curve crosses the dashed threshold, the decoder gives that command, which is marked at the
# top. A *hit* is the right command during a task, or up to a second after it. A *wrong* command
# names the other hand. A *false* command comes in idle time. After each command, the decoder must
# return to idle before it gives another.
#
# Score the replay
# ----------------

scores = dfc.live.score_replay(commands, runs[2], events=hands)
print(scores.round(2).to_string())

# %%
# Read ``hit_rate`` beside ``chance_hit_rate``, because a decoder that fires often hits some tasks
# by luck. Here the decoder hits two thirds of the tasks, which is well above chance, and
# ``latency`` says that a typical hit comes less than two seconds after the task starts. The rate of
# false commands is somewhat above the 3 that we asked for. It rests on a few commands in less than
# a minute of idle time, so it is very uncertain.
#
# Hits against false commands
# ---------------------------
# A lower threshold usually detects more tasks, and also gives more false commands. This figure
# replays the run at every threshold, and a ring marks the one that ``fit`` chose.

dfc.live.plot_tradeoff(switch, runs[2])

# %%
# If you choose another rate from this figure, score it on a new recording.
#
# From replay to a stream
# -----------------------
# With an amplifier, you pass each new chunk of samples to ``push``, as an array of channels by
# samples. Here we cut the third run into chunks of 0.1 s, and get the same commands as in the
# replay.

samples = runs[2].get_data()
starts = range(0, samples.shape[1], 16)
pushed = [switch.push(samples[:, start : start + 16]) for start in starts]
print(pd.concat([table for table in pushed if len(table)], ignore_index=True).head())

# %%
# :doc:`/streams` shows how to connect a decoder to Lab Streaming Layer.
#
# A replay is not real use. This person got no feedback from the decoder, and a cue on the screen
# prompted each task. The decoder may have learned the response to that cue, which a self-paced user
# would not produce.
