"""Whether plans from short delivery histories keep their promises, on synthetic lead times whose truth is known.

python -m benchmarks.planning.histories calibration --out histories.jsonl
python -m benchmarks.planning.histories size

The model was developed with --develop, which has other seeds, other parameters and another BOM.
"""

import argparse
import datetime
import itertools
import json
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from scipy import stats

import solver
from benchmarks.common import header, machine, measure, row
from calib.io.output import write_csv
from calib.planning.histories import OBSERVED, PREDICTIVE, READINGS, lead_times_from

FAMILIES = ("gamma", "log-normal", "two peaks")
DELIVERIES = (3, 8, 20, 50)
LEVELS = (None, 0.95)
SECONDS = 0.1  # enough for the descents; the proof of optimality would take far longer
EDGES = np.arange(400) + 0.5  # times round to the nearest day


def true_lead_time(family: str, alike: bool, develop: bool, rng) -> solver.LeadTime:
    """Parts that are alike share one distribution. The others differ in scale, spread and second peak."""
    scale, variation, share, ratio = (20, 0.25, 0.2, 1.8) if develop else (26, 0.32, 0.15, 2.1)
    if not alike:
        scale, variation = rng.uniform(6, 45), rng.uniform(0.1, 0.45)
        share, ratio = rng.uniform(0.08, 0.4), rng.uniform(1.5, 2.4)
    if family == "gamma":
        cdf = stats.gamma.cdf(EDGES, variation**-2, scale=scale * variation**2)
    elif family == "log-normal":
        cdf = stats.lognorm.cdf(EDGES, variation, scale=scale)
    else:
        prompt, delayed = (stats.norm.cdf(EDGES, peak, 0.4 * variation * peak) for peak in (scale, ratio * scale))
        cdf = (1 - share) * prompt + share * delayed
    chances = np.diff(cdf, prepend=0)
    chances[chances < 1e-9] = 0
    return solver.LeadTime.from_probabilities(dict(enumerate(chances / chances.sum())))


def assembled(leads: dict, holding: np.ndarray, develop: bool) -> solver.Bom:
    """Twelve parts under the product, or ten in two assemblies. A day late costs ten times a day early."""
    items = [solver.Item("P", None, 1.5 * holding.sum())]
    parents = ["P"] if develop else ["A", "B"]
    if not develop:
        items += [solver.Item(name, "P", 0.6 * holding.sum(), solver.LeadTime.uniform(1, 3)) for name in parents]
    for (part, lead), cost, parent in zip(leads.items(), holding, itertools.cycle(parents)):
        items.append(solver.Item(part, parent, cost, lead))
    return solver.Bom(items, 15 * holding.sum(), 0)


def trial(family: str, alike: bool, deliveries: int, seed: int, develop: bool) -> list[dict]:
    """Draw one history, plan on both readings of it, and price the plans exactly under the truth."""
    rng = np.random.default_rng([develop, FAMILIES.index(family), alike, deliveries, seed])
    truth = {f"C{k}": true_lead_time(family, alike, develop, rng) for k in range(12 if develop else 10)}
    holding = rng.uniform(0.1, 1, len(truth))
    histories = {
        part: Counter(rng.choice(lead.values, deliveries, p=lead.probabilities).tolist())
        for part, lead in truth.items()
    }
    boms = {reading: assembled(lead_times_from(histories, reading), holding, develop) for reading in READINGS}
    results = []
    for level in LEVELS:
        result = {"family": family, "alike": alike, "deliveries": deliveries, "seed": seed, "level": level}
        for reading, bom in boms.items():
            plan = solver.solve(bom, service_level=level, time_limit=SECONDS)
            true = solver.evaluate(assembled(truth, holding, develop), plan.release_dates)
            gap = 100 * (plan.on_time_probability - true.on_time_probability)
            result[reading] = {"gap": gap, "cost": true.expected_cost}
        results.append(result)
    return results


