"""Time and memory on larger radars, with every estimator."""

import tracemalloc
from time import process_time

import pandas as pd
from printing import show
from threadpoolctl import threadpool_limits
from whole_runs import run

from exp_radar import Radar
from exp_radar.estimators import MaximumLikelihood, Polyphase
from exp_radar.model.codes import Ddma
from exp_radar.simulation.scenarios import Random
from exp_radar.simulation.simulator import Simulator

SIZES = [(8, 10, 80, 2, 500), (12, 16, 768, 2, 100), (32, 32, 1024, 10, 12)]


def operations(m: int, n: int, q: int, k: int) -> dict[str, int]:
    """The leading term of each method's work, for a fixed number of iterations."""
    snapshots, cells = q // m, 16 * m * n
    subspace = m * n * snapshots * min(m * n, snapshots)
    return {
        "beamformer": cells * snapshots * n,
        "music": subspace + cells * k * n + k * k * m * n,
        "esprit": subspace,
        "unitary_esprit": subspace,
        "propagator": k * m * n * (snapshots + k),
        "parafac": k * m * n * snapshots,
        "masked_parafac": k * m * n * q,
        "polyphase": n * q * (n + k) + (k * snapshots) ** 2 * (m + k * snapshots) // 8,
        "ml": k * (m * n * q * q.bit_length() + k * k * q),
    }


def larger_radars() -> None:
    columns, first = {}, None
    for m, n, q, k, trials in SIZES:
        radar = f"radar.n_tx={m}", f"radar.n_rx={n}", f"radar.n_pulses={q}"
        result = run(
            *radar, "scenario=random", f"scenario.n_targets={k}", "snr_db=0", f"trials={trials}"
        )
        seconds, work = result.seconds_per_trial, operations(m, n, q, k)
        first = first or (seconds, work)
        assert seconds.keys() == work.keys(), "an estimator was skipped"
        columns[f"{m}×{n}, Q = {q}, K = {k}"] = {
            f"`{name}`": f"{1e3 * seconds[name]:.3g} ms"
            + f" (×{seconds[name] / first[0][name]:.0f}; work ×{work[name] / first[1][name]:.0f})"
            * (first[0] is not seconds)
            for name in work
        } | {"peak memory": f"{result.peak_mb:.0f} MB"}
    show("Time per trial, its growth, and that of the method's work", pd.DataFrame(columns))


@threadpool_limits.wrap(1)
def long_records() -> None:
    rows: dict[str, dict[str, str]] = {}
    first_s: dict[str, float] = {}
    for n_pulses in (1024, 4096, 16_384):
        cases = {
            "`polyphase`": (Polyphase(), Ddma()),
            "`polyphase`, period Q/4": (Polyphase(), Ddma(empty_bands=n_pulses // 4 - 8)),
            "`ml`": (MaximumLikelihood(), Ddma()),
        }
        for name, (estimator, code) in cases.items():
            simulator = Simulator(Radar(n_pulses=n_pulses, code=code), Random(2))
            batch = simulator.simulate(range(10), 0)[1]
            tracemalloc.start()
            estimator.estimate(batch[0], 2)
            peak_mib = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            start = process_time()
            estimator.estimate_batch(batch, 2)
            seconds = (process_time() - start) / len(batch)
            growth = seconds / first_s.setdefault(name, seconds)
            cell = f"{1e3 * seconds:.0f} ms (×{growth:.0f}), {peak_mib:.0f} MiB"
            rows.setdefault(name, {})[f"Q = {n_pulses:,}"] = cell
    show("Processor time per trial, its growth, and a trial's peak memory", pd.DataFrame(rows).T)
