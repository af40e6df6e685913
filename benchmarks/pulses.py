"""How well pulses are matched between devices, and how fast many of them are stored.

Run it from the project's root: ``python -m benchmarks.pulses [PULSES]``.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.sessions import plan_folder, write_localite, write_manifest, write_signal
from tests.support.vaults import empty_vault
from tmsvault.db.accounts import User
from tmsvault.db.studies import Participant, Session, Study
from tmsvault.ingest.matching.intervals import match_by_intervals
from tmsvault.ingest.store import add_revision, convert_signals, store_blobs
from tmsvault.studies.spellings import folder_names

RUNS, PULSES_A_RUN = 100, 100


def device(times_s, rng, noise_s):
    """Drop 10% and add 10% anywhere. Returns its times, and each one's true pulse or -1."""
    n = len(times_s)
    kept = np.sort(rng.permutation(n)[n // 10 :])
    added_s = rng.uniform(times_s[0], times_s[-1], n // 10)
    own_s = np.concatenate([times_s[kept] + rng.normal(0, noise_s, len(kept)), added_s])
    truth, order = np.concatenate([kept, np.full(len(added_s), -1)]), np.argsort(own_s)
    return rng.uniform(0, 1000) + (1 + rng.uniform(-5e-4, 5e-4)) * own_s[order], truth[order]


def matching(noise_s):
    right = shifted = spurious = possible = right_in_order = 0
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        times_s = np.cumsum(rng.uniform(2.5, 3.0, PULSES_A_RUN))
        (first_s, first), (second_s, second) = (
            device(times_s, rng, 0),
            device(times_s, rng, noise_s),
        )
        pairs = match_by_intervals(first_s, second_s)
        own, other = first[pairs[:, 0]], second[pairs[:, 1]]
        are_real = (own >= 0) & (other >= 0)
        right, shifted = (
            right + np.sum(are_real & (own == other)),
            shifted + np.sum(are_real & (own != other)),
        )
        spurious += np.sum(~are_real)
        possible += len(set(first) & set(second) - {-1})
        right_in_order += np.sum((first == second) & (first >= 0))
    print(
        f"timing noise {1000 * noise_s:g} ms: {right / possible:.1%} of {possible} found, "
        f"{shifted} shifted, {spurious} with an added event; "
        f"in order {right_in_order / possible:.1%}"
    )


def write_session(folder, count):
    rng = np.random.default_rng(0)
    times_s = np.cumsum(rng.uniform(0.2, 0.4, count)).round(3)
    values_uv = rng.normal(0, 3, (1, round(1000 * times_s[-1]) + 1000))
    write_signal(folder / "a.vhdr", values_uv, [(time_s, 1) for time_s in times_s], rate_hz=1000)
    write_localite(folder / "a.xml", times_s + 5)
    write_manifest(folder, {"file": "a.vhdr", "emg": {"FDI": {"muscle": "FDI"}}, "poses": "a.xml"})


def one_by_one(db, session, revision):
    session.revisions.append(revision)
    db.flush()


def storing(folder, workspace, insert):
    started = time.process_time()
    plan = plan_folder(folder)
    checking_s = time.process_time() - started
    with empty_vault(workspace / "vault") as vault:
        store_blobs(plan, convert_signals(plan, workspace), vault.blobs)
        started = time.process_time()
        with vault.write() as db:
            user, study = User(name="a"), Study(name="s", folder_key="s")
            participant = Participant(study=study, **folder_names("01"))
            db.add_all([user, session := Session(participant=participant, **folder_names("01"))])
            db.flush()
            revision = plan.revision
            revision.number, revision.is_current, revision.user_id = 1, True, user.id
            revision.receipt = {}
            insert(db, session, revision)
        writing_s = time.process_time() - started
    print(f"{insert.__name__}: checked in {checking_s:.1f} s, written in {writing_s:.1f} s of CPU")


def main(count):
    for noise_s in (0.001, 0.005, 0.02):
        matching(noise_s)
    with tempfile.TemporaryDirectory() as root:
        for insert in (one_by_one, add_revision):
            workspace = Path(root, insert.__name__)
            (workspace / "lab").mkdir(parents=True)
            write_session(workspace / "lab", count)
            storing(workspace / "lab", workspace, insert)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
