"""FMCA-T against known answers, and on real EEG.

python -m tests.benchmarks.accuracy_fmca [gaussian classes independent sinwav movement subjects]
"""

import sys

import mne
import numpy as np

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.sinwav import NOISES
from mne_deepfc.methods.fmca.comparison import correlation
from tests.methods.fmca import oracles
from tests.real_data import RUNS

SEEDS = range(3)


def gaussian():
    print("Gaussian pairs, 2,000 to fit and 20,000 to test; truth", 0.81 ** np.arange(1, 4))
    for carrier in ("level", "wave", "rhythm"):
        test = oracles.gaussian_pairs(20_000, carrier, seed=100)
        for seed in SEEDS:
            train = oracles.gaussian_pairs(2000, carrier, seed=seed)
            fmca = dfc.FMCA(n_components=4, random_state=seed).fit(*train)
            print(" ", carrier, seed, fmca.eigenvalues(*test)[:3])


def classes():
    for count in (2, 4, 8):
        train, test = (oracles.shared_classes(400, count, seed)[:2] for seed in (0, 1))
        fmca = dfc.FMCA(random_state=0).fit(*train)
        print(f"{count} shared classes:", fmca.eigenvalues(*test)[: count + 1])


def independent(repeats=40):
    rows = []
    for seed in range(repeats):
        fmca = dfc.FMCA(random_state=seed).fit(*oracles.independent_views(200, seed))
        test = oracles.independent_views(200, repeats + seed)
        found = fmca.training_eigenvalues_, fmca.eigenvalues_, fmca.eigenvalues(*test)
        rows.append([values[0] for values in found] + [fmca.permutation_test(*test).pvalue])
    training, reported, new, pvalues = np.transpose(rows)
    print(
        f"Independent views, {repeats} fits: mean top training eigenvalue {training.mean():.2f}, "
        f"eigenvalues_ above 0 in {(reported > 0).sum()}, largest on new trials {new.max():.3f}, "
        f"p <= 0.05 in {(pvalues <= 0.05).sum()}"
    )


def sinwav():
    train = dfc.datasets.simulate_sinwav(1200, noise=NOISES, level=(0, 1), delay=(0, 1))
    fmca = dfc.FMCA(n_components=7, random_state=0).fit(*train)
    cases = [{"level": 0}]
    cases += [{"noise": noise, "level": level} for noise in NOISES for level in (0.5, 1)]
    cases += [{"level": level, "delay": delay} for level in (0.5, 1) for delay in (0.1, 0.5, 1)]
    for case in cases:
        pair = dfc.datasets.simulate_sinwav(400, random_state=1, **case)
        total, linear = fmca.score(*pair), correlation(*pair).iat[0, 0]
        print(f"SinWav {case}: total dependence {total:.2f}, correlation {linear:.2f}")


def movement():
    for seed in SEEDS:
        epochs = dfc.datasets.simulate_movement(450, subject=seed + 1)
        train, test = epochs[:300], epochs[300:].pick("eeg")
        trained, untrained = (
            dfc.make("fmca-t", max_epochs=passes, random_state=seed).fit(train).score(test)
            for passes in (200, 0)
        )
        fmca = dfc.FMCA(random_state=seed).fit(train)
        strength = fmca.channel_dependence(test).data[:, 0]
        course = fmca.temporal_dependence(test[:40])
        print(
            f"Movements, subject {seed + 1}: accuracy {trained:.3f}, untrained {untrained:.3f}, "
            f"channels {[test.ch_names[i] for i in np.argsort(-strength)[:4]]}, peak at "
            f"{course.times[course.data.mean(axis=0).argmax()]:.2f} s, {fmca.eigenvalues_[:6]}"
        )


def subjects():
    for task, runs in RUNS.items():
        *seen, unseen = oracles.hemispheres(runs)
        left, right, who = (np.concatenate(part) for part in zip(*seen, strict=True))
        for name, passes in (("trained", 200), ("untrained", 0)):
            options = {"encoder": "compact", "sfreq": 160, "max_epochs": passes}
            models = [dfc.FMCA(random_state=seed, **options) for seed in range(5)]
            scores = [oracles.readout(m.fit(left, right), left, who, *unseen[::2]) for m in models]
            print(f"Ten subjects, {task}, {name}: {np.mean(scores):.3f}", np.array(scores))


def main(names=()):
    mne.set_log_level("warning")
    np.set_printoptions(precision=3, suppress=True)
    for part in (gaussian, classes, independent, sinwav, movement, subjects):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