def calibration(out: Path, seeds: int, develop: bool) -> None:
    """Append each trial to `out`, skip those that it holds already, and print the tables."""
    results = [json.loads(line) for line in out.read_text("utf-8").splitlines()] if out.exists() else []
    done = {(own["seed"], own["family"], own["alike"], own["deliveries"]) for own in results}
    for seed, family, alike, deliveries in itertools.product(range(seeds), FAMILIES, (True, False), DELIVERIES):
        if (seed, family, alike, deliveries) not in done:
            found = trial(family, alike, deliveries, seed, develop)
            results += found
            with out.open("a", encoding="utf-8") as file:
                file.writelines(json.dumps(own) + "\n" for own in found)
    print("A gap is the stated less the true chance of being on time, in points. The cost is the true one.")
    for keys in (("level", "family", "alike", "deliveries"), ("level", "family"), ("level", "deliveries"), ("level",)):
        summarise(results, keys)


def summarise(results: list[dict], keys: tuple[str, ...]) -> None:
    """Print a row for each combination of the keys."""
    cells = defaultdict(list)
    for own in sorted(results, key=lambda own: own["level"] or 0):
        cells[tuple(own[key] for key in keys)].append(own)
    header(*keys, "mean gap (standard error)", "mean absolute gap", "mean gap, observed", "cost over observed")
    for cell, found in cells.items():
        gaps = np.array([own[PREDICTIVE]["gap"] for own in found])
        before = np.mean([own[OBSERVED]["gap"] for own in found])
        ratio = sum(own[PREDICTIVE]["cost"] for own in found) / sum(own[OBSERVED]["cost"] for own in found)
        gap = f"{gaps.mean():+.1f} ({stats.sem(gaps):.1f})"
        row(*cell, gap, f"{abs(gaps).mean():.1f}", f"{before:+.1f}", f"{ratio:.2f}")


def write_large_order(folder: Path) -> None:
    """10,000 items on three levels, with 200,000 dated deliveries of the purchased ones."""
    rng = np.random.default_rng(0)
    items = [["P", "", 9000, 1]]
    items += [[f"A{k}", "P", 350, "1..3"] for k in range(20)]
    items += [[f"B{k}", f"A{k % 20}", 13, "1..3"] for k in range(479)]
    items += [[f"C{k}", f"B{k % 479}", round(rng.uniform(0.1, 1), 2), 20] for k in range(9500)]
    write_csv(folder / "bom.csv", ["item", "parent", "holding_cost", "lead_time"], items)
    truths = [true_lead_time(FAMILIES[k % 3], False, False, rng) for k in range(500)]
    deliveries = []
    for part, count in enumerate(rng.multinomial(200_000, rng.dirichlet(np.full(9500, 3)))):
        lead = truths[part % len(truths)]
        for days in rng.choice(lead.values, count, p=lead.probabilities).tolist():
            ordered = datetime.date(2023, 1, 1) + datetime.timedelta(int(rng.integers(1000)))
            deliveries.append([f"C{part}", str(ordered), str(ordered + datetime.timedelta(days))])
    write_csv(folder / "deliveries.csv", ["item", "ordered", "received"], deliveries)


def size() -> None:
    """Print the time and peak memory of the command, with its page and tables."""
    with tempfile.TemporaryDirectory() as name:
        write_large_order(folder := Path(name))
        command = ["solve", folder / "bom.csv", "--deliveries", folder / "deliveries.csv", "--out", folder / "plan"]
        header("options", "seconds", "peak MB")
        for options in ([], ["--service-level", "0.95"]):
            seconds, megabytes, _ = measure(*command, "--due-date", "2027-06-01", "--backlog-cost", 90_000, *options)
            row(" ".join(options) or "none", f"{seconds:.0f}", f"{megabytes:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["calibration", "size"])
    parser.add_argument("--out", type=Path, default=Path("histories.jsonl"), help="keeps the trials, to resume from")
    parser.add_argument("--seeds", type=int, default=10, help="trials in each cell")
    parser.add_argument("--develop", action="store_true", help="use the cases that the model was developed on")
    arguments = parser.parse_args()
    print(machine())
    if arguments.what == "size":
        size()
    else:
        calibration(arguments.out, arguments.seeds, arguments.develop)
